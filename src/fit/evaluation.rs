//! Dealing candidates to simulations and threads, and setting apart those that fail.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use bevy_ecs::world::World;

use super::{Batch, Response};
use crate::kernel::LANES;
use crate::model::Model;
use crate::simulation::Prepared;
use crate::{Error, Options, Quantity, Result, Scene, Simulation};

/// The most candidates in one simulation: enough to hide the fixed cost of a step.
const MOST_SIDE_BY_SIDE: usize = 256;
/// Fewer are put in one if their compartments would not stay in the cache,
const MOST_COMPARTMENTS: u64 = 2048;
/// or if they would record more numbers than this.
const MOST_RECORDED: u64 = 1 << 23;

/// Simulates every candidate in every batch, and keeps what `reduce` makes of each response and
/// the position of its batch. The result has one list per batch, with one entry per candidate.
///
/// All evaluation without gradients goes through here.
pub(super) fn evaluate<T: Send>(
    batches: &[&Batch],
    candidates: &[Vec<f64>],
    reduce: impl Fn(usize, Response) -> Result<T> + Sync,
) -> Vec<Vec<Result<T>>> {
    let threads = batches.first().map_or(1, |batch| batch.options.thread_limit()).max(1);
    let dealt = batches.iter().enumerate().flat_map(|(position, batch)| {
        let shares = if batches.len().is_multiple_of(threads) { 1 } else { threads };
        batch.deal(candidates, shares).into_iter().map(move |members| (position, members))
    });
    let jobs: Vec<(usize, Vec<usize>)> = dealt.collect();
    let done = in_parallel(&jobs, threads, |(position, members)| {
        let batch = batches[*position];
        let options = batch.options.clone().threads((threads / jobs.len()).max(1));
        let values: Vec<&[f64]> = members.iter().map(|k| &candidates[*k][..]).collect();
        let responses = batch.simulate(&values, &options).into_iter();
        responses.map(|response| reduce(*position, response?)).collect::<Vec<_>>()
    });
    let mut sorted: Vec<BTreeMap<usize, Result<T>>> =
        batches.iter().map(|_| BTreeMap::new()).collect();
    for ((position, members), results) in jobs.iter().zip(done) {
        sorted[*position].extend(members.iter().copied().zip(results));
    }
    sorted.into_iter().map(|results| results.into_values().collect()).collect()
}

/// Whole simulations go to threads, which then never wait for each other within a step.
pub(super) fn in_parallel<J: Sync, T: Send>(
    jobs: &[J],
    threads: usize,
    work: impl Fn(&J) -> T + Sync,
) -> Vec<T> {
    let (next, done) = (AtomicUsize::new(0), Mutex::new(BTreeMap::new()));
    let take_jobs = || loop {
        let number = next.fetch_add(1, Ordering::Relaxed);
        let Some(job) = jobs.get(number) else { break };
        let result = work(job);
        done.lock().unwrap_or_else(|poisoned| poisoned.into_inner()).insert(number, result);
    };
    std::thread::scope(|scope| {
        for _ in 1..threads.min(jobs.len()) {
            // If a thread can't be started, the others take its jobs.
            std::thread::Builder::new().spawn_scoped(scope, take_jobs).ok();
        }
        take_jobs();
    });
    done.into_inner().unwrap_or_else(|poisoned| poisoned.into_inner()).into_values().collect()
}

impl Batch {
    /// The candidates of each simulation, so that `shares` threads have equal work.
    fn deal(&self, candidates: &[Vec<f64>], shares: usize) -> Vec<Vec<usize>> {
        let Some(columns) = &self.columns else {
            return (0..candidates.len()).map(|k| vec![k]).collect();
        };
        let mut groups: BTreeMap<Vec<u64>, Vec<usize>> = BTreeMap::new();
        for (k, values) in candidates.iter().enumerate() {
            let shared = values.iter().zip(columns).filter(|(_, is_column)| !**is_column);
            groups.entry(shared.map(|(value, _)| value.to_bits()).collect()).or_default().push(k);
        }
        let compartments = self.model.compartment_count().max(1);
        let recorded = self.sampling().1.saturating_mul(self.labels.probes.len() as u64).max(1);
        let most = (MOST_COMPARTMENTS / compartments).min(MOST_RECORDED / recorded) as usize;
        let (most, shares) =
            (most.clamp(1, MOST_SIDE_BY_SIDE), shares.div_ceil(groups.len().max(1)));
        let lanes = if compartments < LANES as u64 { LANES } else { 1 };
        let chunks = groups.values().flat_map(|group| {
            let count = group.len().div_ceil(most).next_multiple_of(shares);
            group.chunks(group.len().div_ceil(count).next_multiple_of(lanes).min(most))
        });
        chunks.map(<[usize]>::to_vec).collect()
    }

