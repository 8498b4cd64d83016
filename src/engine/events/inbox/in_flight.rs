//! Looking at, and thinning out, what is on its way to a tile.

use super::{Arrival, Inbox};

/// One spike on its way along one connection.
#[derive(Clone, Copy)]
pub struct Delivery {
    pub wiring: usize,
    pub connection: usize,
    /// Whether it is the target's own spike, for a plasticity rule to see.
    pub from_target: bool,
    /// When it was sent, in ms.
    pub time: f64,
}

impl Arrival {
    fn delivery(&self, connection: u32) -> Delivery {
        let (wiring, connection) = (self.wiring as usize, connection as usize);
        Delivery { wiring, connection, from_target: self.from_target, time: self.time }
    }
}

impl Inbox {
    pub fn deliveries(&self) -> impl Iterator<Item = Delivery> {
        let arrivals = self.calendar.iter().flatten();
        arrivals.flat_map(|arrival| arrival.connections.clone().map(|k| arrival.delivery(k)))
    }

    /// Keeps the deliveries for which `kept` is true. It has one entry for each, in their order.
    pub fn retain_deliveries(&mut self, kept: &[bool]) {
        let mut kept = kept.iter();
        for day in &mut self.calendar {
            for arrival in std::mem::take(day) {
                let mut follows = false;
                for k in arrival.connections.clone() {
                    let is_kept = kept.next() == Some(&true);
                    match day.last_mut() {
                        Some(last) if is_kept && follows => last.connections.end = k + 1,
                        _ if is_kept => {
                            day.push(Arrival { connections: k..k + 1, ..arrival.clone() })
                        }
                        _ => {}
                    }
                    follows = is_kept;
                }
            }
        }
    }
}
