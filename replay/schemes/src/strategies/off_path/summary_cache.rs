//! Summary Cache (Fan, Cao, Almeida and Broder, 1998).
//!
//! Like ICP, but each cache sends its peers a Bloom filter of its contents, and peers query the cache only when the
//! filter matches. The filter is sent again once a set share of the contents is new.

use super::icp::{TIMEOUT, ask_peers, timeout};
use super::{Finder, place, searching};
use crate::scheme::{
    Context, Delay, Delivery, Description, Event, Key, MESSAGE_BYTES, Need, Network, Overhead,
    Parameter, Result, RouterId, Scene, Scheme, Search, Watcher, mix, pick, value,
};

pub(crate) const SCHEME: Scheme = Scheme::strategy(
    Description::new(
        "summary-cache",
        "Ask only the adjacent caches whose Bloom filter has the object",
    )
    .reconstructed("Fan, Cao, Almeida and Broder, 1998")
    .parameters(&[
        Parameter::new("bits", "8", "Bits of filter for each stored object"),
        Parameter::new("hashes", "4", "Hash functions"),
        Parameter::new(
            "update",
            "1%",
            "The share of new contents at which the filter is sent again",
        ),
        TIMEOUT,
        place("lce"),
    ])
    .needs(&[Need::OneRoute, Need::NoQueues]),
    |context| {
        let finder = SummaryCache::new(context)?;
        searching(context, finder)
    },
);

/// The counting Bloom filter has four-bit counters. A counter that reaches this value never changes again.
const SATURATED: u8 = 15;

#[derive(Default)]
struct Digest {
    counters: Vec<u8>,
    /// The filter as the peers last received it, and the positions that may have changed since.
    published: Vec<bool>,
    touched: Vec<u32>,
    objects: u64,
    new_objects: u64,
}

fn positions(hash: u64, hashes: u64, bits: usize) -> impl Iterator<Item = usize> {
    (1..=hashes).map(move |index| pick(mix(hash, index), bits))
}

impl Digest {
    fn count(&mut self, hash: u64, hashes: u64, change: i8) {
        for position in positions(hash, hashes, self.counters.len()) {
            if let Some(counter) = self
                .counters
                .get_mut(position)
                .filter(|counter| **counter < SATURATED)
            {
                *counter = counter.saturating_add_signed(change);
                self.touched.push(position as u32);
            }
        }
    }

    /// Brings the peers' copy of the filter up to date, and returns the size of the update message in bytes.
    fn publish(&mut self) -> u64 {
        let is_resized = self.published.len() != self.counters.len();
        if is_resized {
            self.published = vec![false; self.counters.len()];
        }
        let changed = self.touched.drain(..).filter(|&position| {
            let is_set = self.counters[position as usize] > 0;
            std::mem::replace(&mut self.published[position as usize], is_set) != is_set
        });
        let (as_changes, whole) = (4 * changed.count(), self.counters.len().div_ceil(8));
        self.new_objects = 0;
        MESSAGE_BYTES
            + if is_resized {
                whole
            } else {
                whole.min(as_changes)
            } as u64
    }

    fn matches(&self, hash: u64, hashes: u64) -> bool {
        positions(hash, hashes, self.published.len())
            .all(|position| self.published.get(position) == Some(&true))
    }
}

struct SummaryCache {
    bits: u64,
    hashes: u64,
    update: f64,
    timeout: Delay,
    digests: Vec<Digest>,
    /// Each router's adjacent caches.
    peers: Vec<Vec<RouterId>>,
    /// Stores that hold more objects than their filter was sized for.
    outgrown: Vec<RouterId>,
    contents: Vec<Key>,
    false_hits: u64,
    stale_misses: u64,
    watcher: Watcher,
}

impl SummaryCache {
    fn new(context: &mut Context<'_>) -> Result<Self> {
        let bits = context.arguments().get("bits", value::count(1..=64))?;
        context.reserve(|extent| (8 * bits + 16) * extent.stored());
        let (arguments, has_store) = (context.arguments(), |router| context.capacity(router) > 0);
        let peers = |router| {
            context
                .scene()
                .topology()
                .neighbors(router)
                .filter(|&peer| has_store(router) && has_store(peer))
                .collect()
        };
        Ok(Self {
            bits,
            hashes: arguments.get("hashes", value::count(1..=32))?,
            update: arguments.get("update", value::probability)?,
            timeout: timeout(context)?,
            peers: context.routers().map(peers).collect(),
            digests: context.per_router(),
            outgrown: Vec::new(),
            contents: Vec::new(),
            false_hits: 0,
            stale_misses: 0,
            watcher: context.watch(),
        })
    }

    fn catch_up(&mut self, network: &mut Network, scene: &Scene, capacities: &[u64]) {
        while let Some(record) = network.next_event(self.watcher) {
            let (digest, change) = match record.event {
                Event::Stored => (&mut self.digests[record.router], 1),
                Event::Evicted => (&mut self.digests[record.router], -1),
                _ => continue,
            };
            digest.count(scene.catalogue().hash(record.key), self.hashes, change);
            digest.objects = digest.objects.saturating_add_signed(change.into());
            digest.new_objects += u64::from(change > 0);
            if 8 * digest.objects * self.bits > 9 * digest.counters.len() as u64 {
                self.outgrown.push(record.router);
            } else if digest.new_objects as f64 >= (self.update * digest.objects as f64).max(1.0) {
                network.charge(self.peers[record.router].len() as u64, digest.publish());
            }
        }
        // The number of objects that fill a capacity in bytes is not known in advance, so filters grow on demand.
        self.outgrown.sort_unstable();
        self.outgrown.dedup();
        for router in self.outgrown.drain(..) {
            let digest = &mut self.digests[router];
            let when_full = u128::from(digest.objects) * u128::from(capacities[router])
                / u128::from((capacities[router] - network.free(router)).max(1));
            let objects = if when_full <= u128::from(4 * digest.objects) {
                when_full as u64
            } else {
                2 * digest.objects
            };
            digest.counters = vec![0; (self.bits * objects) as usize];
            digest.touched.clear();
            digest.published.clear();
            network.contents(router, &mut self.contents);
            self.contents
                .drain(..)
                .for_each(|key| digest.count(scene.catalogue().hash(key), self.hashes, 1));
            network.charge(self.peers[router].len() as u64, digest.publish());
        }
    }
}

impl Finder for SummaryCache {
    fn find<'a>(&mut self, mut search: Search<'a>) -> Delivery<'a> {
        let (scene, capacities) = (search.scene(), search.capacities());
        self.catch_up(search.network_mut(), scene, capacities);
        let hash = scene.catalogue().hash(search.key());
        ask_peers(search, self.timeout, |peer, search| {
            let matches = self.digests[peer].matches(hash, self.hashes);
            let holds = search.network().holds(peer, search.key());
            self.false_hits += u64::from(matches && !holds);
            self.stale_misses += u64::from(holds && !matches);
            matches
        })
    }

    fn report(&self, overhead: &mut Overhead) {
        overhead.count("false_hits", self.false_hits);
        overhead.count("stale_misses", self.stale_misses);
        overhead.states(self.digests.iter().map(|own| own.counters.len() / 2));
        overhead.states(self.peers.iter().map(|peers| {
            peers
                .iter()
                .map(|&peer| self.digests[peer].published.len() / 8)
                .sum()
        }));
    }
}