    fn alone(&self, values: &[f64], options: &Options) -> Result<Response> {
        self.check_candidate(values)?;
        let settings = self.parameters.iter().zip(values);
        let scene = settings.fold(self.scene.clone(), |scene, ((path, first), value)| {
            scene.set(path.clone(), Quantity::new(*value, first.unit().clone()))
        });
        let recording = Simulation::with_options(&scene, options)?.run()?;
        if recording.names().len() != self.labels.probes.len() {
            return Err(Error::new("the number of values that a probe records has changed"));
        }
        Ok(Response::of_whole(&recording, &self.labels))
    }

    fn checked_copies(&self, candidates: &[&[f64]], columns: &[bool]) -> Result<(Scene, Model)> {
        candidates.iter().try_for_each(|values| self.check_candidate(values))?;
        self.copies(candidates, columns, false)
    }

    fn simulate(&self, candidates: &[&[f64]], options: &Options) -> Vec<Result<Response>> {
        let Some(columns) = &self.columns else {
            return candidates.iter().map(|values| self.alone(values, options)).collect();
        };
        let (count, copies) = (candidates.len(), self.checked_copies(candidates, columns));
        // Uniform geometry is folded into the kernels, so mixing shapes would change the rounding.
        if let Some(shapes) = copies.as_ref().ok().and_then(|(_, model)| differing_shapes(model)) {
            return self.simulate_apart(candidates, shapes, options);
        }
        let run = |copies: Result<_>, options: &Options| {
            let recording = start(copies?, options)?.run()?;
            Ok::<_, Error>(Response::of_copies(&recording, count, &self.labels))
        };
        match (run(copies, options), candidates) {
            (Ok(responses), _) => return responses.into_iter().map(Ok).collect(),
            // The scene as the user wrote it gives the better message.
            (Err(_), [only]) => return vec![self.alone(only, options)],
            (Err(_), _) => {}
        }
        let starts = |values: &&[f64]| {
            self.checked_copies(&[values], columns).and_then(|one| start(one, options)).is_ok()
        };
        let mut is_sound: Vec<bool> = candidates.iter().map(starts).collect();
        // A run that tolerates failures only sorts the candidates. It can't give results, because
        // a failure, such as an iteration that does not converge, may leave finite numbers.
        if !is_sound.contains(&false) {
            let mut tolerant = options.clone();
            tolerant.tolerant = true;
            let responses = run(self.checked_copies(candidates, columns), &tolerant);
            let verdicts = is_sound.iter_mut().zip(responses.unwrap_or_default());
            verdicts.for_each(|(is, response)| *is = response.is_finite());
        }
        let has_suspects = is_sound.contains(&false);
        let key = |k: usize| match (has_suspects, is_sound[k]) {
            (true, true) => 0,
            (true, false) => 1 + k,
            (false, _) => 2 * k / count,
        };
        self.simulate_apart(candidates, (0..count).map(key).collect(), options)
    }

    /// Simulates together those with equal `keys`, which are not all equal.
    fn simulate_apart<K: Ord>(
        &self,
        candidates: &[&[f64]],
        keys: Vec<K>,
        options: &Options,
    ) -> Vec<Result<Response>> {
        let mut groups: BTreeMap<K, Vec<usize>> = BTreeMap::new();
        keys.into_iter().enumerate().for_each(|(k, key)| groups.entry(key).or_default().push(k));
        let mut results = BTreeMap::new();
        for members in groups.into_values() {
            let values: Vec<&[f64]> = members.iter().map(|k| candidates[*k]).collect();
            results.extend(members.into_iter().zip(self.simulate(&values, options)));
        }
        results.into_values().collect()
    }
}

fn start((scene, model): (Scene, Model), options: &Options) -> Result<Simulation> {
    let prepared = Prepared::part(&scene, options, Arc::new(model), &|_| true)?;
    if prepared.built.instances.contains(&Some(0)) {
        return Err(Error::new("a probe names nothing to record"));
    }
    Simulation::from_prepared(prepared, World::new())
}

/// Each compartment's class, and the bits of its sizes.
type Outline = Vec<(u32, [u64; 3])>;

/// One for each copy, unless they are all the same.
fn differing_shapes(model: &Model) -> Option<Vec<Outline>> {
    let cable = model.populations.first()?.cable().filter(|cable| !cable.has_one_shape())?;
    let of_copy = |index: u32| {
        let shape = cable.shape(index).ok()?;
        let sizes = shape.grid.compartments.iter().map(|c| [c.area, c.diameter, c.length]);
        Some(shape.classes.iter().copied().zip(sizes.map(|all| all.map(f64::to_bits))).collect())
    };
    let shapes: Vec<Outline> = (0..model.cell_count()).map(of_copy).collect::<Option<_>>()?;
    shapes.iter().any(|shape| *shape != shapes[0]).then_some(shapes)
}
