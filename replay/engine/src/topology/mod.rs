//! Routers, the links between them, and the origins behind them.

mod betweenness;
mod built_in;
mod draft;
mod files;
mod folder;
mod generators;
mod geography;
mod ids;
mod nearby;
mod outage;
mod routing;
mod speeds;
mod summary;

use std::path::Path;
use std::sync::{Arc, OnceLock};

use enroute_base::{Arguments, Error, Parameter, Result};

use crate::config::AdmissionRule;
use crate::config::{Bandwidth, Capacity, Delay, SharingSpec, TopologySettings, name_of};
use crate::server::Server;

pub use built_in::BUILT_IN;
pub use ids::{LinkId, RouterId};
pub use nearby::Nearby;
use routing::{RootedTree, RoutingTree};
pub use summary::TopologySummary;

/// A connected network. Routers, links and origins are kept in the order of their names, so that
/// nothing depends on the order of a file's rows.
pub struct Topology {
    #[doc(hidden)]
    pub name: String,
    #[doc(hidden)]
    pub routers: Vec<Router>,
    /// The routers in the order of `nodes.csv`, which only `hash:by=modulo` depends on.
    pub(crate) listed: Vec<RouterId>,
    pub(crate) links: Vec<Link>,
    #[doc(hidden)]
    pub origins: Vec<Origin>,
    /// Whether there is a single origin that the user has not named.
    pub(crate) has_unnamed_origin: bool,
    /// Whether a generator made it, so that its routers' names mean nothing.
    pub(crate) is_generated: bool,
    /// Notes on what was assumed or repaired while the topology was built.
    #[doc(hidden)]
    pub notes: Vec<String>,
    /// Present if the links form a tree, whose routes need no tables.
    rooted: Option<RootedTree>,
    /// Where each router's next hop starts in a [`RoutingTree`]. Only networks with cycles need those tables.
    bit_offsets: Vec<u32>,
    /// Set while any link is down: the intact topology, and in `islands` each router's connected component.
    whole: Option<Arc<Self>>,
    islands: Vec<RouterId>,
    /// Under `--shield`, the network as it is without shields.
    pub(crate) unshielded: Option<Box<Self>>,
    betweenness: OnceLock<Vec<u64>>,
    digest: OnceLock<u64>,
}

pub struct Router {
    pub name: String,
    pub own: Own,
    pub is_access: bool,
    /// Adjacent routers in order, each with the link to it.
    pub neighbors: Vec<(RouterId, LinkId)>,
    /// The shortest-path tree towards this router, built on first use.
    tree: OnceLock<RoutingTree>,
}

/// A router's own settings, which override those of the run.
#[derive(Clone, Debug, Default)]
pub struct Own {
    pub capacity: Option<Capacity>,
    pub policy: Option<String>,
    pub server: Option<Server>,
    pub admit: Option<AdmissionRule>,
    pub sharing: Option<SharingSpec>,
    pub lookup_time: Option<Delay>,
    pub caches: Option<u64>,
    pub balance: Option<crate::config::Balance>,
    /// Whether `--shield` added the router. A shield keeps its capacity whatever `--capacity` or `--budget` says.
    pub is_shield: bool,
}

