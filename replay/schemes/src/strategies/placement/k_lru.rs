//! k-LRU (Martina, Garetto and Leonardi, 2014).
//!
//! In front of its store, each router has a chain of k − 1 LRU lists of names. Each request advances a name by one
//! list, and data is stored only if its name was already in the last list.

use crate::scheme::{
    Delivery, Description, Key, Network, Overhead, Parameter, Placement, RouterId, Scheme, entry,
    value,
};
use crate::structures::Table;

pub(crate) const SCHEME: Scheme = Scheme::placement(
    Description::new(
        "k-lru",
        "Store only what has come through k − 1 LRU lists of names",
    )
    .reconstructed("Martina, Garetto and Leonardi, 2014")
    .parameters(&[
        Parameter::new("k", "2", "The stages, the store included"),
        Parameter::optional(
            "names",
            "The length of each list; as much as the store holds if left out",
        ),
    ]),
    |context| {
        let lists = context.arguments().get("k", value::count(2..=16))? as usize - 1;
        let names = context
            .arguments()
            .optional("names", value::count(1..=u32::MAX.into()))?;
        context.reserve(|extent| {
            let listed = names.map_or(extent.stored(), |names| extent.at_routers(|_| names));
            lists as u64 * (listed + 2 * extent.routers) * entry(0)
        });
        Ok(Box::new(KLru {
            names,
            routers: context
                .routers()
                .map(|_| vec![Names::default(); lists])
                .collect(),
        }))
    },
);

#[derive(Clone, Default)]
struct Names {
    table: Table,
    weight: u64,
}

struct KLru {
    names: Option<u64>,
    routers: Vec<Vec<Names>>,
}

impl KLru {
    /// Records a request at `router`, and returns whether `key` was already in the last list.
    fn record(&mut self, router: RouterId, key: Key, capacity: u64, network: &Network) -> bool {
        let limit = self.names.unwrap_or(capacity);
        let weight = |key| self.names.map_or_else(|| network.weight(key), |_| 1);
        self.routers[router]
            .iter_mut()
            .fold(true, |was_in_previous, list| {
                let found = list.table.find(key).inspect(|&id| list.table.renew(0, id));
                if found.is_none() && was_in_previous && weight(key) <= limit {
                    list.weight += weight(key);
                    while list.weight > limit {
                        list.weight -= list.table.pop(0).map_or(0, weight);
                    }
                    list.table.push(0, key, ());
                }
                found.is_some()
            })
    }
}

impl Placement for KLru {
    fn place(&mut self, delivery: &mut Delivery<'_>) {
        let key = delivery.key();
        if let Some(server) = delivery.server() {
            self.record(
                server,
                key,
                delivery.capacities()[server],
                delivery.network(),
            );
        }
        for cache in delivery.caches_below() {
            if self.record(
                cache.router(),
                key,
                delivery.capacity(cache),
                delivery.network(),
            ) {
                delivery.store_at(cache);
            }
        }
    }

    fn report(&self, overhead: &mut Overhead) {
        overhead.states(
            self.routers
                .iter()
                .map(|lists| lists.iter().map(|list| 8 * list.table.len()).sum()),
        );
    }
}
