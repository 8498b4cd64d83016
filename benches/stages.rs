//! The time of each stage of a step, on one thread, for each workload.

use std::time::{Duration, Instant};

use criterion::Criterion;
use neuropil::{Options, Result, Scene, Simulation, Stage};

const WORKLOADS: [&str; 6] =
    ["hh_population", "hh_tree", "ring", "active_tree", "kinetic_tree", "brunel"];
/// Enough for the cells to leave their common start.
const SETTLING_STEPS: u64 = 1_000;

/// The time spent in `stage` over some whole steps.
fn time_in(stage: Stage, steps: u64, simulation: &mut Simulation) -> Result<Duration> {
    let mut total = Duration::ZERO;
    for _ in 0..steps as usize * simulation.stages().len() {
        let began = Instant::now();
        if simulation.step_stage()? == stage {
            total += began.elapsed();
        }
    }
    simulation.take_recording();
    Ok(total)
}

fn main() -> Result<()> {
    let criterion = Criterion::default().warm_up_time(Duration::from_millis(200));
    let mut criterion =
        criterion.measurement_time(Duration::from_millis(600)).configure_from_args();
    for workload in WORKLOADS {
        let scene =
            Scene::load(format!("{}/benches/scenes/{workload}.ron", env!("CARGO_MANIFEST_DIR")))?;
        let mut simulation = Simulation::with_options(&scene, &Options::default().threads(1))?;
        simulation.step(SETTLING_STEPS)?;
        let mut group = criterion.benchmark_group(workload);
        group.sample_size(20);
        for stage in simulation.stages() {
            group.bench_function(stage.to_string(), |bencher| {
                bencher.iter_custom(|steps| {
                    time_in(*stage, steps, &mut simulation).expect("the workload runs")
                });
            });
        }
        group.finish();
    }
    criterion.final_summary();
    Ok(())
}
