//! Losses, spike features and optimisers.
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

mod descent;
mod loss;
mod measured;
mod regulariser;
mod search;
mod spikes;

pub use descent::Descent;
pub use loss::{Loss, Reduction};
pub use measured::Measured;
pub use regulariser::Regulariser;
pub use search::{Method, Optimiser};
pub use spikes::{Feature, Spikes};
