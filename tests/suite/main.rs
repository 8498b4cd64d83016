//! Tests of the product as users meet it. One binary, because linking is slow.

mod batches;
mod cable;
mod clamp;
mod commands;
mod determinism;
mod embedding;
mod fits;
mod gradients;
mod ions;
mod limits;
mod list;
mod losses;
mod manual;
mod morph;
mod networks;
mod nmodl;
mod optimisers;
mod pitfalls;
mod policies;
mod quantities;
mod reference;
mod scene_errors;
mod scenes;
mod spike_features;
mod support;