impl Own {
    fn has_eviction(&self) -> bool {
        self.policy.is_some() || self.sharing.as_ref().is_some_and(|it| it.rule.is_some())
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Link {
    pub ends: [RouterId; 2],
    pub delay: Delay,
    /// The cost that routing minimises, in millionths. By default it is the delay, in nanoseconds.
    pub weight: u64,
    pub bandwidth: Option<Bandwidth>,
}

pub struct Origin {
    pub name: String,
    pub gateways: Vec<Gateway>,
    /// For each router, the index in `gateways` of its nearest gateway.
    nearest: OnceLock<Vec<u16>>,
}

/// A router with a link to an origin.
#[derive(Clone, Copy, Debug)]
pub struct Gateway {
    /// The router.
    pub router: RouterId,
    /// Origins' links are numbered after those between routers.
    pub(crate) link: LinkId,
    pub(crate) delay: Delay,
    pub(crate) weight: u64,
    pub(crate) bandwidth: Option<Bandwidth>,
}

#[doc(hidden)]
impl Gateway {
    /// The one-way delay of the link to the origin.
    pub fn delay(&self) -> Delay {
        self.delay
    }
}

impl Topology {
    /// The settings that adjust a topology.
    pub const PARAMETERS: &[Parameter] = TopologySettings::PARAMETERS;

    /// Builds the built-in topology or reads the file or folder that `spec` names, and adjusts it by the
    /// [`PARAMETERS`](Self::PARAMETERS) in `settings`.
    pub fn load(spec: &str, settings: &Arguments) -> Result<Self> {
        let draft = match built_in::find(spec) {
            Some(built_in) => built_in.draft(spec)?,
            None if Path::new(spec).is_dir() => match files::gephi_edges_in(Path::new(spec)) {
                Some(edges) => files::read(&edges)?,
                None => folder::read(Path::new(spec))?,
            },
            None if ["nodes.csv", "origins.csv"]
                .iter()
                .any(|it| Path::new(spec).ends_with(it)) =>
            {
                let cause = "is only a part of a topology; name its folder";
                return Err(Error::new(spec, cause));
            }
            None if Path::new(spec).exists() => files::read(Path::new(spec))?,
            None if spec.contains(['/', '\\', '.']) && !spec.contains('=') => {
                return Err(Error::new(spec, "there is no such file or folder"));
            }
            None => {
                let known = BUILT_IN.iter().map(|it| it.description.name);
                return Err(Error::unknown(
                    "--topology",
                    "topology",
                    name_of(spec),
                    known,
                ));
            }
        };
        draft.finish(spec, &TopologySettings::read(settings)?)
    }

    /// Whether `spec` names a built-in topology rather than a path.
    pub fn is_built_in(spec: &str) -> bool {
        built_in::find(spec).is_some()
    }

    /// `spec` with `seed` in the place of `seed=run`, if it is a random topology that follows the seed of each run.
    #[doc(hidden)]
    pub fn with_seed(spec: &str, seed: &str) -> Option<String> {
        let is_wanted = |part: &str| part == "seed=run";
        let parts = spec.split(':').map(|part| {
            if is_wanted(part) {
                format!("seed={seed}")
            } else {
                part.into()
            }
        });
        (Self::is_built_in(spec) && spec.split(':').any(is_wanted))
            .then(|| Vec::from_iter(parts).join(":"))
    }

    /// Writes `links.csv`, `nodes.csv` and `origins.csv` into `folder`.
    pub fn write(&self, folder: &Path) -> Result<()> {
        folder::write(self, folder)
    }
}

impl Topology {
    /// The weight of a route that a failure has cut.
    pub const NO_ROUTE: u64 = u64::MAX;

    /// A hash of every property of the topology that can change a result.
    #[doc(hidden)]
    pub fn digest(&self) -> u64 {
        *self.digest.get_or_init(|| {
            let routers = self
                .routers
                .iter()
                .map(|router| format!("{:?}", (&router.name, &router.own, router.is_access)));
            let origins = self
                .origins
                .iter()
                .map(|origin| format!("{:?}", (&origin.name, &origin.gateways)));
            let text: String = routers
                .chain(origins)
                .chain([format!("{:?}", (&self.links, &self.listed))])
                .collect();
            enroute_base::random::name_hash(text.as_bytes())
        })
    }

    /// The name of a router that has a policy or a sharing rule of its own.
    #[doc(hidden)]
    pub fn with_own_eviction(&self) -> Option<&str> {
        Some(&self.routers.iter().find(|it| it.own.has_eviction())?.name)
    }

    /// Fails if the topology has queues or per-router rules, which the analysis `what` cannot take into account.
    #[doc(hidden)]
    pub fn refuse_own_rules(&self, what: &str, minds_policy: bool) -> Result<()> {
        let has_rules = |own: &Own| {
            own.server.as_ref().is_some_and(|it| !it.is_ideal)
                || own.admit.as_ref().is_some_and(|rule| !rule.is_off())
                || (minds_policy && own.has_eviction())
        };
        if self.has_queues() {
            let cause =
                format_args!("lookup times and bandwidths cannot be taken into account by {what}");
            return Err(Error::new(&self.name, cause));
        }
        self.routers
            .iter()
            .find(|router| has_rules(&router.own))
            .map_or(Ok(()), |router| {
                Err(Error::new(
                    &self.name,
                    format_args!(
                        "the policy, sharing, server or admit of {} cannot be taken into account by {what}",
                        router.name
                    ),
                ))
            })
    }

    /// The bandwidth of each link, or `None` if unlimited. Links to origins come last.
    pub(crate) fn bandwidths(&self) -> impl Iterator<Item = Option<Bandwidth>> {
        let inside = self.links.iter().map(|it| it.bandwidth);
        inside.chain(self.gateways().map(|it| it.bandwidth))
    }

    /// Whether any lookup or transfer takes time.
    #[doc(hidden)]
    pub fn has_queues(&self) -> bool {
        self.routers
            .iter()
            .any(|router| router.own.lookup_time.is_some())
            || self.bandwidths().any(|it| it.is_some())
    }

    /// The names of the two ends of each link, in the order of the links' ids.
    pub(crate) fn link_names(&self) -> impl Iterator<Item = [&str; 2]> {
        let inside = self
            .links
            .iter()
            .map(|link| link.ends.map(|end| self.name(end)));
        inside.chain(self.origins.iter().flat_map(|origin| {
            let gateways = origin.gateways.iter();
            gateways.map(|gateway| [self.name(gateway.router), &origin.name])
        }))
    }

    /// A router's name.
    pub fn name(&self, router: RouterId) -> &str {
        &self.routers[router].name
    }

    /// The router of this name, or an error at `place`.
    #[doc(hidden)]
    pub fn router(&self, name: &str, place: impl std::fmt::Display) -> Result<RouterId> {
        let name = &enroute_base::text::composed(name);
        let found = self
            .routers
            .binary_search_by(|router| router.name.as_str().cmp(name));
        found.map(RouterId::new).map_err(|_| {
            let known = self.routers.iter().map(|router| router.name.as_str());
            Error::unknown(place, "router", name, known)
        })
    }

    /// Every router.
    pub fn router_ids(&self) -> impl ExactSizeIterator<Item = RouterId> + Clone + use<> {
        (0..self.routers.len()).map(RouterId::new)
    }

    #[doc(hidden)]
    pub fn access_routers(&self) -> impl Iterator<Item = RouterId> {
        self.router_ids().filter(|&it| self.routers[it].is_access)
    }

    /// The routers in the order in which their file lists them.
    pub fn listed(&self) -> &[RouterId] {
        &self.listed
    }

    /// The gateways of each origin.
    pub fn origins(&self) -> impl ExactSizeIterator<Item = &[Gateway]> {
        self.origins.iter().map(|it| it.gateways.as_slice())
    }

    /// The gateways of all origins.
    pub fn gateways(&self) -> impl Iterator<Item = &Gateway> {
        self.origins.iter().flat_map(|origin| &origin.gateways)
    }

    /// The number of a router's links, those to origins included.
    pub(crate) fn degree(&self, router: RouterId) -> usize {
        let origins = self.gateways().filter(|it| it.router == router);
        self.routers[router].neighbors.len() + origins.count()
    }

    /// Each router's betweenness, in thousandths, with no link down.
    pub fn betweenness(&self) -> &[u64] {
        let whole = self.whole.as_deref().unwrap_or(self);
        whole.betweenness.get_or_init(|| betweenness::of(whole))
    }

    /// The routers next to `router`, in order.
    pub fn neighbors(&self, router: RouterId) -> impl Iterator<Item = RouterId> + Clone {
        self.routers[router]
            .neighbors
            .iter()
            .map(|&(neighbor, _)| neighbor)
    }

    /// The link between two routers, if they are adjacent.
    pub(crate) fn link_between(&self, router: RouterId, neighbor: RouterId) -> Option<LinkId> {
        let neighbors = &self.routers[router].neighbors;
        let position = neighbors.binary_search_by_key(&neighbor, |&(it, _)| it);
        position.ok().map(|it| neighbors[it].1)
    }

    /// The gateway of origin number `origin` whose route from `router` has the least weight.
    #[inline]
    pub(crate) fn nearest_gateway(&self, router: RouterId, origin: usize) -> &Gateway {
        let Origin {
            gateways, nearest, ..
        } = &self.origins[origin];
        if let [only] = gateways.as_slice() {
            return only;
        }
        let nearest_to = |router| {
            let weight = |&index: &usize| self.weight_through(router, &gateways[index]);
            (0..gateways.len()).min_by_key(weight).unwrap_or(0) as u16
        };
        let nearest = nearest.get_or_init(|| self.router_ids().map(nearest_to).collect());
        &gateways[usize::from(nearest[router])]
    }

    /// Whether any origin has several gateways.
    pub(crate) fn is_multi_homed(&self) -> bool {
        self.origins.iter().any(|origin| origin.gateways.len() > 1)
    }

    /// The router after `from` on the route to `to`, and the link to it.
    #[inline(always)]
    pub fn next_hop(&self, from: RouterId, to: RouterId) -> Option<(RouterId, LinkId)> {
        match &self.rooted {
            _ if from == to => None,
            Some(tree) => Some(tree.next(from, to)),
            None => self.next_hop_by_table(from, to),
        }
    }

    fn next_hop_by_table(&self, from: RouterId, to: RouterId) -> Option<(RouterId, LinkId)> {
        let table = || {
            self.routers[to]
                .tree
                .get_or_init(|| RoutingTree::towards(to, self))
        };
        self.connects(from, to).then(|| table().next(from, self))
    }

    /// The links of the route from one router to another, each with the router that it leads to.
    #[inline]
    pub fn route(
        &self,
        mut from: RouterId,
        to: RouterId,
    ) -> impl Iterator<Item = (RouterId, LinkId)> {
        std::iter::from_fn(move || self.next_hop(from, to).inspect(|hop| from = hop.0))
    }

    /// The number of links on the route between two routers.
    #[inline]
    pub fn hops(&self, from: RouterId, to: RouterId) -> usize {
        match &self.rooted {
            Some(tree) => tree.hops(from, to),
            None => self.route(from, to).count(),
        }
    }

    pub(crate) fn is_tree(&self) -> bool {
        self.rooted.is_some()
    }

    /// Every neighbour of `from` that is on a route of least weight to `to`, with the delay of its link. The usual next hop is first.
    pub fn next_hops(
        &self,
        from: RouterId,
        to: RouterId,
    ) -> impl Iterator<Item = (RouterId, Delay)> {
        let (usual, whole) = (self.next_hop(from, to), self.distance(from, to));
        let others =
            self.routers[from]
                .neighbors
                .iter()
                .copied()
                .filter(move |&(neighbor, link)| {
                    let (weight, is_shield) = (
                        self.links[link].weight,
                        self.routers[neighbor].own.is_shield,
                    );
                    // Links of weight 0 could make a loop.
                    usual.is_some_and(|usual| usual.0 != neighbor)
                        && weight > 0
                        && !is_shield
                        && self.distance(neighbor, to).saturating_add(weight) == whole
                });
        usual
            .into_iter()
            .chain(others)
            .map(|(neighbor, link)| (neighbor, self.links[link].delay))
    }

    /// The ends and the one-way delay of each link between routers.
    pub fn links(&self) -> impl Iterator<Item = ([RouterId; 2], Delay)> {
        self.links.iter().map(|link| (link.ends, link.delay))
    }

    /// The one-way delay of the route between two routers.
    pub fn delay(&self, from: RouterId, to: RouterId) -> Delay {
        self.route(from, to)
            .fold(Delay::default(), |sum, (_, link)| {
                sum + self.links[link].delay
            })
    }

    /// The weight of the route from `router` to the origin behind `gateway`.
    pub fn weight_through(&self, router: RouterId, gateway: &Gateway) -> u64 {
        gateway
            .weight
            .saturating_add(self.distance(router, gateway.router))
    }
}
