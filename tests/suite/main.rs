//! Tests of the product as users meet it. One binary, because linking is slow.

mod optimisers;
mod spike_features;
