//! Chunk caching Location and Searching (Li, Lin, Tang and Sun, 2012).
//!
//! Each path from the origin to a client holds at most one copy. A request pulls the copy down a level, and
//! eviction pushes it up a level. Each router that has stored the copy keeps a trail to where the copy went, and a
//! request that is far enough from the origin follows the trail down.

use hashbrown::HashMap;
use smallvec::SmallVec;

use crate::scheme::{
    Delivery, Description, Event, Key, MESSAGE_BYTES, Need, Overhead, Parameter, RouterId, Scheme,
    Search, Served, Strategy, Watcher, entry, value,
};

pub(crate) const SCHEME: Scheme = Scheme::strategy(
    Description::new(
        "cls",
        "One copy on each way down, pulled by requests, pushed back by eviction, and found by \
         its trail",
    )
    .reconstructed("Li, Lin, Tang and Sun, 2012")
    .parameters(&[Parameter::optional(
        "depth",
        "H: trails are followed from this many hops below the origin; half the route if left out",
    )])
    .needs(&[Need::OneRoute, Need::SteadyLinks, Need::NoQueues]),
    |context| {
        let depth = context
            .arguments()
            .optional("depth", value::count(1..=65_535))?;
        // Each copy has a trail at every cache above it.
        context.reserve(|extent| {
            extent
                .at_routers(|_| u64::MAX)
                .min(extent.stored() * extent.longest_route)
                * entry(40)
        });
        Ok(Box::new(Cls {
            depth: depth.map(|depth| depth as usize),
            trails: context.per_router(),
            watcher: context.watch(),
        }))
    },
);

/// The header carries the data's hop count from its origin.
const HEADER_BYTES: u64 = 1;

/// The caches above and below this router on a copy's path. If `down` is empty, the copy is at this router.
#[derive(Default)]
struct Trail {
    up: Option<RouterId>,
    down: SmallVec<[RouterId; 4]>,
}

struct Cls {
    depth: Option<usize>,
    trails: Vec<HashMap<Key, Trail>>,
    watcher: Watcher,
}

impl Cls {
    fn way_down(&self, search: &Search<'_>) -> Option<RouterId> {
        let trail = self.trails[search.here()].get(&search.key())?;
        trail
            .down
            .iter()
            .copied()
            .filter(|&next| !search.has_visited(next))
            .min()
    }

    /// Finds a copy. Returns the delivery, and the position on its path from which the data travels downstream.
    fn find<'a>(&self, mut search: Search<'a>) -> (Delivery<'a>, usize) {
        let length = search.route().routers().len();
        let turns_until = length.checked_sub(self.depth.unwrap_or(length.div_ceil(2)));
        while !search.look() && Some(search.hops()) <= turns_until {
            if self.way_down(&search).is_some() {
                let turn = search.hops();
                while let Some(next) = self.way_down(&search) {
                    search.go_to(next);
                    if search.look() {
                        return (search.along_route(), turn);
                    }
                }
                break;
            } else if !search.go_up() {
                break;
            }
        }
        let delivery = search.retrace_without_loops();
        let top = delivery.hops();
        (delivery, top)
    }

    /// Stores at the first cache on the way down that has no trail, and extends the trail to that cache.
    fn descend(&mut self, delivery: &mut Delivery<'_>, top: usize) {
        let key = delivery.key();
        let is_served_from_above = top == delivery.hops();
        let server = (is_served_from_above && !delivery.is_from_origin())
            .then(|| delivery.steps()[top].router);
        let caches = delivery
            .caches_below()
            .filter(|cache| cache.hops_from_client() <= top);
        let has_trail = |router: RouterId| self.trails[router].contains_key(&key);
        let Some(target) = caches.clone().find(|cache| !has_trail(cache.router())) else {
            return;
        };
        let mut up = server.filter(|&server| has_trail(server));
        if !delivery.store_at(target) {
            return;
        }
        for cache in caches.filter(|cache| cache.hops_from_client() >= target.hops_from_client()) {
            if let Some(trail) = up.and_then(|up| self.trails[up].get_mut(&key))
                && !trail.down.contains(&cache.router())
            {
                trail.down.push(cache.router());
            }
            self.trails[cache.router()].entry(key).or_insert(Trail {
                up,
                ..Trail::default()
            });
            up = Some(cache.router());
        }
        if is_served_from_above {
            delivery.remove_from_server();
        }
    }

    /// Removes the trails of evicted copies, and pushes the copies up if `sends_copy`. Expired copies are not sent.
    fn push_up(&mut self, delivery: &mut Delivery<'_>, sends_copy: bool) {
        while let Some(record) = delivery.network_mut().next_event(self.watcher) {
            let (mut router, key) = (record.router, record.key);
            let is_end = |trail: &Trail| trail.down.is_empty();
            while record.event == Event::Evicted
                && self.trails[router].get(&key).is_some_and(is_end)
            {
                let Some(parent) = self.trails[router].remove(&key).and_then(|trail| trail.up)
                else {
                    break;
                };
                let trail = self.trails[parent].entry(key).or_default();
                trail.down.retain(|child| *child != router);
                let network = delivery.network_mut();
                match (sends_copy, is_end(trail)) {
                    (false, _) => network.signal(router, parent, MESSAGE_BYTES),
                    (true, false) => network.send(key, router, parent),
                    (true, true) if network.pass_on(key, router, parent) => break,
                    (true, true) => {}
                }
                router = parent;
            }
        }
    }
}

impl Strategy for Cls {
    fn serve(&mut self, search: Search<'_>) -> Served {
        let (mut delivery, top) = self.find(search);
        self.push_up(&mut delivery, false);
        self.descend(&mut delivery, top);
        self.push_up(&mut delivery, true);
        delivery.carry(HEADER_BYTES);
        delivery.finish()
    }

    fn report(&self, overhead: &mut Overhead) {
        overhead.states(self.trails.iter().map(|trails| 16 * trails.len()));
    }
}
