//! An agenda's events in the order that makes it again.

use super::{Agenda, Event};

impl Agenda {
    /// Adding these to an empty agenda settles ties, and which event can be moved, as here.
    pub fn in_order_of_adding(&self) -> Vec<Event> {
        let mut events: Vec<_> = self.events.iter().collect();
        events.sort_by_key(|((_, added), _)| *added);
        events.into_iter().map(|(_, event)| *event).collect()
    }
}
