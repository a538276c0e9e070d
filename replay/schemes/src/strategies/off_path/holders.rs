//! Which routers hold each key.

use hashbrown::HashMap;
use hashbrown::hash_map::Entry;
use smallvec::SmallVec;

use crate::scheme::{Context, Event, Key, Network, RouterId, Watcher, entry};

pub(super) struct Holders {
    of_key: HashMap<Key, SmallVec<[RouterId; 8]>>,
    watcher: Watcher,
}

impl Holders {
    pub fn new(context: &mut Context<'_>) -> Self {
        context.reserve(|it| it.stored().min(it.keys) * entry(32) + 8 * it.stored());
        Self {
            of_key: HashMap::new(),
            watcher: context.watch(),
        }
    }

    /// Applies the changes to the stores, and tells `changed` where each was.
    pub fn catch_up(
        &mut self,
        network: &mut Network,
        mut changed: impl FnMut(RouterId, &mut Network),
    ) {
        while let Some(record) = network.next_event(self.watcher) {
            match (record.event, self.of_key.entry(record.key)) {
                (Event::Stored, entry) => entry.or_default().push(record.router),
                (Event::Evicted, Entry::Occupied(entry)) if entry.get().len() == 1 => {
                    _ = entry.remove()
                }
                (Event::Evicted, Entry::Occupied(mut entry)) => {
                    let position = entry.get().iter().position(|&it| it == record.router);
                    entry
                        .get_mut()
                        .swap_remove(position.expect("it was stored"));
                }
                _ => continue,
            }
            changed(record.router, network);
        }
    }

    /// In no order.
    pub fn of(&self, key: Key) -> &[RouterId] {
        self.of_key.get(&key).map_or(&[], |holders| holders)
    }
}
