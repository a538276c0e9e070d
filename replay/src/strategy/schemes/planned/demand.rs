//! One round's profiles, as each router sees them, and the marks that are made from them.
//!
//! Objects are known by their rank in the whole network. All work is in proportion to the profiles
//! and the lengths of routes; the catalogue's size plays no part.

use std::collections::BTreeSet;

use hashbrown::HashMap;

use super::layout::{Layout, Passage};
use super::profile::Record;
use super::{NAME_BYTES, RECORD_BYTES};
use crate::scheme::{Catalogue, Key, Network, RouterId};

/// An object's place in the network-wide ranking, from 0.
pub(super) type Rank = u32;

/// An object in a router's ranking.
#[derive(Clone, Copy)]
pub(super) struct Wanted {
    pub rank: Rank,
    pub count: f64,
    pub origin: usize,
}

#[derive(Clone, Copy)]
struct Object {
    key: Key,
    hash: u64,
    weight: u64,
    count: f64,
}

pub(super) struct Demand<'a> {
    pub layout: &'a Layout,
    pub capacities: &'a [u64],
    objects: Vec<Object>,
    ranks: HashMap<Key, Rank>,
    flows: Vec<Vec<(Rank, f32)>>,
    marks: Vec<Vec<Rank>>,
    /// The weight of each router's marks.
    marked: Vec<u64>,
    records: Vec<usize>,
    /// By rank: an object's place in the ranking that is being made, and the last passage that hid it.
    place: Vec<Option<u32>>,
    hidden_in: Vec<u64>,
    passages: u64,
}

impl<'a> Demand<'a> {
    pub fn new(layout: &'a Layout, capacities: &'a [u64]) -> Self {
        let routers = layout.routers.len();
        Self {
            layout,
            capacities,
            objects: Vec::new(),
            ranks: HashMap::new(),
            flows: vec![Vec::new(); layout.flows],
            marks: vec![Vec::new(); routers],
            marked: vec![0; routers],
            records: vec![0; routers],
            place: Vec::new(),
            hidden_in: Vec::new(),
            passages: 0,
        }
    }

    pub fn add(
        &mut self,
        Record { key, route, count }: Record,
        catalogue: &Catalogue,
        network: &Network,
    ) {
        let number = *self.ranks.entry(key).or_insert_with(|| {
            self.objects.push(Object {
                key,
                hash: catalogue.hash(key),
                weight: network.weight(key),
                count: 0.0,
            });
            self.objects.len() as Rank - 1
        });
        self.objects[number as usize].count += f64::from(count);
        self.flows[route as usize].push((number, count));
    }

    /// Renumbers the objects by their rank, once all profiles are in.
    pub fn rank(&mut self) {
        let keys: Vec<Key> = self.objects.iter().map(|object| object.key).collect();
        self.objects
            .sort_by(|a, b| b.count.total_cmp(&a.count).then(a.hash.cmp(&b.hash)));
        self.ranks
            .extend(self.objects.iter().map(|object| object.key).zip(0..));
        let ranks: Vec<Rank> = keys.iter().map(|key| self.ranks[key]).collect();
        for (number, _) in self.flows.iter_mut().flatten() {
            *number = ranks[*number as usize];
        }
        self.place = vec![None; ranks.len()];
        self.hidden_in = vec![0; ranks.len()];
    }

    pub fn objects(&self) -> Rank {
        self.objects.len() as Rank
    }

    pub fn weight(&self, rank: Rank) -> u64 {
        self.objects[rank as usize].weight
    }

    /// The rank of `key`. One that no profile has comes after all others.
    pub fn rank_of(&self, key: Key) -> Rank {
        self.ranks.get(&key).copied().unwrap_or(Rank::MAX)
    }

    /// How many of `ranks`, from the first, fit in `capacity` together.
    pub fn how_many_fit(&self, ranks: impl IntoIterator<Item = Rank>, capacity: u64) -> usize {
        let left = ranks.into_iter().scan(capacity, |left, rank| {
            *left = left.checked_sub(self.weight(rank))?;
            Some(())
        });
        left.count()
    }

    /// All that is asked for through `router`, in no order.
    pub fn aggregate(&mut self, router: RouterId) -> Vec<Wanted> {
        let wanted = self.gather(router, |_| []);
        self.records[router] = wanted.len();
        wanted
    }

    /// What is asked for through `router`, most requested first, less the requests for which one
    /// of the routers that `relievers` names has marked the object.
    pub fn ranking<R: IntoIterator<Item = &'a RouterId>>(
        &mut self,
        router: RouterId,
        relievers: impl Fn(&'a Passage) -> R,
    ) -> Vec<Wanted> {
        let mut wanted = self.gather(router, relievers);
        sort(&mut wanted);
        wanted
    }

    fn gather<R: IntoIterator<Item = &'a RouterId>>(
        &mut self,
        router: RouterId,
        relievers: impl Fn(&'a Passage) -> R,
    ) -> Vec<Wanted> {
        let mut wanted: Vec<Wanted> = Vec::new();
        for passage in &self.layout.routers[router].passages {
            self.passages += 1;
            for &rank in relievers(passage)
                .into_iter()
                .flat_map(|&other| &self.marks[other])
            {
                self.hidden_in[rank as usize] = self.passages;
            }
            for &(rank, count) in &self.flows[passage.flow as usize] {
                if self.hidden_in[rank as usize] != self.passages {
                    let place = *self.place[rank as usize].get_or_insert_with(|| {
                        wanted.push(Wanted {
                            rank,
                            count: 0.0,
                            origin: passage.origin,
                        });
                        wanted.len() as u32 - 1
                    });
                    wanted[place as usize].count += f64::from(count);
                }
            }
        }
        for wanted in &wanted {
            self.place[wanted.rank as usize] = None;
        }
        wanted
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

/// Most requested first. Ties go to the better rank in the whole network.
pub(super) fn sort(wanted: &mut [Wanted]) {
    wanted.sort_unstable_by_key(|it| (!it.count.to_bits(), it.rank));
}
