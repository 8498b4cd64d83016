//! Collecting instances of a point process or a point model into columns.

use std::sync::Arc;

use super::draft::{varying, varying_geometry};
use crate::engine::Group;
use crate::error::Result;
use crate::expr::Expr;
use crate::kernel::{Columns, Rows};
use crate::mechanism::plan::{Host, OWN, Plan};
use crate::model::{Calculator, Facts, Param, Site};

#[derive(Clone, Copy)]
pub(super) struct Instance {
    pub host: u32,
    pub ion_row: u32,
    pub cell: u32,
    pub ordinal: u32,
}

pub(super) struct GroupDraft {
    name: Arc<str>,
    pub plan: Arc<Plan>,
    host: usize,
    /// The columns that formulas fill.
    formulas: Vec<(usize, Param)>,
    instances: Vec<Instance>,
    /// Instance after instance, one per formula.
    values: Vec<f64>,
}

impl GroupDraft {
    /// `stream` gives each instance's key for random numbers.
    pub fn new(name: Arc<str>, plan: Arc<Plan>, host: usize, site: &Site, stream: Expr) -> Self {
        let all = [
            varying(&plan.recipe, 0, &site.configured.values, stream),
            varying_geometry(&plan.recipe),
        ]
        .concat();
        let formulas = all
            .into_iter()
            .filter_map(|(symbol, param)| Some((plan.column(symbol)?.index, param)))
            .collect();
        Self { name, plan, host, formulas, instances: Vec::new(), values: Vec::new() }
    }

    /// Returns the instance's number, which [`GroupDraft::finish`] turns into a row.
    pub fn add(
        &mut self,
        instance: Instance,
        facts: &Facts,
        calculator: &mut Calculator,
    ) -> Result<u32> {
        for (_, formula) in &self.formulas {
            self.values.push(calculator.finite(formula, facts)?);
        }
        self.instances.push(instance);
        Ok(self.instances.len() as u32 - 1)
    }

    /// Sorts the instances by host, which makes their memory traffic sequential. Those on one host
    /// keep their order, so their currents add up the same way in any tile.
    pub fn finish(self) -> (Group, Vec<u32>) {
        let Self { name, plan, host, formulas, instances, values } = self;
        let mut order: Vec<usize> = (0..instances.len()).collect();
        order.sort_by_key(|number| instances[*number].host);
        let mut columns = Columns::new(order.len(), plan.columns[OWN]);
        for (offset, (index, _)) in formulas.iter().enumerate() {
            let column = columns.column_mut(*index).iter_mut().zip(&order);
            column.for_each(|(value, number)| *value = values[number * formulas.len() + offset]);
        }
        columns.pad();
        let mut rows = vec![0; order.len()];
        order.iter().enumerate().for_each(|(row, number)| rows[*number] = row as u32);
        let sorted = |wanted: bool, field: fn(&Instance) -> u32| -> Vec<u32> {
            if wanted {
                order.iter().map(|number| field(&instances[*number])).collect()
            } else {
                Vec::new()
            }
        };
        let has_host = !matches!(plan.recipe.host, Host::None);
        let group = Group {
            hosts: Rows::new(&sorted(has_host, |instance| instance.host)),
            ion_rows: Rows::new(&sorted(
                matches!(plan.recipe.host, Host::Site(Some(_))),
                |instance| instance.ion_row,
            )),
            cells: sorted(true, |instance| instance.cell),
            ordinals: sorted(has_host, |instance| instance.ordinal),
            watched: Vec::new(),
            name,
            plan,
            columns,
            host,
        };
        (group, rows)
    }
}
