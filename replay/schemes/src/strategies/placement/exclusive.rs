//! Neighbour-exclusive and parent-exclusive caching (survey, section 3.3.1).
//!
//! A router watches all its neighbours, or only the next router towards an object's origin. It refuses to store an
//! object that a watched router holds, and evicts such duplicates first. Watched stores are read directly, with no
//! control traffic.
//!
//! If routers decide when the data arrives, the router above has often just stored the object, so on a tree every
//! other level stays empty. With `decide=request`, routers go by what the stores held before the delivery.

use smallvec::SmallVec;

use crate::scheme::{
    Context, Delivery, Description, Event, Key, Need, Network, Parameter, Placement, Result,
    RouterId, Scene, Scheme, Search, Steering, Watcher, entry,
};
use crate::strategies::SURVEY;
use crate::structures::{Heap, Table};

const PARAMETERS: &[Parameter] = &[Parameter::new(
    "decide",
    "arrival",
    "Whether a router decides at the data's `arrival`, or as the `request` passes",
)];

pub(crate) const NEIGHBOR: Scheme = Scheme::strategy(
    Description::new(
        "neighbor-exclusive",
        "Hold nothing that a neighbour holds, and fetch from neighbours",
    )
    .reconstructed(SURVEY)
    .parameters(PARAMETERS)
    .idealised()
    .needs(&[Need::OneRoute]),
    |context| Ok(Box::new(Exclusive::new(context, false)?)),
);

pub(crate) const PARENT: Scheme = Scheme::placement(
    Description::new(
        "parent-exclusive",
        "Hold nothing that the next router up holds",
    )
    .reconstructed(SURVEY)
    .parameters(PARAMETERS)
    .idealised(),
    |context| Ok(Box::new(Exclusive::new(context, true)?)),
);

#[derive(Default)]
struct Store {
    /// When each copy was last stored or served.
    last_use: Table<u64>,
    /// The copies that a watched router has also held, least recently used first. Whether the watched router still
    /// holds a copy is checked only when that copy is about to be evicted.
    duplicates: Heap<u64>,
}

struct Exclusive {
    watches_parent_only: bool,
    decides_early: bool,
    stores: Vec<Store>,
    clock: u64,
    watcher: Watcher,
}

impl Exclusive {
    fn new(context: &mut Context<'_>, watches_parent_only: bool) -> Result<Self> {
        context.reserve(|extent| extent.stored() * (entry(8) + entry(32)));
        Ok(Self {
            watches_parent_only,
            decides_early: context
                .arguments()
                .choice("decide", &[("arrival", false), ("request", true)])?,
            stores: context.per_router(),
            clock: 0,
            watcher: context.watch(),
        })
    }

    /// Whether `router` watches its `neighbor` for `key`.
    fn watches(&self, router: RouterId, neighbor: RouterId, key: Key, scene: &Scene) -> bool {
        !self.watches_parent_only || scene.routers_above(router, key).next() == Some(neighbor)
    }

    fn is_held_by_watched(&self, router: RouterId, key: Key, delivery: &Delivery<'_>) -> bool {
        let mut neighbors = delivery.scene().topology().neighbors(router);
        neighbors.any(|neighbor| {
            delivery.network().holds(neighbor, key)
                && self.watches(router, neighbor, key, delivery.scene())
        })
    }

    fn catch_up(&mut self, network: &mut Network, scene: &Scene) {
        while let Some(record) = network.next_event(self.watcher) {
            let (store, key) = (&mut self.stores[record.router], record.key);
            self.clock += 1;
            match record.event {
                Event::Evicted => _ = (store.last_use.remove(key), store.duplicates.remove(key)),
                Event::Hit => {
                    if let Some(id) = store.last_use.find(key) {
                        store.last_use[id] = self.clock;
                    }
                    store
                        .duplicates
                        .update(key, |last_use, _| *last_use = self.clock);
                }
                Event::Stored => {
                    store.last_use.push(0, key, self.clock);
                    for neighbor in scene.topology().neighbors(record.router) {
                        if self.stores[neighbor].last_use.contains(key) {
                            self.record_duplicate(neighbor, record.router, key, scene);
                            self.record_duplicate(record.router, neighbor, key, scene);
                        }
                    }
                }
                _ => {}
            }
        }
    }

    fn record_duplicate(&mut self, router: RouterId, neighbor: RouterId, key: Key, scene: &Scene) {
        if self.watches(router, neighbor, key, scene)
            && let store = &mut self.stores[router]
            && !store.duplicates.contains(key)
            && let Some(&last_use) = store.last_use.get(key)
        {
            store.duplicates.push(key, last_use, ());
        }
    }
}

impl Placement for Exclusive {
    fn place(&mut self, delivery: &mut Delivery<'_>) {
        let scene = delivery.scene();
        self.catch_up(delivery.network_mut(), scene);
        let refuses = |this: &Self, router, delivery: &Delivery<'_>| {
            this.is_held_by_watched(router, delivery.key(), delivery)
        };
        let willing = delivery.caches_below().filter(|&cache| {
            delivery.weight() <= delivery.capacity(cache)
                && !(self.decides_early && refuses(self, cache.router(), delivery))
        });
        for cache in willing.collect::<SmallVec<[_; 16]>>() {
            let router = cache.router();
            if !self.decides_early && refuses(self, router, delivery) {
                continue;
            }
            while delivery.network().free(router) < delivery.weight()
                && delivery.is_admitted_at(cache)
                && let Some((victim, ..)) = self.stores[router].duplicates.pop()
            {
                if self.is_held_by_watched(router, victim, delivery) {
                    delivery.network_mut().evict(router, victim);
                }
            }
            delivery.store_at(cache);
        }
    }
}

/// A router that refuses to store what its neighbours hold must be able to fetch those objects from the neighbours.
impl Steering for Exclusive {
    fn steer<'a>(&mut self, mut search: Search<'a>) -> Delivery<'a> {
        while !search.look() {
            let (here, topology) = (search.here(), search.scene().topology());
            let holders = search.neighbors().filter(|&peer| {
                search.network().holds(peer, search.key()) && !search.has_visited(peer)
            });
            if let Some(holder) = holders.min_by_key(|&peer| topology.distance(here, peer)) {
                search.go_to(holder);
            } else if !search.go_up() {
                break;
            }
        }
        search.along_route()
    }
}
