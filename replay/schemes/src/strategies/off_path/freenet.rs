//! Freenet's routing (Clarke, Sandberg, Wiley and Hong, 2000).
//!
//! Each router's table maps hashes of names to the routers that supplied the objects. A miss is forwarded to the
//! router listed under the nearest hash, which does the same, and a router with no untried entry sends the request
//! back. Over time, requests for similar hashes converge on the same routers.

use std::collections::BTreeMap;

use super::{Finder, place, searching};
use crate::scheme::{
    Delivery, Description, Need, Overhead, Parameter, RouterId, Scheme, Search, entry, name_hash,
    value,
};

pub(crate) const SCHEME: Scheme = Scheme::strategy(
    Description::new(
        "freenet",
        "Go to the router that supplied the most similar hash",
    )
    .reconstructed("Clarke, Sandberg, Wiley and Hong, 2000")
    .parameters(&[
        Parameter::new("entries", "250", "The length of each router's table"),
        Parameter::new(
            "attempts",
            "4",
            "The routers that are tried before the origin",
        ),
        place("lce"),
    ])
    .needs(&[Need::OneRoute, Need::NoQueues]),
    |context| {
        let entries = context
            .arguments()
            .get("entries", value::count(1..=1_000_000))? as usize;
        context.reserve(|extent| extent.at_routers(|_| entries as u64) * entry(16));
        let topology = context.scene().topology();
        let seeded = |router| {
            let mut table = RoutingTable::default();
            for neighbor in topology.neighbors(router) {
                table.learn(
                    name_hash(topology.name(neighbor).as_bytes()),
                    neighbor,
                    entries,
                );
            }
            table
        };
        let finder = Freenet {
            entries,
            attempts: context
                .arguments()
                .get("attempts", value::count(1..=1000))? as usize,
            tables: context.routers().map(seeded).collect(),
            tried: Vec::new(),
            way_back: Vec::new(),
        };
        searching(context, finder)
    },
);

#[derive(Default)]
struct RoutingTable {
    /// For each hash, the router that supplied the object and the time when the entry was learnt.
    by_hash: BTreeMap<u64, (RouterId, u64)>,
    by_age: BTreeMap<u64, u64>,
    clock: u64,
}

impl RoutingTable {
    fn learn(&mut self, hash: u64, supplier: RouterId, entries: usize) {
        self.clock += 1;
        if let Some((_, earlier)) = self.by_hash.insert(hash, (supplier, self.clock)) {
            self.by_age.remove(&earlier);
        }
        self.by_age.insert(self.clock, hash);
        if self.by_age.len() > entries
            && let Some((_, oldest)) = self.by_age.pop_first()
        {
            self.by_hash.remove(&oldest);
        }
    }

    /// The router listed under the hash nearest to `hash`, ignoring routers in `tried`.
    fn nearest(&self, hash: u64, tried: &[RouterId]) -> Option<RouterId> {
        let is_new = |(_, (router, _)): &(&u64, &(RouterId, u64))| !tried.contains(router);
        let below = self.by_hash.range(..hash).rfind(is_new);
        let sides = below
            .into_iter()
            .chain(self.by_hash.range(hash..).find(is_new));
        sides
            .min_by_key(|(listed, _)| listed.abs_diff(hash))
            .map(|(_, &(router, _))| router)
    }
}

/// The size of a router's name in a header.
const NAME_BYTES: u64 = 2;

struct Freenet {
    entries: usize,
    attempts: usize,
    tables: Vec<RoutingTable>,
    /// The routers already tried. The request carries this list, so that it is never forwarded to one of them again.
    tried: Vec<RouterId>,
    way_back: Vec<RouterId>,
}

impl Freenet {
    fn forward(&self, search: &mut Search<'_>, router: RouterId) {
        let before = search.hops();
        search.go_to(router);
        let names = self.tried.len() * (search.hops() - before);
        search
            .network_mut()
            .charge_in_all(0, NAME_BYTES * names as u64);
    }
}

impl Finder for Freenet {
    fn find<'a>(&mut self, mut search: Search<'a>) -> Delivery<'a> {
        let hash = search.scene().catalogue().hash(search.key());
        self.tried.splice(.., [search.here()]);
        self.way_back.clear();
        let mut is_answered = search.look();
        while !is_answered && self.tried.len() <= self.attempts {
            if let Some(next) = self.tables[search.here()].nearest(hash, &self.tried) {
                self.way_back.push(search.here());
                self.tried.push(next);
                self.forward(&mut search, next);
                is_answered = search.look();
            } else if let Some(previous) = self.way_back.pop() {
                self.forward(&mut search, previous);
            } else {
                break;
            }
        }
        search.climb_on();
        let mut delivery = search.retrace_without_loops();
        if let Some(supplier) = delivery.server() {
            for router in delivery.routers().filter(|&router| router != supplier) {
                self.tables[router].learn(hash, supplier, self.entries);
            }
            delivery.carry(NAME_BYTES);
        }
        delivery
    }

    fn report(&self, overhead: &mut Overhead) {
        overhead.states(self.tables.iter().map(|table| 10 * table.by_hash.len()));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tries_the_nearest_hash_first_and_learns_the_supplier() {
        let [x, y, z] = [0, 1, 2].map(RouterId::new);
        let mut table = RoutingTable::default();
        table.learn(10, x, 2);
        table.learn(40, y, 2);
        assert_eq!(
            [&[][..], &[y], &[y, x]].map(|tried| table.nearest(30, tried)),
            [Some(y), Some(x), None]
        );
        table.learn(30, z, 2);
        assert_eq!(
            [30, 10].map(|hash| table.nearest(hash, &[])),
            [Some(z); 2],
            "10 was the oldest"
        );
    }
}
