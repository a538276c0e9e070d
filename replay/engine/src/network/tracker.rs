//! What is kept for a scheme that follows copies: when each copy was made, which objects have been asked for, and which
//! prefetched copies have yet to answer a request.

use enroute_ingest::Action;
use hashbrown::{HashMap, HashSet};

use super::Network;
use crate::cache::Fill;
use crate::scene::{Key, Request, Scene};
use crate::store::{Event, Watcher};
use crate::topology::RouterId;

pub(crate) struct Tracker {
    watcher: Watcher,
    /// By store: when each copy was made or last renewed, in microseconds since the trace began.
    pub(super) made_at: HashMap<(RouterId, Key), u64>,
    /// By object: the request whose route and headers a prefetch of the object takes.
    pub(super) models: HashMap<u32, Request>,
    /// The prefetches that have been ordered and have not begun, with the first at the front.
    pub(super) orders: std::collections::VecDeque<(RouterId, Key)>,
    /// The copies that were prefetched since measuring began, and have answered no request.
    unused: HashSet<(RouterId, Key)>,
    /// The copies that have left their stores, of which the scheme has yet to hear.
    departed: Vec<(RouterId, Key)>,
    /// Whether a policy knows the future, which it does only for the keys that clients ask for.
    pub(super) has_oracle: bool,
    pub(super) has_prefetched: bool,
}

impl Tracker {
    /// For estimates of memory.
    pub const BYTES_OF_A_KEY: u64 = 160;

    /// A scheme that `is_clairvoyant` may name every object of the trace from the start.
    pub fn new(scene: &Scene, watcher: Watcher, is_clairvoyant: bool, has_oracle: bool) -> Self {
        let mut models = HashMap::new();
        if is_clairvoyant {
            scene
                .stream_of_downloads()
                .for_each_before(scene.trace.requests(), |request| {
                    models.entry(request.object).or_insert(*request);
                });
        }
        Self {
            watcher,
            made_at: HashMap::new(),
            models,
            orders: Default::default(),
            unused: HashSet::new(),
            departed: Vec::new(),
            has_oracle,
            has_prefetched: false,
        }
    }
}

impl Network {
    #[inline]
    pub(crate) fn is_tracked(&self) -> bool {
        self.tracker.is_some()
    }

    /// Whether anything was prefetched, even in the warm-up.
    pub(crate) fn has_prefetched(&self) -> bool {
        self.tracker
            .as_ref()
            .is_some_and(|tracker| tracker.has_prefetched)
    }

    /// Records that the object of `request` has been asked for. A range or a write is a poor model for a prefetch.
    pub(crate) fn note_request(&mut self, request: &Request) {
        let detail = || &self.scene.replies().details[self.row_of(request)];
        let is_whole =
            self.caches.rules.are_plain || (detail().action == Action::Get && detail().is_whole());
        if let Some(tracker) = &mut self.tracker {
            let model = tracker.models.entry(request.object).or_insert(*request);
            if is_whole {
                *model = *request;
            }
        }
    }

    /// Tells `on_evict` of each copy that has left since the last call.
    pub(crate) fn catch_up(&mut self, mut on_evict: impl FnMut(RouterId, Key)) {
        self.read_journal();
        if let Some(tracker) = &mut self.tracker {
            tracker
                .departed
                .drain(..)
                .for_each(|(router, key)| on_evict(router, key));
        }
    }

    /// Marks the copy that a prefetch has just made.
    pub(super) fn note_prefetched(&mut self, copy: (RouterId, Key)) {
        // The journal may still tell of an expired copy that this one replaces.
        self.read_journal();
        if let Some(tracker) = &mut self.tracker {
            tracker.unused.insert(copy);
        }
    }

    /// Records that the expired copy of `key` at `router` has had this `renewal`.
    pub(super) fn note_renewal(&mut self, router: RouterId, key: Key, renewal: Fill) {
        self.read_journal();
        let Some(tracker) = &mut self.tracker else {
            return;
        };
        if let Some(made_at) = tracker
            .made_at
            .get_mut(&(self.caches.store_of(router, key), key))
        {
            *made_at = self.now;
        }
        if matches!(renewal, Fill::Replaced { .. }) {
            tracker.unused.remove(&(router, key));
        }
    }

    fn read_journal(&mut self) {
        let Some(tracker) = &mut self.tracker else {
            return;
        };
        while let Some(record) = self.caches.ledger.journal.next(tracker.watcher) {
            let copy = (self.owners[record.router], record.key);
            match record.event {
                Event::Stored => {
                    _ = tracker
                        .made_at
                        .insert((record.router, record.key), record.time)
                }
                Event::Hit if tracker.unused.remove(&copy) => {
                    self.meter.prefetches.used_bytes +=
                        u128::from(self.scene.catalogue.size(record.key))
                }
                Event::Evicted => {
                    tracker.made_at.remove(&(record.router, record.key));
                    tracker.unused.remove(&copy);
                    tracker.departed.push(copy);
                }
                _ => {}
            }
        }
    }

    /// Forgets the warm-up.
    pub(crate) fn start_measuring(&mut self) {
        self.meter.restart(&self.scene);
        if let Some(tracker) = &mut self.tracker {
            tracker.unused.clear();
        }
    }
}
