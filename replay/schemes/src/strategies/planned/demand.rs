//! One round's request profiles, as each router sees them, and the marks that a planner makes from them.
//!
//! Objects are identified by their network-wide rank. The work is proportional to the size of the profiles and the
//! length of routes, and does not depend on the size of the catalogue.

use std::collections::BTreeSet;

use hashbrown::HashMap;

use super::layout::{Layout, Passage};
use super::profile::Record;
use super::ranking::{Rank, Ranking, Wanted};
use super::{NAME_BYTES, RECORD_BYTES};
use crate::scheme::{Key, Network, RouterId, Routes};

#[derive(Clone, Copy)]
struct Object {
    key: Key,
    /// The object's index in order of first appearance, which identifies it until ranks are assigned.
    number: u32,
    origin: usize,
    hash: u64,
    weight: u64,
    count: f64,
}

/// An object's scratch state while a router's ranking is built.
#[derive(Clone, Copy, Default)]
struct Tally {
    count: f64,
    /// Stamps of the last ranking that saw the object, and of the last passage in which its requests were excluded.
    seen_in: u32,
    excluded_in: u32,
}

pub(super) struct Demand<'a> {
    pub layout: &'a Layout,
    pub capacities: &'a [u64],
    objects: Vec<Object>,
    numbers: HashMap<Key, u32>,
    /// Maps an object's number to its rank.
    ranks: Vec<Rank>,
    lightest: u64,
    flows: Vec<Vec<(Rank, f32)>>,
    marks: Vec<Vec<Rank>>,
    /// The total weight of the objects marked at each router.
    marked: Vec<u64>,
    records: Vec<usize>,
    /// Indexed by rank.
    tallies: Vec<Tally>,
    seen: Vec<Rank>,
    passages: u32,
}

impl<'a> Demand<'a> {
    pub fn new(layout: &'a Layout, capacities: &'a [u64]) -> Self {
        let routers = layout.routers.len();
        Self {
            layout,
            capacities,
            objects: Vec::new(),
            numbers: HashMap::new(),
            ranks: Vec::new(),
            lightest: u64::MAX,
            flows: vec![Vec::new(); layout.flows],
            marks: vec![Vec::new(); routers],
            marked: vec![0; routers],
            records: vec![0; routers],
            tallies: Vec::new(),
            seen: Vec::new(),
            passages: 0,
        }
    }

    #[inline]
    pub fn add(&mut self, record: &Record, routes: &Routes, network: &Network) {
        let number = self.objects.len() as u32;
        let number = *self.numbers.entry(record.key).or_insert_with(|| {
            self.objects.push(Object {
                key: record.key,
                number,
                origin: routes.get(record.route).origin(),
                hash: record.hash,
                weight: network.weight(record.key),
                count: 0.0,
            });
            number
        });
        self.objects[number as usize].count += f64::from(record.count);
        self.flows[record.route as usize].push((number, record.count));
    }

    /// Renumbers the objects by their rank, once all profiles are in.
    pub fn rank(&mut self) {
        (self.objects).sort_by_cached_key(|object| {
            u128::from(!object.count.to_bits()) << 64 | u128::from(object.hash)
        });
        self.ranks = vec![0; self.objects.len()];
        for (object, rank) in self.objects.iter().zip(0..) {
            self.ranks[object.number as usize] = rank;
            self.lightest = self.lightest.min(object.weight);
        }
        for (number, _) in self.flows.iter_mut().flatten() {
            *number = self.ranks[*number as usize];
        }
        self.tallies = vec![Tally::default(); self.objects.len()];
        self.seen = vec![0; self.objects.len() + 1];
    }

    pub fn objects(&self) -> Rank {
        self.objects.len() as Rank
    }

    pub fn weight(&self, rank: Rank) -> u64 {
        self.objects[rank as usize].weight
    }

    pub fn origin(&self, rank: Rank) -> usize {
        self.objects[rank as usize].origin
    }

    /// The rank of `key`. A key that is in no profile ranks after all others.
    pub fn rank_of(&self, key: Key) -> Rank {
        (self.numbers.get(&key)).map_or(Rank::MAX, |&number| self.ranks[number as usize])
    }

    /// How many of `ranks`, from the first, fit in `capacity` together.
    pub fn how_many_fit(&self, ranks: impl IntoIterator<Item = Rank>, capacity: u64) -> usize {
        let left = ranks.into_iter().scan(capacity, |left, rank| {
            *left = left.checked_sub(self.weight(rank))?;
            Some(())
        });
        left.count()
    }

