//! Keeping the threads of a rayon pool at hand while steps are taken.
//!
//! A stage lasts microseconds. Idle rayon workers fall asleep in less, and steal whichever work
//! they find, which moves tiles between caches. Here each worker watches a mailbox of its own, and
//! always gets the same part of the work.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicPtr, AtomicU8, Ordering};
use std::time::Duration;

const IDLE: u8 = 0;
const POSTED: u8 = 1;
const TAKEN: u8 = 2;
const PANICKED: u8 = 3;
const DISMISSED: u8 = 4;

/// A waiting thread first spins, then gives way to others, and at last sleeps between looks.
const SPINS: u32 = 2_000;
const YIELDS: u32 = 20_000;
const NAP: Duration = Duration::from_micros(100);

type Job<'a> = &'a (dyn Fn(usize) + Sync);

#[derive(Default)]
#[repr(align(128))]
struct Mailbox {
    state: AtomicU8,
    /// Valid while the state is `TAKEN`.
    job: AtomicPtr<Job<'static>>,
}

thread_local! {
    /// The mailboxes of the workers that this thread leads, while it is not itself at work.
    static TEAM: Cell<*const [Mailbox]> = const { Cell::new(&[]) };
}

/// Calls a function when dropped, so also when a panic passes by.
struct Finally<F: FnMut()>(F);

impl<F: FnMut()> Drop for Finally<F> {
    fn drop(&mut self) {
        self.0();
    }
}

fn wait_for<T>(mut look: impl FnMut() -> Option<T>) -> T {
    let mut looks = 0_u32;
    loop {
        if let Some(found) = look() {
            return found;
        }
        looks = looks.saturating_add(1);
        match looks {
            ..SPINS => std::hint::spin_loop(),
            SPINS..YIELDS => std::thread::yield_now(),
            _ => std::thread::sleep(NAP),
        }
    }
}

impl Mailbox {
    fn change(&self, from: u8, to: u8) -> bool {
        self.state.load(Ordering::Relaxed) == from
            && self.state.compare_exchange(from, to, Ordering::Acquire, Ordering::Relaxed).is_ok()
    }

    fn serve(&self, part: usize) {
        let is_dismissed = || self.state.load(Ordering::Relaxed) == DISMISSED;
        while wait_for(|| {
            self.change(POSTED, TAKEN).then_some(true).or(is_dismissed().then_some(false))
        }) {
            // SAFETY: `share` does not return, or unwind, while a mailbox is `TAKEN`.
            let job = unsafe { *self.job.load(Ordering::Relaxed) };
            let outcome = catch_unwind(AssertUnwindSafe(|| job(part)));
            self.state.store(if outcome.is_ok() { IDLE } else { PANICKED }, Ordering::Release);
        }
    }
}

/// Runs `work` in `pool`, with all the pool's other threads ready for [`share`].
pub fn lead<T: Send>(pool: &rayon::ThreadPool, work: impl FnOnce() -> T + Send) -> T {
    let mailboxes: Vec<Mailbox> =
        (1..pool.current_num_threads()).map(|_| Mailbox::default()).collect();
    pool.scope(|scope| {
        for (mailbox, part) in mailboxes.iter().zip(1..) {
            scope.spawn(move |_| {
                // A leader that waits inside rayon may be handed its own workers' task.
                if !std::ptr::addr_eq(
                    TEAM.get(),
                    std::ptr::from_ref(mailbox).wrapping_sub(part - 1),
                ) {
                    mailbox.serve(part);
                }
            });
        }
        let outer = TEAM.replace(&mailboxes[..]);
        let _dismiss = Finally(|| {
            TEAM.set(outer);
            mailboxes.iter().for_each(|mailbox| mailbox.state.store(DISMISSED, Ordering::Relaxed));
        });
        work()
    })
}

/// How many threads [`share`] can use from here.
pub fn team_size() -> usize {
    TEAM.get().len() + 1
}

/// Calls `job` once with each number below `parts`, side by side if this thread leads a team.
pub fn share(parts: usize, job: Job) {
    let team = TEAM.replace(&[]);
    // SAFETY: only `lead` sets the pointer, and it puts the old one back before its mailboxes go.
    let mailboxes = unsafe { &*team };
    let helpers = &mailboxes[..mailboxes.len().min(parts.saturating_sub(1))];
    for mailbox in helpers {
        mailbox.job.store(std::ptr::from_ref(&job).cast_mut().cast(), Ordering::Relaxed);
        mailbox.state.store(POSTED, Ordering::Release);
    }
    let collect = Finally(|| {
        TEAM.set(team);
        for mailbox in helpers.iter().filter(|mailbox| !mailbox.change(POSTED, IDLE)) {
            wait_for(|| (mailbox.state.load(Ordering::Acquire) != TAKEN).then_some(()));
        }
    });
    (0..parts.min(1)).chain(helpers.len() + 1..parts).for_each(job);
    // With more threads than cores a worker may not be running; its part is then done here.
    helpers
        .iter()
        .zip(1..)
        .filter(|(mailbox, _)| mailbox.change(POSTED, IDLE))
        .for_each(|(_, part)| job(part));
    drop(collect);
    assert!(
        !helpers.iter().any(|mailbox| mailbox.change(PANICKED, IDLE)),
        "a worker thread panicked"
    );
}
