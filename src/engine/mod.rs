//! Components, stages, the schedule and events. Knows no file format.
//!
//! A tile is an entity that holds whole cells. Each stage is a system whose query names what it
//! reads and writes, run over the tiles in parallel.

mod access;
mod clock;
mod diffusion;
mod events;
mod exact;
mod exchange;
mod links;
mod probes;
mod schedule;
mod stages;
mod stride;
mod tangents;
mod tile;
mod workers;

pub use access::{Address, GroupId, Reader, TileMut, TileMutItem, TileRefItem};
pub use clock::Clock;
pub use diffusion::{Diffuser, Neighbour};
pub use events::{
    Connections, Drive, Emitter, Event, Inbox, Plasticity, Poisson, Sources, Spike, Spikes, Stdp,
    Target, Tsodyks, Wiring, deliver_overdue,
};
pub use exact::{Equations, Tracks};
pub use exchange::{hold_spikes, post_spikes, share_means};
pub use links::Links;
pub use probes::{Probes, Rate, Records, Tap, WeightTap};
pub use schedule::{Around, Stage, Step, Turn, initialise};
pub use stride::{has_schedules, install_schedules, take_steps};
pub use tangents::{keep_matrix, solve_tangents, with_room_for_tangents};
pub use tile::{Channels, Compartments, Devices, Group, Ions, Patch, Points, Synapses, Tile};
pub use workers::{Failure, Failures, Workers};
