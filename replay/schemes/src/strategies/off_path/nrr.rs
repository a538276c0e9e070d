//! Nearest Replica Routing: an oracle sends each request straight to the nearest copy, which may be at the origin.
//! No other store is checked. This is the ideal that practical searches approximate.

use std::cell::OnceCell;

use super::holders::Holders;
use super::place;
use crate::scheme::{
    Delivery, Description, Need, Overhead, Placement, RouterId, Scheme, Search, Steering,
};

pub(crate) const SCHEME: Scheme = Scheme::strategy(
    Description::new("nrr", "Go straight to the nearest copy")
        .source("Fayazbakhsh et al., 2013; Rossini and Rossi, 2014")
        .parameters(&[place("lce")])
        .idealised()
        .needs(&[Need::OneRoute]),
    |context| {
        Ok(Box::new(Nearest {
            holders: Holders::new(context),
            around: context.per_router(),
            placement: context.placement()?,
        }))
    },
);

/// A key with more than `FEW_COPIES` copies probably has one nearby, so the `NEARBY_ROUTERS` nearest routers are
/// scanned first. With fewer copies, comparing all the holders is cheap.
const FEW_COPIES: usize = 4;
const NEARBY_ROUTERS: usize = 64;

struct Nearest {
    holders: Holders,
    /// Each access router's nearest routers.
    around: Vec<OnceCell<Vec<(u64, RouterId)>>>,
    placement: Box<dyn Placement>,
}

impl Nearest {
    fn nearest_copy(&self, search: &Search<'_>) -> Option<(u64, RouterId)> {
        let (here, key, topology) = (search.here(), search.key(), search.scene().topology());
        let holds = |&(_, router): &(u64, RouterId)| search.network().holds(router, key);
        if holds(&(0, here)) {
            return Some((0, here));
        }
        let holders = self.holders.of(key);
        let around = || {
            self.around[here]
                .get_or_init(|| topology.by_distance(here).take(NEARBY_ROUTERS).collect())
        };
        let close_by = (holders.len() > FEW_COPIES && topology.is_whole())
            .then(|| around().iter().copied().find(holds));
        let anywhere = || {
            holders
                .iter()
                .map(|&holder| (topology.distance(holder, here), holder))
                .filter(holds)
                .min()
        };
        close_by.flatten().or_else(anywhere)
    }
}

impl Steering for Nearest {
    fn steer<'a>(&mut self, mut search: Search<'a>) -> Delivery<'a> {
        self.holders.catch_up(search.network_mut(), |_, _, _| {});
        let to_origin = |search: &Search<'_>| {
            search
                .scene()
                .topology()
                .weight_through(search.here(), search.route().gateway())
        };
        match self
            .nearest_copy(&search)
            .filter(|&(weight, _)| weight == 0 || weight <= to_origin(&search))
        {
            Some((_, holder)) => {
                search.go_to(holder);
                search.along_route()
            }
            None => search.along_route_where(|_| false),
        }
    }
}

impl Placement for Nearest {
    fn place(&mut self, delivery: &mut Delivery<'_>) {
        self.placement.place(delivery);
    }

    fn report(&self, overhead: &mut Overhead) {
        self.placement.report(overhead);
    }
}
