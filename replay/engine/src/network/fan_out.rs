//! `--forwarding all`: a request is copied onto the route to every gateway of its origin.
//!
//! The nearest copy answers, or else one gateway fetches. The other branches run until they meet a
//! copy or their gateway, and are charged as lookups and as control messages.

use super::{MESSAGE_BYTES, Network};
use crate::scene::{Key, Route};
use crate::topology::RouterId;

/// For each router and link, the last request that was there, so that branches which share a router
/// or a link are charged for it once.
#[derive(Default)]
pub(super) struct Visits {
    request: u64,
    routers: Vec<u64>,
    links: Vec<u64>,
    /// How many routers each branch reaches, and whether the last has a copy.
    reach: Vec<(usize, bool)>,
}

impl Network {
    /// Chooses the route that answers, and charges for the others.
    pub(super) fn fan_out<'a>(
        &mut self,
        routes: impl Iterator<Item = Route<'a>> + Clone,
        (key, is_cacheable): (Key, bool),
        is_checked: impl Fn(usize) -> bool,
        is_preferred: impl Fn(RouterId) -> bool,
    ) -> Route<'a> {
        let mut visits = std::mem::take(&mut self.visits);
        visits.request += 1;
        visits.routers.resize(self.meter.routers.len(), 0);
        visits.links.resize(self.meter.links.len(), 0);
        visits.reach.clear();
        visits.reach.extend(routes.clone().map(|route| {
            let mut steps = route.routers().iter().enumerate();
            let copy = steps.position(|(hops, it)| {
                is_cacheable && is_checked(hops) && self.could_answer(it.router, key)
            });
            (
                copy.map_or(route.routers().len(), |it| it + 1),
                copy.is_some(),
            )
        }));
        let branches = routes.zip(visits.reach.iter().copied());
        let with_copy = branches.clone().filter(|&(_, (_, has_copy))| has_copy);
        let nearest_copy = with_copy.min_by_key(|(route, (reach, _))| route.steps[reach - 1].delay);
        let is_marked =
            |(route, _): &(Route<'_>, _)| route.routers().iter().any(|it| is_preferred(it.router));
        let chosen = nearest_copy.or_else(|| branches.clone().find(is_marked));
        let (chosen, (reach, _)) = chosen
            .or(branches.clone().next())
            .expect("there is a route");

        for step in &chosen.steps[..reach] {
            visits.routers[step.router] = visits.request;
        }
        for step in &chosen.steps[..reach - 1] {
            visits.links[step.link] = visits.request;
        }
        let is_first = |visit: &mut u64| std::mem::replace(visit, visits.request) != visits.request;
        for (route, (reach, _)) in branches {
            for (hops, pair) in (1..).zip(route.steps[..reach].windows(2)) {
                let (link, router) = (pair[0].link, pair[1].router);
                if is_first(&mut visits.links[link]) {
                    self.meter.links[link].requests += 1;
                    self.charge(1, MESSAGE_BYTES);
                }
                if is_first(&mut visits.routers[router]) && is_checked(hops) {
                    self.probe(router, key);
                }
            }
        }
        self.visits = visits;
        chosen
    }

    /// Whether `router` has a copy of `key`, or the data is on its way there.
    fn could_answer(&self, router: RouterId, key: Key) -> bool {
        self.holds(router, key)
            || self
                .overlap
                .as_ref()
                .is_some_and(|overlap| overlap.awaited.contains(&router))
    }
}
