//! The routing trees that plans are made on.
//!
//! The papers have one tree. With several origins or gateways there is one for each, so a plan
//! works on *flows*: the requests of one access router that take the same route, or under
//! `--forwarding all` the same set of routes.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use crate::scheme::{Route, RouterId, Scene};

pub(super) struct Layout {
    pub routers: Vec<Position>,
    /// The routers that any flow passes. In a tree, each comes before all that are below it.
    pub from_the_top: Vec<RouterId>,
    /// One more than the greatest route number.
    pub flows: usize,
    /// Whether a profile is copied onto every link that leads up, or split among them.
    is_copied: bool,
}

/// A router's place in the layout.
#[derive(Clone, Default)]
pub(super) struct Position {
    pub passages: Vec<Passage>,
    /// The routers right before it and right after it on any route.
    pub children: BTreeSet<RouterId>,
    pub parents: BTreeSet<RouterId>,
    /// By origin: every router that it is subordinate to, on whichever route.
    pub superiors: BTreeMap<usize, BTreeSet<RouterId>>,
    pub is_gateway: bool,
    /// The fewest hops from an access router, and to a gateway.
    pub tier: usize,
    level: usize,
    /// At an access router: the capacity of all stores on its routes, and of the largest.
    pub route_capacity: u64,
    pub largest_store: u64,
}

/// A flow as it passes one router.
#[derive(Clone, Default)]
pub(super) struct Passage {
    pub flow: u32,
    pub origin: usize,
    /// The routers before this one on the flow's routes, those after it, and those on its other routes.
    pub below: Vec<RouterId>,
    pub above: Vec<RouterId>,
    pub beside: Vec<RouterId>,
}

impl Layout {
    pub fn new(scene: &Scene, capacities: &[u64]) -> Self {
        let unreached = Position {
            tier: usize::MAX,
            level: usize::MAX,
            ..Position::default()
        };
        let mut routers = vec![unreached; scene.topology().router_ids().len()];
        let mut on_routes_of = vec![BTreeSet::new(); routers.len()];
        let mut flow = 0;
        while (flow as usize) < scene.routes().iter().len() {
            if scene.routes().is_bypassed(flow) {
                flow += 1;
                continue;
            }
            let routes: Vec<Route<'_>> = scene.routes().taken_with(flow).collect();
            let all: BTreeSet<RouterId> = routes
                .iter()
                .flat_map(|it| it.routers())
                .map(|it| it.router)
                .collect();
            for &router in &all {
                routers[router].add(router, flow, &routes, &all);
            }
            on_routes_of[routes[0].access()].extend(all);
            flow += routes.len() as u32;
        }
        for (position, on_routes) in routers.iter_mut().zip(on_routes_of) {
            let capacities = on_routes.iter().map(|&router| capacities[router]);
            position.route_capacity = capacities.clone().fold(0, u64::saturating_add);
            position.largest_store = capacities.max().unwrap_or(0);
        }
        let passed = scene
            .topology()
            .router_ids()
            .filter(|&it| !routers[it].passages.is_empty());
        let mut from_the_top: Vec<RouterId> = passed.collect();
        from_the_top.sort_by_key(|&router| {
            let Position {
                is_gateway,
                passages,
                level,
                ..
            } = &routers[router];
            (Reverse(*is_gateway), Reverse(passages.len()), *level)
        });
        Self {
            routers,
            from_the_top,
            flows: flow as usize,
            is_copied: scene.routes().fan_out(),
        }
    }

    /// About how many bytes it takes.
    pub fn memory(&self) -> u64 {
        let passages = self.routers.iter().flat_map(|router| &router.passages);
        let each = passages.map(|it| 256 + 8 * (it.below.len() + it.above.len() + it.beside.len()));
        (1024 * self.routers.len() + each.sum::<usize>()) as u64
    }

    /// The gateways, in the order in which they choose.
    pub fn gateways(&self) -> impl Iterator<Item = RouterId> {
        let from_the_top = self.from_the_top.iter().copied();
        from_the_top.take_while(|&it| self.routers[it].is_gateway)
    }

    /// The gateways, and then each router after all that it is subordinate to, unless it is above them too.
    pub fn after_their_superiors(&self) -> Vec<RouterId> {
        let mut order = Vec::from_iter(self.gateways());
        let mut is_met = vec![false; self.routers.len()];
        order.iter().for_each(|&gateway| is_met[gateway] = true);
        for &router in &self.from_the_top {
            self.add_after_superiors(router, &mut is_met, &mut order);
        }
        order
    }

    fn add_after_superiors(
        &self,
        router: RouterId,
        is_met: &mut [bool],
        order: &mut Vec<RouterId>,
    ) {
        if std::mem::replace(&mut is_met[router], true) {
            return;
        }
        for &superior in self.routers[router].superiors.values().flatten() {
            if self.routers[superior]
                .superiors
                .values()
                .all(|it| !it.contains(&router))
            {
                self.add_after_superiors(superior, is_met, order);
            }
        }
        order.push(router);
    }

    /// The messages that `router` sends up with one list, and how often each entry is in them.
    pub fn fan_out(&self, router: RouterId) -> (u64, u64) {
        let links = self.routers[router].parents.len() as u64;
        (links, if self.is_copied { links } else { links.min(1) })
    }
}

impl Position {
    fn add(&mut self, router: RouterId, flow: u32, routes: &[Route<'_>], all: &BTreeSet<RouterId>) {
        let (mut below, mut above) = (BTreeSet::new(), BTreeSet::new());
        for steps in routes.iter().map(|route| route.routers()) {
            let Some(hops) = steps.iter().position(|step| step.router == router) else {
                continue;
            };
            let (before, after) = (&steps[..hops], &steps[hops + 1..]);
            below.extend(before.iter().map(|step| step.router));
            above.extend(after.iter().map(|step| step.router));
            self.children.extend(before.last().map(|step| step.router));
            self.parents.extend(after.first().map(|step| step.router));
            self.is_gateway |= after.is_empty();
            (self.tier, self.level) = (self.tier.min(hops), self.level.min(after.len()));
        }
        let superiors = self.superiors.entry(routes[0].origin()).or_default();
        superiors.extend(&above);
        let is_beside =
            |it: &&RouterId| **it != router && !below.contains(*it) && !above.contains(*it);
        self.passages.push(Passage {
            flow,
            origin: routes[0].origin(),
            beside: all.iter().filter(is_beside).copied().collect(),
            below: below.into_iter().collect(),
            above: above.into_iter().collect(),
        });
    }
}
