//! Ranks on threads, against one simulation of the whole.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::Duration;

use super::deal::deal;
use super::launch::Launch;
use super::{Communicator, Part, Ranks};
use crate::error::{Error, Result, Source};
use crate::model::Model;
use crate::simulation::Snapshot;
use crate::{Options, Recording, Scene, Simulation};

/// Turns what would be a hang into a failure.
const PATIENCE: Duration = Duration::from_secs(120);

struct Channels {
    rank: usize,
    to: Vec<Sender<Vec<u8>>>,
    from: Vec<Receiver<Vec<u8>>>,
}

impl Communicator for Channels {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.to.len()
    }

    fn all_gather(&self, own: &[u8]) -> Vec<Vec<u8>> {
        self.to.iter().for_each(|other| other.send(own.to_vec()).unwrap());
        self.from.iter().map(|other| other.recv_timeout(PATIENCE).unwrap()).collect()
    }

    fn gather(&self, own: &[u8]) -> Vec<Vec<u8>> {
        Some(self.all_gather(own)).filter(|_| self.rank == 0).unwrap_or_default()
    }
}

/// What `work` gives on each of `size` ranks.
fn on_ranks<T: Send>(size: usize, work: impl Fn(&Ranks) -> T + Sync) -> Vec<T> {
    let mut all: Vec<_> =
        (0..size).map(|rank| Channels { rank, to: vec![], from: vec![] }).collect();
    for pair in 0..size * size {
        let (sender, receiver) = channel();
        all[pair / size].to.push(sender);
        all[pair % size].from.push(receiver);
    }
    std::thread::scope(|scope| {
        let threads: Vec<_> =
            all.into_iter().map(|own| scope.spawn(|| work(&Ranks::new(own)))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

fn load(path: &str) -> Scene {
    Scene::load(Path::new(env!("CARGO_MANIFEST_DIR")).join(path)).unwrap()
}

fn example(name: &str) -> Scene {
    load(&format!("tests/data/ranks/{name}.ron"))
}

fn model(scene: &Scene) -> Arc<Model> {
    Arc::new(Model::new(scene, &Options::default().exposure).unwrap())
}

/// What the leader makes of its part, while the last rank `is_stopped` or not.
fn led<T: Send>(
    (scene, size): (&Scene, usize),
    (state, is_stopped): (Option<&Snapshot>, bool),
    work: impl Fn(&mut Part) -> T + Sync,
) -> Result<T> {
    let (model, options) = (model(scene), Options::default().threads(1));
    let outcomes = on_ranks(size, |ranks| {
        let mut part = Part::new(ranks, (scene, &options, &model), state)?;
        if !ranks.leads() {
            part.follow(&AtomicBool::new(is_stopped && ranks.communicator.rank() == size - 1));
        }
        Ok(ranks.leads().then(|| ranks.lead(|| work(&mut part))))
    });
    assert!(outcomes.iter().all(|outcome| outcome.is_ok() == outcomes[0].is_ok()));
    outcomes.into_iter().next().unwrap().map(Option::unwrap)
}

fn append(whole: &mut Recording, more: Recording) {
    whole.table.append(ndarray::Axis(0), more.table.view()).unwrap();
    whole.spikes.extend(more.spikes);
    whole.spikes.sort_by(|a, b| a.time_ms.total_cmp(&b.time_ms).then(a.cell.cmp(&b.cell)));
}

/// In stretches that fit neither the delays nor the samples.
fn advance_to(part: &mut Part, end: u64) -> Recording {
    let mut whole = part.advance(0).0;
    while part.clock().steps() < end {
        let (more, outcome) = part.advance((end - part.clock().steps()).min(173));
        outcome.unwrap();
        append(&mut whole, more);
    }
    whole
}

/// Bit for bit, but for sums over cells.
#[track_caller]
fn assert_same(got: &Recording, wanted: &Recording) {
    assert!(!wanted.spikes().is_empty());
    assert_eq!(got.spikes(), wanted.spikes());
    assert_eq!(got.times(), wanted.times());
    for name in wanted.names() {
        let (got, wanted) = (got.trace(name).unwrap(), wanted.trace(name).unwrap());
        let size = wanted.fold(0.0, |size: f64, x| size.max(x.abs()));
        let tolerance = if name.starts_with("sum_") { 1e-13 * size } else { 0.0 };
        let off = got.iter().zip(wanted).position(|(a, b)| a.is_nan() || (a - b).abs() > tolerance);
        assert_eq!(off, None, "`{name}` differs in this row");
    }
}

#[track_caller]
fn assert_ranks_change_nothing(scene: &Scene, sizes: &[usize]) {
    let (wanted, end) = (scene.run().unwrap(), model(scene).settings.steps);
    for size in sizes {
        let got = led((scene, *size), (None, false), |part| advance_to(part, end));
        assert_same(&got.unwrap(), &wanted);
    }
}

#[test]
fn a_plastic_network_is_the_same_on_any_number_of_ranks() {
    let scene = example("plastic");
    let weights = scene.run().unwrap().trace("weight").unwrap().to_vec();
    assert!(weights.iter().any(|weight| *weight != weights[0]));
    assert_ranks_change_nothing(&scene, &[1, 2, 3, 7]);
}

#[test]
fn cables_and_their_field_are_the_same_even_with_more_ranks_than_cells() {
    assert_ranks_change_nothing(&example("cables"), &[2, 3, 9]);
}

#[test]
fn artificial_cells_are_heard_in_time_from_time_zero_on() {
    let scene = example("timers");
    assert_eq!(scene.run().unwrap().spikes()[0].time_ms, 0.0);
    assert_ranks_change_nothing(&scene, &[2, 3]);
}

#[test]
fn exact_times_are_the_same_with_and_without_delays_below_a_step() {
    for delay in ["0 ms", "0.04 ms", "0.37 ms"] {
        let text = format!(
            r#"Scene(version: 1, run: (duration: "60 ms", dt: "0.1 ms", timing: Exact),
            cells: {{"a": Point(model: "lif_delta", count: 12), "b": Point(model: "lif_delta", count: 12)}},
            devices: [PoissonDrive(at: "a", rate: "3 kHz", weight: "1 mV")],
            connections: [
                (from: "a", to: "b", rule: Formula(count: 1, source: "11 - i"), weight: "9 mV", delay: "{delay}"),
                (name: "back", from: "b", to: "a", rule: FixedInDegree(4), weight: "1 mV",
                 delay: "uniform(0.3 ms, 1 ms)", plasticity: Stdp(w_max: "2 mV")),
            ],
            probes: {{"v": "b.v", "w": "back[9](1).weight"}})"#
        );
        assert_ranks_change_nothing(&text.parse().unwrap(), &[2, 3]);
    }
}

#[test]
fn continuous_signals_cross_ranks() {
    let scene: Scene = r#"Scene(version: 1, run: (duration: "600 ms", dt: "0.2 ms"),
        cells: {
            "neurons": Point(model: "adex", count: 4, set: {"i_bias": "900 pA"}),
            "glia": Point(model: "astrocyte", count: 3, set: {"delta_ip3": "0.5 uM"}),
        },
        connections: [
            (from: "neurons", to: "glia", weight: "uniform(0.5, 1.5)"),
            (from: "glia", to: "neurons", weight: "uniform(20 pA, 50 pA)", delay: "0.6 ms"),
        ],
        probes: {"sic": "neurons.i_sic"})"#
        .parse()
        .unwrap();
    assert!(scene.run().unwrap().traces().iter().any(|current| *current > 0.0));
    assert_ranks_change_nothing(&scene, &[2, 3]);
}

#[test]
fn a_state_goes_on_with_another_number_of_ranks() {
    for name in ["plastic", "cables", "timers"] {
        let scene = example(name);
        let (wanted, end) = (scene.run().unwrap(), model(&scene).settings.steps);
        for (before, after) in [(2, 3), (3, 1), (1, 2)] {
            let first = |part: &mut Part| (advance_to(part, end / 2 - 11), part.whole_state());
            let (mut got, state) = led((&scene, before), (None, false), first).unwrap();
            let rest = |part: &mut Part| advance_to(part, end);
            append(&mut got, led((&scene, after), (Some(&state.unwrap()), false), rest).unwrap());
            assert_same(&got, &wanted);
        }
    }
}

#[test]
fn a_failure_on_the_last_rank_ends_all_where_it_ends_one_process() {
    let scene = example("failing");
    let mut whole = Simulation::new(&scene).unwrap();
    let error = whole.run().unwrap_err();
    let run = |part: &mut Part| (part.advance(800), part.clock().steps());
    let ((got, outcome), steps) = led((&scene, 3), (None, false), run).unwrap();
    assert_eq!(outcome.unwrap_err().to_string(), error.to_string());
    assert_eq!(steps, whole.clock().steps());
    assert_same(&got, &whole.take_recording());
}

#[test]
fn what_one_process_refuses_to_build_all_ranks_refuse() {
    let scenes = [
        (example("failing").set("end", "-1 ms"), "on rank 2: "),
        (example("plastic").probe("none", "learning[70](12).weight"), "names nothing"),
    ];
    for (scene, part) in scenes {
        let wanted = scene.run().unwrap_err();
        let got = led((&scene, 3), (None, false), |_| ()).unwrap_err();
        let message = got.message();
        assert!(message.ends_with(wanted.message()) && message.contains(part), "{got}");
    }
}

#[test]
fn the_leader_hears_of_a_signal_to_another_rank() {
    for is_stopped in [false, true] {
        let heard = |part: &mut Part| part.advance(1).1.is_ok() && part.is_interrupted;
        assert_eq!(led((&example("cables"), 3), (None, is_stopped), heard).unwrap(), is_stopped);
    }
}

#[test]
fn an_error_keeps_its_line_and_differences_are_refused() {
    let error =
        Source::new("a.ron", "one\n\n  two é three\n").at(14..19).error("no").with_help("so");
    let outcomes = on_ranks(2, |ranks| {
        let own = if ranks.leads() { Ok(()) } else { Err(error.clone()) };
        (ranks.agree(own), ranks.require_same("a", &1), ranks.require_same("b", &ranks.leads()))
    });
    for (agreed, same, different) in outcomes {
        assert_eq!(agreed.unwrap_err().to_string(), error.clone().context("on rank 1").to_string());
        assert!(same.is_ok());
        assert_eq!(different.unwrap_err().message(), "ranks 0 and 1 differ in their b");
    }
}

#[test]
fn every_cell_has_one_rank_joined_cells_share_theirs_and_the_shares_are_even() {
    for (name, size) in [("cables", 3), ("cables", 9), ("plastic", 4), ("plastic", 7)] {
        let model = model(&example(name));
        let shares: Vec<_> = (0..size).map(|rank| deal(&model, rank, size).unwrap()).collect();
        for cell in 0..model.cell_count() as usize {
            assert_eq!(shares.iter().filter(|share| share[cell]).count(), 1);
        }
        for (a, b) in model.couplings() {
            assert!(shares.iter().all(|share| share[a as usize] == share[b as usize]));
        }
        let even = f64::from(model.cell_count()) / size as f64;
        let count = |share: &Vec<bool>| share.iter().filter(|is_own| **is_own).count() as f64;
        assert!(shares.iter().all(|share| (count(share) - even).abs() < 2.0), "{name} on {size}");
    }
}

#[test]
fn candidates_come_back_in_order_with_their_errors() {
    let outcomes = on_ranks(3, |ranks| {
        let rank = ranks.communicator.rank();
        let one = |values: &Vec<f64>| match values[0] as usize {
            4 => Err(Error::new("four")),
            k => Ok((k, rank)),
        };
        let evaluate = |candidates: &[Vec<f64>]| candidates.iter().map(one).collect();
        if !ranks.leads() {
            ranks.serve(&evaluate);
            return Vec::new();
        }
        let spread = |count| {
            let candidates: Vec<_> = (0..count).map(|k| vec![f64::from(k)]).collect();
            ranks.spread(&candidates, &evaluate)
        };
        ranks.lead(|| [1, 6].into_iter().flat_map(spread).map(Result::ok).collect())
    });
    let wanted = [(0, 0), (0, 0), (1, 1), (2, 2), (3, 0), (4, 1), (5, 2)];
    assert_eq!(outcomes[0], wanted.map(|own| Some(own).filter(|(k, _)| *k != 4)));
}

#[test]
fn launchers_are_recognised_and_a_batch_script_is_not() {
    let find = |text: &str| {
        let value =
            |name: &str| text.split(' ').find_map(|one| one.strip_prefix(&format!("{name}=")));
        Launch::find(|name| value(name).map(str::to_owned)).map(|told| (told.size, told.rank))
    };
    assert_eq!(find("SLURM_NTASKS=8 SLURM_PROCID=0"), None);
    assert_eq!(find("SLURM_STEP_NUM_TASKS=8 SLURM_PROCID=5"), Some((8, 5)));
    assert_eq!(find("PMI_SIZE=4 PMI_RANK=1"), Some((4, 1)));
    assert_eq!(find("SLURM_STEP_NUM_TASKS=2 OMPI_COMM_WORLD_SIZE=1"), Some((1, 0)));
}
