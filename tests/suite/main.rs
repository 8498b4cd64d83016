//! Tests of the product as users meet it. One binary, because linking is slow.

mod losses;
mod morph;
mod optimisers;
mod spike_features;
