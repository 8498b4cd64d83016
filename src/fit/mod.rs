//! Batches of candidates, their derivatives, losses, spike features and optimisers.
//!
//! Optimisers search the unit cube; the caller maps it to the bounds of its parameters.
//!
//! ```
//! use ndarray::{Axis, array};
//! use neuropil::fit::Method;
//!
//! let mut optimiser = Method::CmaEs.start(array![0.5, 0.5].view(), 8, 1)?;
//! for _ in 0..60 {
//!     let losses = optimiser.ask().map_axis(Axis(1), |x| (x[0] - 0.2).hypot(x[1] - 0.9));
//!     optimiser.tell(losses.view())?;
//! }
//! assert!(optimiser.best().is_some_and(|(_, loss)| loss < 1e-3));
//! # Ok::<(), neuropil::Error>(())
//! ```

mod batch;
mod course;
mod descent;
mod evaluation;
mod file;
mod journal;
mod loss;
mod measured;
mod observable;
mod problem;
mod range;
mod regulariser;
mod report;
mod response;
mod search;
mod searcher;
mod sensitivity;
mod spikes;
mod sweep;
mod target;

pub use batch::Batch;
pub(crate) use course::Course;
pub use descent::Descent;
pub(crate) use file::Overrides;
pub use loss::{Loss, Reduction};
pub use measured::Measured;
pub(crate) use problem::Problem;
pub use regulariser::Regulariser;
pub use response::Response;
pub use search::{Method, Optimiser};
pub(crate) use searcher::Searcher;
pub use spikes::{Feature, Spikes};
pub(crate) use sweep::Sweep;
