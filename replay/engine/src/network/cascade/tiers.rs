//! An order of the stores in which each comes after all that pass it their misses.

use crate::scene::{Routes, Step};

/// Every request of a block is looked at in every tier, so many of them would be slower than a walk.
const MOST_TIERS: usize = 32;

/// The stores that have no store of the same tier, or of a later one, before them on any route.
pub(super) struct Tier {
    /// The stores, by their routers.
    pub routers: Vec<usize>,
    /// By route: the place among those of its store here. A route that has none gets the next place, and so
    /// does one more at the end, which stands for the requests that have been answered.
    pub stores: Vec<u16>,
    /// By route: its step there.
    pub steps: Vec<u32>,
}

/// There are none if routes run against each other, as those to different origins can.
pub(super) fn tiers(routes: &Routes, capacities: &[u64]) -> Option<Vec<Tier>> {
    let stops = |number: usize| {
        let route = routes.get(number as u32);
        let steps = route.routers().iter().zip(route.first as u32..);
        let stop = |(step, number): (&Step, u32)| (step.router.index(), number);
        steps
            .map(stop)
            .filter(|&(router, _)| capacities[router] > 0)
    };
    let (count, mut tier_of) = (routes.iter().len(), vec![None; capacities.len()]);
    loop {
        let before = tier_of.clone();
        for route in 0..count {
            let mut below = None;
            for (router, _) in stops(route) {
                below = tier_of[router].max(Some(below.map_or(0, |it| it + 1)));
                tier_of[router] = Some(below.filter(|&it| it < MOST_TIERS)?);
            }
        }
        if tier_of == before {
            break;
        }
    }
    let mut place_of = vec![0; capacities.len()];
    let tiers = (0..=tier_of.iter().copied().max()??).map(|tier| {
        let routers = Vec::from_iter((0..tier_of.len()).filter(|&it| tier_of[it] == Some(tier)));
        (routers.iter().zip(0..)).for_each(|(&router, place)| place_of[router] = place);
        Tier {
            stores: vec![routers.len() as u16; count + 1],
            steps: vec![0; count],
            routers,
        }
    });
    let mut tiers = Vec::from_iter(tiers);
    for route in 0..count {
        for (router, step) in stops(route) {
            let tier = &mut tiers[tier_of[router]?];
            (tier.stores[route], tier.steps[route]) = (place_of[router], step);
        }
    }
    Some(tiers)
}
