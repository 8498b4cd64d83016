//! From a scene to a model, in the order in which its parts depend on each other.

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::cable::Patches;
use super::catalog::{Catalog, is_nmodl_ion_writer};
use super::env::{Env, check_name};
use super::overrides::rewritten;
use super::placed::Request;
use super::{Body, Ending, Measure, Model, Population, Settings, Target};
use crate::error::{Error, Result};
use crate::mechanism::plan::Recipe;
use crate::scene::{Device, DeviceKind, Scene, Value};
use crate::text::{Named, Text};

/// What the users of a model will do to it beyond what its scene says.
#[derive(Clone, Debug, Default)]
pub struct Exposure {
    /// Whether functions of the voltage must be computed rather than looked up.
    pub exact: bool,
    /// Whether events must be ready for [`crate::engine::deliver_overdue`].
    pub exact_events: bool,
    /// Paths of values that are written during the run, and so are never folded.
    pub writable: Vec<Text>,
    /// The candidates of a sweep or a fit.
    pub copies: Option<super::Copies>,
}

#[derive(Clone, Copy)]
enum Use {
    Watched,
    Needed,
    External,
}

impl Model {
    pub fn new(scene: &Scene, exposure: &Exposure) -> Result<Self> {
        let (scene, later) = rewritten(scene)?;
        check_names(&scene)?;
        scene.cache.trim();
        let catalog = Catalog::new(&scene)?;
        let mut env = Env::of_copies(exposure.copies.as_ref());
        for (name, text) in &scene.constants {
            env.define(name, env.typed(&Value::One(text.clone()), name)?)?;
        }
        let settings = Settings::new(&scene.run, &env, !exposure.exact)?;
        let (populations, patches, placed, sources, projections, probes, removed, warnings, inputs) =
            Default::default();
        let cache = scene.cache.clone();
        let mut model = Self {
            settings,
            populations,
            patches,
            placed,
            sources,
            projections,
            probes,
            removed,
            warnings,
            inputs,
            cache,
            env,
            exact_events: exposure.exact_events,
            imported_ion_writer: catalog.imported_ion_writer(),
        };
        for (name, cells) in &scene.cells {
            let population = Population::new(
                name,
                &cells.0,
                model.cell_count(),
                (&model.env, &catalog, &settings),
            )?;
            model.populations.push(population);
        }
        model.check_timing()?;
        model.add_network(&scene, &catalog)?;
        later.iter().try_for_each(|(path, value)| model.apply_setting(path, value))?;
        let mut patches = model.survey(&catalog)?;
        for (name, text) in &scene.probes {
            if name.trim().is_empty() || name.contains(char::is_control) {
                return Err(
                    name.error("a probe's name heads a column, so it must be a line of text")
                );
            }
            let columns = model.parse_probe(name, text)?;
            model.probes.extend(columns);
        }
        model.expose(exposure, &mut patches)?;
        model.patches = patches
            .recipes
            .into_iter()
            .map(|recipe| scene.cache.plan(recipe))
            .collect::<Result<_>>()?;
        model.check_probes()?;
        model.warn_of_shared_variables(&catalog);
        model.warn_of_default_policy(&catalog);
        let number = |(name, index): &(String, u32)| {
            let population =
                model.populations.iter().find(|population| population.name.as_str() == name)?;
            (*index < population.count).then_some(population.first + index)
        };
        model.removed = scene.removed.iter().filter_map(number).collect();
        model.removed.sort_unstable();
        model.drop_gone_probes();
        Ok(Self { warnings: catalog.warnings.take(), inputs: catalog.inputs.take(), ..model })
    }

    fn add_network(&mut self, scene: &Scene, catalog: &Catalog) -> Result<()> {
        scene
            .synapses
            .iter()
            .try_for_each(|(name, synapse)| self.add_synapse(name, synapse, catalog))?;
        scene.devices.iter().try_for_each(|device| self.add_device(device, catalog))?;
        scene.junctions.iter().try_for_each(|junction| self.add_junction(junction, catalog))?;
        scene
            .synapses
            .iter()
            .try_for_each(|(name, synapse)| self.bind_pointers(name, &synapse.pointers))?;
        scene.connections.iter().try_for_each(|connection| self.add_connection(connection, catalog))
    }

