//! Which routers hold each key.

use hashbrown::HashMap;
use hashbrown::hash_map::Entry;
use smallvec::SmallVec;

use crate::scheme::{Context, Event, Key, Network, Record, RouterId, Watcher, entry};

pub(crate) struct Holders {
    of_key: HashMap<Key, SmallVec<[RouterId; 8]>>,
    watcher: Watcher,
}

impl Holders {
    pub fn new(context: &mut Context<'_>) -> Self {
        context
            .reserve(|extent| extent.stored().min(extent.keys) * entry(32) + 8 * extent.stored());
        Self {
            of_key: HashMap::new(),
            watcher: context.watch(),
        }
    }

    /// Applies the stores' insertions and evictions since the last call, and calls `changed` with each,
    /// and with the routers that then hold its key.
    pub fn catch_up(
        &mut self,
        network: &mut Network,
        mut changed: impl FnMut(Record, &[RouterId], &mut Network),
    ) {
        while let Some(record) = network.next_event(self.watcher) {
            match (record.event, self.of_key.entry(record.key)) {
                (Event::Stored, entry) => entry.or_default().push(record.router),
                (Event::Evicted, Entry::Occupied(entry)) if entry.get().len() == 1 => {
                    _ = entry.remove()
                }
                (Event::Evicted, Entry::Occupied(mut entry)) => {
                    let position = entry
                        .get()
                        .iter()
                        .position(|&router| router == record.router);
                    entry
                        .get_mut()
                        .swap_remove(position.expect("it was stored"));
                }
                _ => continue,
            }
            changed(record, self.of(record.key), network);
        }
    }

    /// The routers that hold `key`, in no particular order.
    pub fn of(&self, key: Key) -> &[RouterId] {
        self.of_key.get(&key).map_or(&[], |holders| holders)
    }
}
