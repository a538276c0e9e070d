//! One round's profiles, as each router sees them, and the marks that are made from them.
//!
//! Objects are known by their rank in the whole network. All work is in proportion to the profiles
//! and the lengths of routes; the catalogue's size plays no part.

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
    /// Its place in the order of arrival.
    number: u32,
    origin: usize,
    hash: u64,
    weight: u64,
    count: f64,
}

/// An object's part in the ranking that is being made.
#[derive(Clone, Copy, Default)]
struct Tally {
    count: f64,
    /// The last ranking that has met it, and the last passage that hid it.
    met_in: u32,
    hidden_in: u32,
}

pub(super) struct Demand<'a> {
    pub layout: &'a Layout,
    pub capacities: &'a [u64],
    objects: Vec<Object>,
    numbers: HashMap<Key, u32>,
    /// By number.
    ranks: Vec<Rank>,
    lightest: u64,
    flows: Vec<Vec<(Rank, f32)>>,
    marks: Vec<Vec<Rank>>,
    /// The weight of each router's marks.
    marked: Vec<u64>,
    records: Vec<usize>,
    /// By rank.
    tallies: Vec<Tally>,
    met: Vec<Rank>,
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
            met: Vec::new(),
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
        (self.objects)
            .sort_by_cached_key(|it| u128::from(!it.count.to_bits()) << 64 | u128::from(it.hash));
        self.ranks = vec![0; self.objects.len()];
        for (object, rank) in self.objects.iter().zip(0..) {
            self.ranks[object.number as usize] = rank;
            self.lightest = self.lightest.min(object.weight);
        }
        for (number, _) in self.flows.iter_mut().flatten() {
            *number = self.ranks[*number as usize];
        }
        self.tallies = vec![Tally::default(); self.objects.len()];
        self.met = vec![0; self.objects.len() + 1];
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

    /// The rank of `key`. One that no profile has comes after all others.
    pub fn rank_of(&self, key: Key) -> Rank {
        (self.numbers.get(&key)).map_or(Rank::MAX, |&it| self.ranks[it as usize])
    }

    /// How many of `ranks`, from the first, fit in `capacity` together.
    pub fn how_many_fit(&self, ranks: impl IntoIterator<Item = Rank>, capacity: u64) -> usize {
        let left = ranks.into_iter().scan(capacity, |left, rank| {
            *left = left.checked_sub(self.weight(rank))?;
            Some(())
        });
        left.count()
    }

    /// What is asked for through `router`, less the requests for which one of the routers that
    /// `relievers` names has marked the object.
    pub fn ranking<R: IntoIterator<Item = &'a RouterId>>(
        &mut self,
        router: RouterId,
        relievers: impl Fn(&'a Passage) -> R,
    ) -> Ranking {
        let (ranking, mut records) = (self.passages + 1, 0);
        for passage in &self.layout.routers[router].passages {
            self.passages += 1;
            let marks = relievers(passage).into_iter().map(|&it| &self.marks[it]);
            for &rank in marks.flatten() {
                self.tallies[rank as usize].hidden_in = self.passages;
            }
            records = self.tally(passage.flow, ranking, records);
        }
        self.records[router] = records;
        let wanted = self.met[..records].iter().map(|&rank| Wanted {
            rank,
            count: std::mem::take(&mut self.tallies[rank as usize].count),
        });
        let mut wanted = Vec::from_iter(wanted);
        wanted.retain(|it| it.count > 0.0);
        Ranking::new(wanted)
    }

    /// Adds `flow` to a `ranking` that has met so many objects, and returns how many it then has.
    fn tally(&mut self, flow: u32, ranking: u32, mut records: usize) -> usize {
        let (tallies, met) = (self.tallies.as_mut_slice(), self.met.as_mut_slice());
        for &(rank, count) in &self.flows[flow as usize] {
            let tally = &mut tallies[rank as usize];
            tally.count += f64::from(count * f32::from(tally.hidden_in != self.passages));
            // Whether it is new cannot be predicted, so it is written in any case.
            met[records] = rank;
            records += usize::from(std::mem::replace(&mut tally.met_in, ranking) != ranking);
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

    /// Marks an object that `router` has not marked, if it still fits, and says whether it did.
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

    /// The weight of the marks at `router`.
    pub fn marked_weight(&self, router: RouterId) -> u64 {
        self.marked[router]
    }

    pub fn marked_at(&self, router: RouterId) -> impl Iterator<Item = Key> {
        self.marks[router]
            .iter()
            .map(|&rank| self.objects[rank as usize].key)
    }

    /// The objects that are asked for through `router`, once it has had a ranking.
    pub fn records_at(&self, router: RouterId) -> usize {
        self.records[router]
    }

    /// Charges for a profile of so many records, from `router` to its parents.
    pub fn send_profile(&self, router: RouterId, records: usize, network: &mut Network) {
        self.exchange(router, records * RECORD_BYTES, network);
    }

    /// Charges for a list of so many names, between `router` and its parents.
    pub fn send_names(&self, router: RouterId, names: usize, network: &mut Network) {
        self.exchange(router, names * NAME_BYTES, network);
    }

    fn exchange(&self, router: RouterId, bytes: usize, network: &mut Network) {
        let (messages, copies) = self.layout.fan_out(router);
        network.charge_in_all(messages, copies * bytes as u64);
    }

    /// How many marks there are above `router`: the names that it is told to delete.
    pub fn marks_above(&self, router: RouterId) -> usize {
        let above: BTreeSet<_> = self.layout.routers[router]
            .superiors
            .values()
            .flatten()
            .collect();
        above.into_iter().map(|&it| self.marks_at(it)).sum()
    }

    /// Charges for the list of its marks that `from` sends to a router that is not below it.
    pub fn send_marks(&self, from: RouterId, to: RouterId, network: &mut Network) {
        network.signal(from, to, (self.marks_at(from) * NAME_BYTES) as u64);
    }
}
