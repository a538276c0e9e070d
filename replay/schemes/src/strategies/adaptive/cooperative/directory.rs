//! How requests find copies off their routes.
//!
//! A router announces each of its copies along its way to the origin's gateways. A request climbs its route, and turns
//! off at the first router that has heard of a copy which is worth the way. Lengths are delays, or else hops.

use std::iter::successors;

use crate::scheme::{Context, Key, MESSAGE_BYTES, Network, Route, RouterId, Scene, Step};

/// The share of an object's requests that is taken to come from where the last one came from.
const LOCAL_SHARE: f32 = 0.1;

/// A router's place in the tree of the routes towards one gateway.
#[derive(Clone, Copy, Default)]
struct Node {
    parent: Option<RouterId>,
    /// The length of the way to the gateway.
    depth: f32,
    /// The share of the origin's routes that pass this router.
    share: f32,
    /// How much shorter the mean way to a copy here is than that to a copy at the gateway.
    lead: f32,
}

/// The way from a request's access router to a copy.
#[derive(Clone, Copy)]
pub(super) struct Way {
    pub holder: RouterId,
    /// The position on the request's route of the first router that has heard of the copy.
    pub turn: usize,
    pub length: f32,
}

pub(super) struct Directory {
    counts_hops: bool,
    /// By gateway and router. A router that is no gateway has no nodes.
    trees: Vec<Vec<Node>>,
    /// The mean length of the routes to the origins.
    pub mean_length: f32,
    /// How many announcements each router keeps.
    pub pointers: Vec<usize>,
    /// The position of each router on the route that is being searched, if it is on that route.
    positions: Vec<Option<u16>>,
}

/// `router`, and the routers on its way to the gateway of `tree`.
#[inline(always)]
fn way_up(router: RouterId, tree: &[Node]) -> impl Iterator<Item = RouterId> {
    successors(Some(router), |&it| tree[it].parent)
}

/// One of the routes to the origin of `key`.
pub(super) fn any_route(key: Key, scene: &Scene) -> Route<'_> {
    scene.routes().any_for(scene.catalogue().locate(key).0)
}

impl Directory {
    pub fn new(context: &mut Context<'_>, counts_hops: bool) -> Self {
        let gateways = context.scene().topology().gateways().count() as u64;
        context.reserve(|extent| gateways * extent.routers * size_of::<Node>() as u64);
        let mut directory = Self {
            counts_hops,
            trees: context.per_router(),
            mean_length: 0.0,
            pointers: context.per_router(),
            positions: context.per_router(),
        };
        directory.survey(context.scene());
        directory
    }

    /// Lays out the trees for the routes of `scene`, and forgets all announcements.
    pub fn survey(&mut self, scene: &Scene) {
        let (topology, routes) = (scene.topology(), scene.routes());
        let mut to_origin = vec![0_u64; topology.origins().len()];
        let mut passing = vec![Vec::new(); self.trees.len()];
        let mut lengths = 0.0;
        for route in routes.iter() {
            to_origin[route.origin()] += 1;
            lengths += f64::from(self.length_of(route.steps));
            let passing = &mut passing[route.gateway().router];
            passing.resize(self.trees.len(), 0_u64);
            route
                .routers()
                .iter()
                .for_each(|step| passing[step.router] += 1);
        }
        self.mean_length = ((lengths / routes.iter().len() as f64) as f32).max(1.0);
        let mut behind_gateway = vec![0; self.trees.len()];
        for (gateways, routes) in topology.origins().zip(to_origin) {
            gateways
                .iter()
                .for_each(|it| behind_gateway[it.router] += routes);
        }
        for gateway in topology.router_ids().filter(|&it| behind_gateway[it] > 0) {
            let passing =
                |router: RouterId| passing[gateway].get(router.index()).copied().unwrap_or(0);
            let share = |router| passing(router) as f32 / behind_gateway[gateway] as f32;
            self.trees[gateway] = self.tree_towards(gateway, share, scene);
        }
        self.pointers.fill(0);
    }

