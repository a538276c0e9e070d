//! Deals a block's open requests to the stores of one tier.

use super::Tier;
use crate::store::{Use, Weight};

/// Virtual machines often hold each load back until all earlier stores have their addresses. This many requests
/// therefore take each step of the dealing together.
const TOGETHER: usize = 8;

#[derive(Default)]
pub(super) struct Dealer<W> {
    /// By route: how many of the block's requests have it. The routes that have any are listed.
    requests_by_route: Vec<u32>,
    routes: Vec<u32>,
    /// The uses of each store, and then all others. A store has room for every request whose route has it.
    dealt: Vec<Use<W>>,
    /// By store: where its uses start in `dealt`, and where they end.
    starts: Vec<u32>,
    ends: Vec<u32>,
}

impl<W: Weight> Dealer<W> {
    /// Gets ready for a block with these `routes`, out of so many in `all`.
    pub fn begin(&mut self, routes: &[u32], all: usize) {
        self.requests_by_route.resize(all, 0);
        for route in self.routes.drain(..) {
            self.requests_by_route[route as usize] = 0;
        }
        for &route in routes {
            let requests = &mut self.requests_by_route[route as usize];
            if *requests == 0 {
                self.routes.push(route);
            }
            *requests += 1;
        }
        self.dealt.resize(2 * routes.len(), Use::default());
    }

    /// Gives each of `uses` to the store that its route has in `tier`, last use first.
    #[inline(never)]
    pub fn deal(&mut self, uses: &[Use<W>], routes: &[u32], tier: &Tier) {
        self.starts.clear();
        self.starts.resize(tier.routers.len() + 1, 0);
        for &route in &self.routes {
            self.starts[usize::from(tier.stores[route as usize])] +=
                self.requests_by_route[route as usize];
        }
        let mut start = 0;
        for room in &mut self.starts {
            start += std::mem::replace(room, start);
        }
        self.ends.clone_from(&self.starts);
        let (stores, ends, dealt) = (&tier.stores[..], &mut self.ends[..], &mut self.dealt[..]);
        let ((first_uses, groups), (first_routes, of_groups)) =
            (uses.as_rchunks::<TOGETHER>(), routes.as_rchunks());
        for (uses, routes) in groups.iter().zip(of_groups).rev() {
            deal_together(uses, routes, stores, ends, dealt);
        }
        for (&entry, &route) in first_uses.iter().zip(first_routes).rev() {
            deal_together(&[entry], &[route], stores, ends, dealt);
        }
    }

    /// The uses of the tier's store number `store`.
    pub fn uses_of(&self, store: usize) -> &[Use<W>] {
        &self.dealt[self.starts[store] as usize..self.ends[store] as usize]
    }
}

#[inline(always)]
fn deal_together<W: Weight, const N: usize>(
    uses: &[Use<W>; N],
    routes: &[u32; N],
    stores: &[u16],
    ends: &mut [u32],
    dealt: &mut [Use<W>],
) {
    let mut places = [0; N];
    for (place, &route) in places.iter_mut().zip(routes) {
        *place = usize::from(stores[route as usize]);
    }
    for place in places.iter_mut().rev() {
        let end = &mut ends[*place];
        (*place, *end) = (*end as usize, *end + 1);
    }
    for (place, entry) in places.into_iter().zip(*uses) {
        dealt[place] = entry;
    }
}
