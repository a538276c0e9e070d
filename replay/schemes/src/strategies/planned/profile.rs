//! An access router's request counters, and the profile of its most requested objects that is built from them.
//!
//! As in section 4.1 of Li et al., the objects of the last profile are *selected*, and keep their counters for a
//! whole round. Other objects share a bounded *dynamic* table with LRU replacement.

use crate::scheme::{Catalogue, Extent, Key, Network, Prefetch, Request};
use crate::structures::Table;

const SELECTED: usize = 0;
const DYNAMIC: usize = 1;

/// The bound on the dynamic table, as a multiple of the bound on a profile.
const DYNAMIC_FACTOR: u64 = 4;

/// A limit on a profile's size. A set of objects is within the bound if either its count or its weight is.
#[derive(Clone, Copy)]
pub(super) struct Bound {
    objects: u64,
    weight: u64,
}

impl Bound {
    /// A bound well above `capacity`, so that rankings that differ between sites still share the objects that matter.
    pub fn for_capacity(capacity: u64) -> Self {
        Self {
            objects: 64,
            weight: capacity.saturating_mul(4),
        }
    }

    pub fn of_objects(objects: u64) -> Self {
        Self { objects, weight: 0 }
    }

    /// Estimates the number of objects in a profile, and the number of counters that are kept to build it.
    pub fn objects(self, extent: &Extent<'_>) -> (u64, u64) {
        let profile = self.objects.max(extent.room(self.weight)).min(extent.keys);
        (profile, extent.keys.min(profile * (1 + DYNAMIC_FACTOR)))
    }

    /// Truncates `records` to the most requested ones that are within the bound.
    fn cut(self, records: &mut Vec<Record>, weigh: impl Fn(&Record) -> u64) {
        let lightest = records.iter().map(&weigh).min().unwrap_or(1);
        let most = (self.weight.checked_div(lightest))
            .map_or(u64::MAX, |fitting| fitting.max(self.objects));
        if most < records.len() as u64 {
            records.select_nth_unstable_by_key(most as usize, Record::order);
            records.truncate(most as usize);
        }
        // With equal weights the selection above is enough. Mixed weights may need a sort and a further cut.
        if !self.allows(1, (records.len() as u64, records.iter().map(&weigh).sum())) {
            records.sort_unstable_by_key(Record::order);
            let mut taken = (0, 0);
            records.retain(|record| {
                taken = (taken.0 + 1, taken.1 + weigh(record));
                self.allows(1, taken)
            });
        }
    }

    #[inline(always)]
    fn allows(self, factor: u64, (objects, weight): (u64, u64)) -> bool {
        objects <= self.objects * factor || weight <= self.weight.saturating_mul(factor)
    }
}

/// One object's entry in a profile.
#[derive(Clone, Copy)]
pub(super) struct Record {
    pub key: Key,
    pub hash: u64,
    pub route: u32,
    pub count: f32,
}

impl Record {
    /// A sort key that puts the most requested first. Positive floats sort in the same order as their bits.
    fn order(&self) -> u128 {
        u128::from(!self.count.to_bits()) << 64 | u128::from(self.hash)
    }
}

#[derive(Clone, Copy, Default)]
struct Counter {
    requests: u32,
    /// The count carried over from earlier rounds, under `history`.
    carried: f32,
    route: u32,
    is_selected: bool,
}

pub(super) struct Counters {
    table: Table<Counter, 2>,
    /// The number and the weight of the objects that are not selected.
    dynamic: (u64, u64),
    bound: Bound,
    /// An object heavier than this fits in no store on the router's routes, and is not counted.
    largest_store: u64,
}

impl Counters {
    pub fn new(bound: Bound, largest_store: u64) -> Self {
        Self {
            table: Table::default(),
            dynamic: (0, 0),
            bound,
            largest_store,
        }
    }

    pub fn len(&self) -> usize {
        self.table.len()
    }

    #[inline(always)]
    pub fn prefetch(&self, key: Key, stage: Prefetch) {
        self.table.prefetch_to_move(key, stage);
    }

    #[inline(always)]
    pub fn count(&mut self, request: &Request, network: &Network) {
        if let Some(id) = self.table.find(request.key) {
            let counter = &mut self.table[id];
            counter.requests = counter.requests.saturating_add(1);
            if !counter.is_selected {
                self.table.renew(DYNAMIC, id);
            }
        } else if network.weight(request.key) <= self.largest_store {
            self.dynamic = (
                self.dynamic.0 + 1,
                self.dynamic.1 + network.weight(request.key),
            );
            while !self.bound.allows(DYNAMIC_FACTOR, self.dynamic)
                && let Some(oldest) = self.table.pop(DYNAMIC)
            {
                self.dynamic = (self.dynamic.0 - 1, self.dynamic.1 - network.weight(oldest));
            }
            let counter = Counter {
                requests: 1,
                route: request.route,
                ..Counter::default()
            };
            self.table.push(DYNAMIC, request.key, counter);
        }
    }

    /// Returns the profile, and starts a new round in which the profile's objects are the selected ones.
    pub fn end_round(
        &mut self,
        history: f32,
        catalogue: &Catalogue,
        network: &Network,
    ) -> Vec<Record> {
        let records = self.table.entries().map(|(key, counter)| Record {
            key,
            hash: catalogue.hash(key),
            route: counter.route,
            count: counter.requests as f32 + counter.carried,
        });
        let mut profile = Vec::with_capacity(self.table.len());
        profile.extend(records.filter(|record| record.count > 0.0));
        self.bound
            .cut(&mut profile, |record| network.weight(record.key));
        self.table.clear();
        self.dynamic = (0, 0);
        for record in &profile {
            let counter = Counter {
                requests: 0,
                carried: record.count * history,
                route: record.route,
                is_selected: true,
            };
            self.table.push(SELECTED, record.key, counter);
        }
        profile
    }
}
