//! Refusing what cannot fit in memory, before it is allocated.

use std::fmt;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use crate::error::{Error, Result};
use crate::text::Text;

/// Replaces the limit that the machine sets; in GB.
const LIMIT_VARIABLE: &str = "NEUROPIL_MEMORY_GB";

/// The least that any cell or spike source takes.
pub const BYTES_PER_SENDER: f64 = 24.0;
/// The least that a compartment takes in a tile.
pub const BYTES_PER_COMPARTMENT: f64 = 64.0;
/// What a compartment takes in a shape, at the peak of working that out.
pub const BYTES_PER_SHAPED_COMPARTMENT: f64 = 600.0;

/// A number of bytes, for people to read.
#[derive(Clone, Copy)]
pub struct Bytes(pub f64);

impl fmt::Display for Bytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let units = [("PB", 1e15), ("TB", 1e12), ("GB", 1e9), ("MB", 1e6)];
        let (unit, size) = units.into_iter().find(|unit| self.0 >= unit.1).unwrap_or(("kB", 1e3));
        let number = self.0 / size;
        write!(f, "{number:.*} {unit}", usize::from(number < 10.0))
    }
}

/// The least of the machine's memory with its swap, its container's, and the process's `ulimit -v`.
fn detected_limit() -> f64 {
    let (machine, container) = sysinfo::System::new().map_or((None, None), |mut system| {
        system.refresh_memory();
        let container = system.cgroup_limits().map(|limits| limits.total_memory + limits.free_swap);
        (Some(system.total_memory() + system.total_swap()), container)
    });
    let limits = std::fs::read_to_string("/proc/self/limits").unwrap_or_default();
    let address_space = limits.lines().find_map(|line| {
        line.strip_prefix("Max address space")?.split_whitespace().next()?.parse().ok()
    });
    let all = [machine, container, address_space];
    // A system that does not tell reports 0.
    all.into_iter().flatten().filter(|bytes| *bytes > 0).min().map_or(f64::INFINITY, |b| b as f64)
}

fn limit() -> Result<f64> {
    static DETECTED: LazyLock<f64> = LazyLock::new(detected_limit);
    let Some(given) = std::env::var(LIMIT_VARIABLE).ok().filter(|text| !text.is_empty()) else {
        return Ok(*DETECTED);
    };
    let gigabytes = given.trim().parse().ok().filter(|number: &f64| *number > 0.0);
    gigabytes.map(|number| number * 1e9).ok_or_else(|| {
        Error::new(format!("{LIMIT_VARIABLE} must be a number above 0, not `{given}`"))
    })
}

/// Refuses, pointing at `at`, if `what` needs more memory than there is.
pub fn require(bytes: f64, what: fmt::Arguments, at: &Text) -> Result<()> {
    let limit = limit()?;
    if bytes <= limit {
        return Ok(());
    }
    let (needed, limit) = (Bytes(bytes), Bytes(limit));
    let error =
        at.error(format!("{what} would need {needed} of memory or more, and there are {limit}"));
    Err(error.with_help(format!("make it smaller, or set {LIMIT_VARIABLE} to try anyway")))
}

static MACHINES: AtomicUsize = AtomicUsize::new(1);

/// From now on, the cells of a model are taken to be dealt evenly to so many machines.
pub fn spread_over(machines: usize) {
    MACHINES.store(machines, Ordering::Relaxed);
}

/// As [`require`], for what is dealt out with the cells.
pub fn require_share(bytes: f64, what: fmt::Arguments, at: &Text) -> Result<()> {
    match MACHINES.load(Ordering::Relaxed) {
        1 => require(bytes, what, at),
        count => {
            require(bytes / count as f64, format_args!("on each of {count} machines, {what}"), at)
        }
    }
}
