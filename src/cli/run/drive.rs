//! The loop of a run: stepping, writing, saving checkpoints, and stopping when asked to.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

use crate::error::{Error, Result};
use crate::record::Output;
use crate::simulation::{Checkpoint, Fingerprint, Snapshot};
use crate::{Clock, Recording, Simulation};

/// Records are written, progress is shown and signals are heeded about this often.
const STRETCH: Duration = Duration::from_millis(50);
/// Bounds the memory of a stretch's samples, however fast they come.
const MOST_VALUES_PER_STRETCH: usize = 1 << 18;

/// What takes the steps: a simulation, or one that leads those of other processes.
pub trait Engine {
    fn clock(&self) -> Clock;
    fn threads(&self) -> usize;
    /// Takes `count` steps. Gives what the whole model has recorded, even after an error.
    fn advance(&mut self, count: u64) -> (Recording, Result<()>);
    /// Of the whole model.
    fn whole_state(&mut self) -> Result<Snapshot>;
    /// Fewer steps at a time than this would be mostly overhead.
    fn shortest_stretch(&self) -> u64 {
        1
    }
    /// Whether another process has been asked to stop.
    fn is_interrupted(&self) -> bool {
        false
    }
}

impl Engine for Simulation {
    fn clock(&self) -> Clock {
        Simulation::clock(self)
    }

    fn threads(&self) -> usize {
        Simulation::threads(self)
    }

    fn advance(&mut self, count: u64) -> (Recording, Result<()>) {
        let outcome = self.step(count);
        (self.take_recording(), outcome)
    }

    fn whole_state(&mut self) -> Result<Snapshot> {
        self.snapshot()
    }
}

/// A flag that Ctrl-C and SIGTERM set. A second Ctrl-C ends the process at once.
pub fn stop_signal() -> Result<Arc<AtomicBool>> {
    let stop = Arc::new(AtomicBool::new(false));
    let register = || {
        // Caught, a limit on the size of files is an error like a full disk.
        #[cfg(unix)]
        flag::register(signal_hook::consts::SIGXFSZ, Arc::default())?;
        flag::register_conditional_shutdown(SIGINT, 1, stop.clone())?;
        flag::register(SIGINT, stop.clone())?;
        flag::register(SIGTERM, stop.clone())
    };
    register().map_err(|why| Error::new(format!("cannot listen for Ctrl-C: {why}")))?;
    Ok(stop)
}

pub struct Drive {
    pub output: Output,
    pub checkpoint: PathBuf,
    pub fingerprint: Fingerprint,
    /// Checkpoints are saved at the multiples of this many steps.
    pub every: Option<u64>,
    pub saves_at_end: bool,
    pub stop: Arc<AtomicBool>,
    pub started: Instant,
    /// The wall time of the runs that this one continues.
    pub earlier_s: f64,
}

impl Drive {
    pub fn run_s(&self) -> f64 {
        self.earlier_s + self.started.elapsed().as_secs_f64()
    }

    /// Steps until `end` steps are complete. What was recorded before an error is written too.
    pub fn run(&mut self, engine: &mut impl Engine, end: u64) -> Result<()> {
        let style = ProgressStyle::with_template("{wide_bar} {percent:>3}%  {eta} left")
            .unwrap_or_else(|_| ProgressStyle::default_bar());
        let bar = ProgressBar::new(end - engine.clock().steps()).with_style(style);
        let outcome = self.stretches(engine, end, &bar);
        bar.finish_and_clear();
        outcome
    }

    fn stretches(&mut self, engine: &mut impl Engine, end: u64, bar: &ProgressBar) -> Result<()> {
        let mut length = engine.shortest_stretch();
        loop {
            let (now, started) = (engine.clock().steps(), Instant::now());
            let due = self.every.map_or(u64::MAX, |every| (now + 1).next_multiple_of(every));
            let count = length.min(end.min(due) - now);
            let (recording, outcome) = engine.advance(count);
            let clock = engine.clock();
            outcome.and(self.output.append(&recording, clock.time_ms() - clock.dt_ms()))?;
            bar.inc(count);
            if started.elapsed() > STRETCH || recording.table.len() > MOST_VALUES_PER_STRETCH {
                length = count.div_ceil(2).next_multiple_of(engine.shortest_stretch());
            } else if count == length {
                length *= 2;
            }
            let is_over = clock.steps() == end;
            let must_stop = self.stop.load(Ordering::Relaxed) || engine.is_interrupted();
            if if is_over { self.saves_at_end } else { must_stop || clock.steps() == due } {
                self.save(engine)?;
            }
            if is_over {
                return Ok(());
            }
            if must_stop {
                let help = format!(
                    "to go on, repeat the command with --resume {}",
                    self.checkpoint.display()
                );
                return Err(
                    Error::new(format!("interrupted at {} ms", clock.time_ms())).with_help(help)
                );
            }
        }
    }

    fn save(&mut self, engine: &mut impl Engine) -> Result<()> {
        let (snapshot, output) = (engine.whole_state()?, Some(self.output.progress(self.run_s())?));
        Checkpoint { fingerprint: self.fingerprint.clone(), snapshot, output }
            .write(&self.checkpoint)
    }
}
