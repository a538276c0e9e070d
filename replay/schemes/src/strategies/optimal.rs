//! A fixed placement: the best one for the measured requests, or one from `--placement`. Each copy
//! is stored when it first passes, and never leaves.
//!
//! The result is a bound only for fixed, on-path placements. An adaptive strategy can beat it on a bursty log, and
//! so can a strategy that finds copies off the path.

use hashbrown::HashSet;

use crate::scheme::{
    Delivery, Description, FixedPlacement, Key, Need, Overhead, Placement, Reach, RouterId, Scheme,
    Search, Steering, entry,
};

pub(crate) const SCHEME: Scheme = Scheme::strategy(
    Description::new(
        "optimal",
        "Knows the future: the best fixed, on-path placement in hindsight, or that of --placement",
    )
    .clairvoyant()
    .paper("Li et al., \"Popularity-driven coordinated caching in Named Data Networking\", 2012")
    .parameters(FixedPlacement::PARAMETERS)
    .needs(&[Need::OwnVictims, Need::ListedObjects])
    .prefers_small()
    .takes_placement(),
    |context| {
        context.reserve(|extent| extent.stored_if_small() * entry(32));
        Ok(Box::new(Fixed {
            unsolved: Some(FixedPlacement::new(context)?),
            copies: HashSet::new(),
            warning: None,
        }))
    },
)
.within(Reach::Route);

struct Fixed {
    unsolved: Option<FixedPlacement>,
    copies: HashSet<(RouterId, Key)>,
    warning: Option<String>,
}

impl Steering for Fixed {
    fn steer<'a>(&mut self, search: Search<'a>) -> Delivery<'a> {
        if let Some(unsolved) = self.unsolved.take() {
            let placement;
            (placement, self.warning) = unsolved.solve();
            for (router, keys) in search.scene().topology().router_ids().zip(placement) {
                self.copies
                    .extend(keys.into_iter().map(|key| (router, key)));
            }
        }
        let key = search.key();
        search.along_route_through(|router| self.copies.contains(&(router, key)))
    }
}

impl Placement for Fixed {
    fn place(&mut self, delivery: &mut Delivery<'_>) {
        let key = delivery.key();
        for cache in delivery
            .caches_below()
            .filter(|cache| self.copies.contains(&(cache.router(), key)))
        {
            delivery.store_at(cache);
        }
    }

    fn report(&self, overhead: &mut Overhead) {
        if let Some(warning) = &self.warning {
            overhead.warn(warning);
        }
    }
}
