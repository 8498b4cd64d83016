//! Tests of the product as users meet it. One binary, because linking is slow.

mod embedding;
mod list;
mod losses;
mod morph;
mod networks;
mod optimisers;
mod quantities;
mod spike_features;
mod support;