    fn tree_towards(
        &self,
        gateway: RouterId,
        share: impl Fn(RouterId) -> f32,
        scene: &Scene,
    ) -> Vec<Node> {
        let topology = scene.topology();
        let last_link = |router| {
            let parent = topology.next_hop(router, gateway).map(|(parent, _)| parent);
            let depth = parent.map_or(0.0, |parent| self.length_between(router, parent, scene));
            let share = share(router);
            // Requests from below save the link, and all others must cross it.
            let lead = depth * (2.0 * share - 1.0);
            Node {
                parent,
                depth,
                share,
                lead,
            }
        };
        let links = Vec::from_iter(topology.router_ids().map(last_link));
        let whole_way = |router| Node {
            depth: way_up(router, &links).map(|it| links[it].depth).sum(),
            lead: way_up(router, &links).map(|it| links[it].lead).sum(),
            ..links[router]
        };
        topology.router_ids().map(whole_way).collect()
    }

    /// The length of the links between `steps`.
    #[inline(always)]
    pub fn length_of(&self, steps: &[Step]) -> f32 {
        let links = steps.len() - 1;
        if self.counts_hops {
            links as i32 as f32
        } else {
            (steps[links].delay.0 - steps[0].delay.0) as i64 as f32
        }
    }

    #[inline]
    pub fn length_between(&self, from: RouterId, to: RouterId, scene: &Scene) -> f32 {
        if self.counts_hops {
            scene.topology().hops(from, to) as f32
        } else {
            scene.topology().delay(from, to).0 as f32
        }
    }

    /// The share of the requests for an object that would pass `router`, if the last one did so on `route`.
    #[inline(always)]
    pub fn share(&self, route: Route<'_>, router: RouterId) -> f32 {
        LOCAL_SHARE + (1.0 - LOCAL_SHARE) * self.trees[route.gateway().router][router].share
    }

    /// How much shorter the mean way to a copy at `router` is than that to the origin of `route`. Requests need not
    /// take a way that is longer, so it is at least what those save that pass `router` anyway.
    #[inline(always)]
    pub fn lead(&self, route: Route<'_>, router: RouterId) -> f32 {
        let last_link = self.length_of(&route.steps[route.steps.len() - 2..]);
        let node = &self.trees[route.gateway().router][router];
        (last_link + node.lead).max(self.share(route, router) * (last_link + node.depth))
    }

    /// The way to the nearest of `holders` from the gateway of `route`, if that and the way back are no longer than `limit`.
    pub fn detour(&self, route: Route<'_>, holders: &[RouterId], limit: f32) -> Option<Way> {
        let (gateway, turn) = (route.gateway().router, route.routers().len() - 1);
        let tree = &self.trees[gateway];
        let reachable = holders
            .iter()
            .filter(|&&holder| way_up(holder, tree).last() == Some(gateway));
        let ways = reachable.map(|&holder| Way {
            holder,
            turn,
            length: 2.0 * tree[holder].depth,
        });
        ways.filter(|way| way.length <= limit)
            .min_by(|a, b| a.length.total_cmp(&b.length))
    }

    /// The way that a request on `route` takes to one of `holders`, if any way is no longer than `limit`.
    #[inline]
    pub fn find(
        &mut self,
        route: Route<'_>,
        holders: impl Iterator<Item = RouterId>,
        limit: f32,
    ) -> Option<Way> {
        for (step, position) in route.routers().iter().zip(0..) {
            self.positions[step.router] = Some(position);
        }
        let tree = &self.trees[route.gateway().router];
        let way_to = |holder| {
            let (router, turn) =
                way_up(holder, tree).find_map(|it| Some((it, self.positions[it]?.into())))?;
            let length =
                self.length_of(&route.steps[..=turn]) + tree[holder].depth - tree[router].depth;
            (length <= limit).then_some(Way {
                holder,
                turn,
                length,
            })
        };
        let nearer = |a: Way, b: Way| {
            if (b.turn, b.length) < (a.turn, a.length) {
                b
            } else {
                a
            }
        };
        let found = holders.filter_map(way_to).reduce(nearer);
        for step in route.routers() {
            self.positions[step.router] = None;
        }
        found
    }

    /// Tells the routers above `holder` that the number of its copies of `key` has changed by 1 or -1, or by 0 in a renewal.
    #[inline]
    pub fn announce(
        &mut self,
        key: Key,
        holder: RouterId,
        change: isize,
        scene: &Scene,
        network: &mut Network,
    ) {
        let gateways = scene
            .topology()
            .origins()
            .nth(any_route(key, scene).origin());
        for gateway in gateways.unwrap_or_default() {
            for router in way_up(holder, &self.trees[gateway.router]).skip(1) {
                self.pointers[router] = self.pointers[router].strict_add_signed(change);
                network.charge(1, MESSAGE_BYTES);
            }
        }
    }
}