    fn add_device(&mut self, device: &Device, catalog: &Catalog) -> Result<()> {
        let (name, set) = (&device.name.clone().unwrap_or_default(), &device.set);
        self.warn_of_empty_window(name, set, catalog);
        match &device.kind {
            DeviceKind::Electrode { at, mechanism: used, curves } => {
                let is_custom = device.word == "device";
                let mechanism =
                    if is_custom { catalog.mechanism(used)? } else { catalog.built_in(used)? };
                super::member::check_pointers(
                    &mechanism,
                    |pointer| set.get(pointer).is_some(),
                    used,
                )?;
                let units = (!is_custom)
                    .then_some(["ms", if device.word == "voltage_clamp" { "mV" } else { "nA" }]);
                let request = Request {
                    name,
                    at,
                    used: (used, mechanism),
                    set,
                    ions: &Named::default(),
                    tables: curves,
                    units,
                    is_electrode: true,
                };
                self.add_placed(request, catalog).map_err(|error| error.at(at.first().location()))
            }
            DeviceKind::SpikeTimes(listed) => self.add_spike_times(name, listed, set, catalog),
            DeviceKind::Poisson { count } => self.add_poisson(name, count.as_ref(), set),
            DeviceKind::PoissonDrive(drive) => self.add_drive(name, drive, set, catalog),
        }
    }

    /// NEURON's electrodes take a duration where ours take the time to stop.
    fn warn_of_empty_window(&self, name: &Text, set: &Named<Value>, catalog: &Catalog) {
        let (Some(Value::One(start)), Some(Value::One(stop))) = (set.get("start"), set.get("stop"))
        else {
            return;
        };
        let time = |text| self.env.constant(text, "ms").unwrap_or(f64::NAN);
        if time(stop) <= time(start) {
            let report =
                stop.error(format!("`{name}` is never on: it stops before it has started"));
            catalog.warn(report.with_help("`stop` is a time, not a duration"));
        }
    }

    fn survey(&mut self, catalog: &Catalog) -> Result<Patches> {
        let (mut patches, mut valences) = (Patches::default(), BTreeMap::new());
        self.populations
            .iter()
            .filter_map(Population::cable)
            .try_for_each(|cable| cable.gather_valences(&mut valences))?;
        for population in &mut self.populations {
            if let Body::Cable(cable) = &mut population.body {
                cable.survey(&mut patches, &valences, (catalog, &self.settings))?;
            }
        }
        Ok(patches)
    }

    /// Tells each recipe what probes, pointers and the model's users need it to keep.
    fn expose(&mut self, exposure: &Exposure, patches: &mut Patches) -> Result<()> {
        let mut uses = Vec::new();
        for probe in &self.probes {
            if let Measure::Value { target, field, .. } = &probe.measure {
                let is_needed = exposure.copies.as_ref().is_some_and(|c| c.differentiated);
                let kind = if is_needed { Use::Needed } else { Use::Watched };
                uses.push((target.clone(), field.clone(), kind));
            }
        }
        for path in &exposure.writable {
            let (target, field) = self.value_path(path)?;
            uses.push((target, field, Use::External));
        }
        let pointers = self.placed.iter().flat_map(|placed| &placed.pointers);
        uses.extend(
            pointers.map(|(_, target, field)| (target.clone(), field.clone(), Use::Needed)),
        );
        uses.dedup_by(|a, b| matches!((a, b), ((Target::Cells { selection: a, .. }, x, Use::Watched), (Target::Cells { selection: b, .. }, y, Use::Watched)) if a.population == b.population && x == y));
        for (target, field, kind) in uses {
            self.note_use(&target, &field, kind, patches);
        }
        Ok(())
    }

