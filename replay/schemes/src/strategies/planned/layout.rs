//! The routing trees that plans are made on.
//!
//! The papers assume one tree. With several origins or gateways there is a tree for each, so a plan works on
//! *flows*. A flow is the requests of one access router that take the same route, or under `--forwarding all` the
//! same set of routes.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use crate::scheme::{Route, RouterId, Scene};

pub(super) struct Layout {
    pub routers: Vec<Position>,
    /// The routers that any flow passes. In a tree, each router comes before all the routers below it.
    pub from_the_top: Vec<RouterId>,
    /// One more than the greatest route number.
    pub flows: usize,
    /// Whether a profile is copied onto every upward link, rather than split among those links.
    is_copied: bool,
}

/// A router's place in the layout.
#[derive(Clone, Default)]
pub(super) struct Position {
    pub passages: Vec<Passage>,
    /// The routers directly below and directly above this router on any route.
    pub children: BTreeSet<RouterId>,
    pub parents: BTreeSet<RouterId>,
    /// For each origin, every router that is above this one on any route to that origin.
    pub superiors: BTreeMap<usize, BTreeSet<RouterId>>,
    pub is_gateway: bool,
    /// The fewest hops from an access router, and to a gateway.
    pub tier: usize,
    level: usize,
    /// Set only at an access router: the total capacity of the stores on its routes, and the largest single capacity.
    pub route_capacity: u64,
    pub largest_store: u64,
}

/// A flow as it passes one router.
#[derive(Clone, Default)]
pub(super) struct Passage {
    pub flow: u32,
    pub origin: usize,
    /// The routers below this one on the flow's routes, those above it, and those only on the flow's other routes.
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
                .flat_map(|route| route.routers())
                .map(|step| step.router)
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
            .filter(|&router| !routers[router].passages.is_empty());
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

    /// An estimate of the layout's memory use, in bytes.
    pub fn memory(&self) -> u64 {
        let passages = self.routers.iter().flat_map(|router| &router.passages);
        let each = passages
            .map(|flow| 256 + 8 * (flow.below.len() + flow.above.len() + flow.beside.len()));
        (1024 * self.routers.len() + each.sum::<usize>()) as u64
    }

    /// The gateways, in the order in which they mark objects.
    pub fn gateways(&self) -> impl Iterator<Item = RouterId> {
        let from_the_top = self.from_the_top.iter().copied();
        from_the_top.take_while(|&router| self.routers[router].is_gateway)
    }

    /// The gateways, then each router after all its superiors. Two routers that are each above the other are exempt.
    pub fn after_their_superiors(&self) -> Vec<RouterId> {
        let mut order = Vec::from_iter(self.gateways());
        let mut is_visited = vec![false; self.routers.len()];
        order.iter().for_each(|&gateway| is_visited[gateway] = true);
        for &router in &self.from_the_top {
            self.add_after_superiors(router, &mut is_visited, &mut order);
        }
        order
    }

    fn add_after_superiors(
        &self,
        router: RouterId,
        is_visited: &mut [bool],
        order: &mut Vec<RouterId>,
    ) {
        if std::mem::replace(&mut is_visited[router], true) {
            return;
        }
        for &superior in self.routers[router].superiors.values().flatten() {
            if self.routers[superior]
                .superiors
                .values()
                .all(|above| !above.contains(&router))
            {
                self.add_after_superiors(superior, is_visited, order);
            }
        }
        order.push(router);
    }

    /// The number of messages that `router` needs to send one list up, and how many of them carry each entry.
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
        let is_beside = |other: &&RouterId| {
            **other != router && !below.contains(*other) && !above.contains(*other)
        };
        self.passages.push(Passage {
            flow,
            origin: routes[0].origin(),
            beside: all.iter().filter(is_beside).copied().collect(),
            below: below.into_iter().collect(),
            above: above.into_iter().collect(),
        });
    }
}
