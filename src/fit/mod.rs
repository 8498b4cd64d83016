//! Sweeps, losses and optimisers.