    fn note_use(&mut self, target: &Target, field: &Text, kind: Use, patches: &mut Patches) {
        if let Target::Connections { projection, .. } = target {
            self.projections[*projection].is_probed = true;
            // Connections that share synapses must still do so when one of them is watched.
            let mechanism = self.site_mut(target).map(|site| site.configured.mechanism.clone());
            for other in &mut self.projections {
                if let (Ending::Synapses { site, .. }, Some(mechanism)) =
                    (&mut other.ending, &mechanism)
                    && Arc::ptr_eq(&site.configured.mechanism, mechanism)
                {
                    site.watched.push(field.to_string());
                }
            }
            return;
        }
        if let Some(site) = self.site_mut(target) {
            return [&mut site.watched, &mut site.needed, &mut site.external][kind as usize]
                .push(field.to_string());
        }
        let Target::Cells { selection, .. } = target else { return };
        let Some(cable) = self.populations[selection.population].cable() else { return };
        for (patch, symbols) in cable.symbols_of(field, patches) {
            let Recipe { watched, needed, external, .. } = &mut patches.recipes[patch];
            [watched, needed, external][kind as usize].extend(symbols);
        }
    }

    fn check_probes(&mut self) -> Result<()> {
        let mut probes = std::mem::take(&mut self.probes);
        let mut names = rustc_hash::FxHashSet::from_iter(["time_ms".to_owned()]);
        for probe in &mut probes {
            self.check_probe(probe)?;
            if !names.insert(probe.name.clone()) {
                return Err(probe
                    .text
                    .error(format!("two columns would be called `{}`", probe.name))
                    .with_help("rename the probe"));
            }
        }
        self.probes = probes;
        for (_, target, field) in self.placed.iter().flat_map(|placed| &placed.pointers) {
            self.unit_of(target, field, true)?;
        }
        Ok(())
    }

    /// Whoever brings such a file most likely expects the numbers that it gives in NEURON.
    fn warn_of_default_policy(&self, catalog: &Catalog) {
        let mut members = self.patches.iter().flat_map(|plan| &plan.recipe.members);
        let writer = members.find(|member| is_nmodl_ion_writer(&member.mechanism));
        let Some(member) = writer.filter(|_| catalog.scene.run.policy.is_none()) else { return };
        let message = format!(
            "`{}` writes a concentration, so IonsFirst is the policy that reproduces NEURON, but the default is {}",
            member.mechanism.name, self.settings.conditions.policy
        );
        let help = "choose one: `run: (policy: IonsFirst)` in the scene, or `--policy IonsFirst`";
        catalog.warn(Error::new(message).at(member.mechanism.origin.clone()).with_help(help));
    }

    /// In NEURON such a variable carries one instance's value to the others.
    fn warn_of_shared_variables(&self, catalog: &Catalog) {
        for plan in &self.patches {
            for (member, variable) in plan.carried_shared_variables() {
                let mut cables = self.populations.iter().filter_map(Population::cable);
                if cables.any(|cable| cable.census.iter().sum::<u64>() > 1) {
                    let report = crate::nmodl::shared_variable_report(&member.mechanism, variable);
                    catalog.warn(report.at(member.mechanism.origin.clone()));
                }
            }
        }
    }
}

/// Cells, synapses, devices, connections and junctions share one space of names.
fn check_names(scene: &Scene) -> Result<()> {
    let devices = scene.devices.iter().map(|device| &device.name);
    let others = devices
        .chain(scene.connections.iter().map(|c| &c.name))
        .chain(scene.junctions.iter().map(|j| &j.name));
    let mut seen: FxHashMap<&str, &Text> = FxHashMap::default();
    // The far side of a junction has a name too.
    let junctions = scene.junctions.iter().filter_map(|junction| junction.name.as_ref());
    let far_sides: Vec<_> = junctions.map(|name| (format!("{name}_to"), name)).collect();
    seen.extend(far_sides.iter().map(|(far, name)| (far.as_str(), *name)));
    for name in scene.cells.names().chain(scene.synapses.names()).chain(others.flatten()) {
        check_name(name)?;
        let earlier = seen.insert(name, name);
        if earlier.is_some() || name.as_str() == "run" {
            let place =
                earlier.and_then(Text::location).map_or(String::new(), |at| format!(" at {at}"));
            return Err(name
                .error(format!("the name `{name}` is already in use{place}"))
                .with_help("choose another"));
        }
    }
    Ok(())
}