    /// Ranks the objects that are requested through `router`. A flow's requests for an object are excluded if the
    /// object is marked at one of the routers that `relievers` returns for that flow.
    pub fn ranking<R: IntoIterator<Item = &'a RouterId>>(
        &mut self,
        router: RouterId,
        relievers: impl Fn(&'a Passage) -> R,
    ) -> Ranking {
        let (ranking, mut records) = (self.passages + 1, 0);
        for passage in &self.layout.routers[router].passages {
            self.passages += 1;
            let marks = relievers(passage)
                .into_iter()
                .map(|&other| &self.marks[other]);
            for &rank in marks.flatten() {
                self.tallies[rank as usize].excluded_in = self.passages;
            }
            records = self.tally(passage.flow, ranking, records);
        }
        self.records[router] = records;
        let wanted = self.seen[..records].iter().map(|&rank| Wanted {
            rank,
            count: std::mem::take(&mut self.tallies[rank as usize].count),
        });
        let mut wanted = Vec::from_iter(wanted);
        wanted.retain(|object| object.count > 0.0);
        Ranking::new(wanted)
    }

    /// Adds the counts of `flow` to `ranking`, which has seen `records` objects so far. Returns the new number.
    fn tally(&mut self, flow: u32, ranking: u32, mut records: usize) -> usize {
        let (tallies, seen) = (self.tallies.as_mut_slice(), self.seen.as_mut_slice());
        for &(rank, count) in &self.flows[flow as usize] {
            let tally = &mut tallies[rank as usize];
            tally.count += f64::from(count * f32::from(tally.excluded_in != self.passages));
            // A branch on whether the object is new would be mispredicted, so always write, and advance only if new.
            seen[records] = rank;
            records += usize::from(std::mem::replace(&mut tally.seen_in, ranking) != ranking);
        }
        records
    }

    /// Whether `router` could mark anything more.
    pub fn has_room(&self, router: RouterId) -> bool {
        self.lightest <= self.capacities[router] - self.marked[router]
    }

    /// Marks at `router`, in order, each of `ranks` that still fits.
    pub fn mark_what_fits(&mut self, router: RouterId, mut ranks: impl Iterator<Item = Rank>) {
        while self.has_room(router)
            && let Some(rank) = ranks.next()
        {
            self.mark(router, rank);
        }
    }

    /// Marks an object at `router` if it still fits, and returns whether it did. It must not be marked there already.
    pub fn mark(&mut self, router: RouterId, rank: Rank) -> bool {
        let fits = self.weight(rank) <= self.capacities[router] - self.marked[router];
        if fits {
            self.marked[router] += self.weight(rank);
            self.marks[router].push(rank);
        }
        fits
    }

    pub fn marks_at(&self, router: RouterId) -> usize {
        self.marks[router].len()
    }

    /// The total weight of the objects marked at `router`.
    pub fn marked_weight(&self, router: RouterId) -> u64 {
        self.marked[router]
    }

    pub fn marked_at(&self, router: RouterId) -> impl Iterator<Item = Key> {
        self.marks[router]
            .iter()
            .map(|&rank| self.objects[rank as usize].key)
    }

    /// The number of objects requested through `router`. Valid once `ranking` has been called for the router.
    pub fn records_at(&self, router: RouterId) -> usize {
        self.records[router]
    }

    /// Charges the control traffic for a profile of `records` records, sent from `router` to its parents.
    pub fn send_profile(&self, router: RouterId, records: usize, network: &mut Network) {
        self.exchange(router, records * RECORD_BYTES, network);
    }

    /// Charges the control traffic for a list of `names` names, sent between `router` and its parents.
    pub fn send_names(&self, router: RouterId, names: usize, network: &mut Network) {
        self.exchange(router, names * NAME_BYTES, network);
    }

    fn exchange(&self, router: RouterId, bytes: usize, network: &mut Network) {
        let (messages, copies) = self.layout.fan_out(router);
        network.charge_in_all(messages, copies * bytes as u64);
    }

    /// The number of marks at the routers above `router`, which is how many names it is told to drop as candidates.
    pub fn marks_above(&self, router: RouterId) -> usize {
        let above: BTreeSet<_> = self.layout.routers[router]
            .superiors
            .values()
            .flatten()
            .collect();
        above
            .into_iter()
            .map(|&superior| self.marks_at(superior))
            .sum()
    }

    /// Charges the control traffic for sending the marks of `from` to a router `to` that is not below it.
    pub fn send_marks(&self, from: RouterId, to: RouterId, network: &mut Network) {
        network.signal(from, to, (self.marks_at(from) * NAME_BYTES) as u64);
    }
}
