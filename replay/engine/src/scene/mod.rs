//! The input that all strategies of a comparison share: which request enters where, for which key, and by which route
//! it would reach its origin.

mod block;
mod capacities;
mod catalogue;
mod chunks;
mod classes;
mod entry;
mod extent;
mod failures;
mod inference;
mod pools;
mod prefixes;
mod replies;
mod resolution;
mod routes;
mod sizes;
mod stream;

use std::borrow::Cow;
use std::fmt::Display;
use std::sync::{Arc, OnceLock};

use enroute_base::{Error, Result};
use enroute_ingest::{Summary, Trace};

use crate::config::{Forwarding, Need, Settings};
use crate::topology::{Gateway, RouterId, Topology};

pub(crate) use block::{Block, Blocks};
pub use capacities::Capacities;
pub(crate) use capacities::apportion;
pub use capacities::is_too_small_for_a_sample;
pub use catalogue::{Catalogue, Key};
pub(crate) use chunks::{Download, Pacing};
pub(crate) use classes::Classes;
pub use classes::Families;
use entry::{Assignment, Entries};
pub use extent::{Extent, entry};
use failures::Failure;
pub(crate) use inference::Inferred;
pub use pools::{Pool, zone_sizes};
pub use replies::Replies;
pub(crate) use replies::origin_time;
pub use replies::row;
use resolution::Resolution;
pub use routes::{Route, Routes, Step};
pub use stream::Request;
pub use stream::Stream;

/// A trace laid over a topology. All strategies of a comparison replay the same scene.
pub struct Scene {
    #[doc(hidden)]
    pub trace: Arc<Trace>,
    #[doc(hidden)]
    pub topology: Arc<Topology>,
    #[doc(hidden)]
    pub catalogue: Arc<Catalogue>,
    #[doc(hidden)]
    pub routes: Routes,
    pub(crate) classes: Option<Arc<Classes>>,
    entries: Arc<Entries>,
    #[doc(hidden)]
    pub failures: Vec<Failure>,
    /// Present if the log's clock is coarse. Requests are then spread over each unit of it, if `is_spread`.
    pub(crate) resolution: Option<Resolution>,
    pub(crate) is_spread: bool,
    pub(crate) pacing: Pacing,
    /// Whether a reply can be smaller than what a store then keeps.
    #[doc(hidden)]
    pub has_partial_replies: bool,
    /// What the user should know about how the trace was laid over the topology.
    #[doc(hidden)]
    pub notes: Vec<String>,
    /// Whether the catalogue's chunks are a server's slices, which are not requests of their own.
    pub(crate) is_sliced: bool,
    /// The time of the first request, in microseconds since the epoch.
    pub(crate) epoch: u64,
    replies: OnceLock<Arc<Replies>>,
    families: OnceLock<Arc<Families>>,
    inferred: OnceLock<Result<Arc<Inferred>>>,
}

impl Scene {
    #[doc(hidden)]
    pub fn new(
        trace: Arc<Trace>,
        topology: Arc<Topology>,
        catalogue: Arc<Catalogue>,
        settings: &Settings,
    ) -> Result<Self> {
        let sampled = trace
            .summary()
            .sample
            .map(|share| enroute_base::text::three_digits(100.0 * share));
        let mut notes = Vec::from_iter(sampled.map(|it| {
            format!("the trace has {it}% of the objects, so capacities are scaled to {it}% too")
        }));
        let entries = Entries::new(&trace, &topology, settings, &mut notes)?;
        let epoch = (trace.summary().first_time * 1e6).round() as u64;
        let resolution = Resolution::of(&trace, epoch);
        let is_spread = settings.pit || topology.has_queues();
        if let Some(times) = resolution.filter(|_| is_spread).map(Resolution::name) {
            let bursts = if topology.has_queues() {
                "; real ones come in bursts, and queue for longer"
            } else {
                ""
            };
            notes.push(format!(
                "the log has {times}, so the requests that share a time are spread evenly until the next{bursts}"
            ));
        }
        Ok(Self {
            routes: Routes::new(&trace, &topology, &entries.routers, settings, &mut notes)?,
            pacing: Pacing::new(settings),
            has_partial_replies: trace.has_partial_replies(),
            classes: Classes::new(&trace, &catalogue, settings.classes.as_ref())?.map(Arc::new),
            is_spread,
            is_sliced: catalogue.chunk_size().is_some() && settings.chunk_size.is_none(),
            epoch,
            resolution,
            replies: OnceLock::new(),
            families: OnceLock::new(),
            inferred: OnceLock::new(),
            failures: match &settings.failures {
                Some(path) => failures::read(path, &trace, &topology, &mut notes)?,
                None => Vec::new(),
            },
            entries: Arc::new(entries),
            trace,
            topology,
            catalogue,
            notes,
        })
    }

    /// Fails if `trace` has too many objects for a table of them. `place` names the feature that needs the table.
    #[doc(hidden)]
    pub fn check_listed(trace: &Trace, place: impl Display) -> Result<()> {
        match trace.unlisted() {
            Some(_) => Err(Error::refusal(place, Need::ListedObjects.reason())),
            None => Ok(()),
        }
    }

    /// The network.
    #[inline]
    pub fn topology(&self) -> &Topology {
        &self.topology
    }

    /// The objects and their keys.
    #[inline]
    pub fn catalogue(&self) -> &Catalogue {
        &self.catalogue
    }

    /// The routes from access routers to origins.
    #[inline]
    pub fn routes(&self) -> &Routes {
        &self.routes
    }

    /// The counts of the whole trace.
    #[inline]
    pub fn summary(&self) -> &Summary {
        self.trace.summary()
    }

    /// The name of object number `object`, unless the trace has no names.
    pub fn object_name(&self, object: usize) -> Option<Cow<'_, [u8]>> {
        match self.trace.unlisted() {
            Some(unlisted) => Some(unlisted.name(object).to_string().into_bytes().into()),
            None => self.trace.object_names()?.get(object).map(Cow::from),
        }
    }

    /// The gateway that a request on `route` heads for once it is at `router`.
    #[inline]
    pub fn gateway_from<'a>(&'a self, router: RouterId, route: Route<'a>) -> &'a Gateway {
        match (
            self.routes.ruled_gateway(route, router),
            self.routes.forwarding,
        ) {
            (Some(gateway), _) => gateway,
            (_, Forwarding::Nearest) => self.topology.nearest_gateway(router, route.origin()),
            (_, Forwarding::ByName | Forwarding::All) => route.gateway(),
        }
    }

    /// The gateway that a copy of `key` at `router` would be sent up to.
    pub fn gateway_for(&self, router: RouterId, key: Key) -> &Gateway {
        let route = self.routes.any_for(self.catalogue.locate(key).0);
        match self.routes.forwarding {
            Forwarding::All => self.topology.nearest_gateway(router, route.origin()),
            Forwarding::Nearest | Forwarding::ByName => self.gateway_from(router, route),
        }
    }

    /// The routers after `router` that a copy of `key` would pass, up to [`gateway_for`](Self::gateway_for).
    pub fn routers_above(&self, router: RouterId, key: Key) -> impl Iterator<Item = RouterId> {
        let route = self.routes.any_for(self.catalogue.locate(key).0);
        let hops =
            (self.routes).way_up(route, router, self.gateway_for(router, key), &self.topology);
        hops.map(|(next, _)| next)
    }

    /// The number of clients at each router. If clients have no fixed routers, every entry has `usize::MAX`.
    pub fn clients_by_router(&self) -> Vec<usize> {
        let mut clients = vec![0; self.topology.routers.len()];
        match &self.entries.assignment {
            Assignment::ByClient(entries) => entries
                .iter()
                .for_each(|&entry| clients[self.entries.routers[usize::from(entry)]] += 1),
            _ => self
                .topology
                .access_routers()
                .chain(self.entries.routers.iter().copied())
                .for_each(|router| clients[router] = usize::MAX),
        }
        clients
    }

    /// The traffic classes, if there are any.
    pub fn class_names(&self) -> &[String] {
        self.classes.as_ref().map_or(&[], |classes| &classes.names)
    }

    /// The position of a key's class among the class names.
    #[inline]
    pub fn class_of(&self, key: Key) -> Option<usize> {
        self.classes.as_ref().map(|classes| classes.of_key(key))
    }

    #[doc(hidden)]
    pub fn families(&self) -> &Arc<Families> {
        self.families.get_or_init(|| Families::new(self).into())
    }

    #[doc(hidden)]
    pub fn replies(&self) -> &Arc<Replies> {
        self.replies
            .get_or_init(|| Replies::new(&self.trace).into())
    }

    /// The TTLs that the log's cache statuses show.
    pub(crate) fn inferred(&self) -> Result<Arc<Inferred>> {
        self.inferred
            .get_or_init(|| Ok(Inferred::new(self)?.into()))
            .clone()
    }

    /// Whether `request` is for a later slice of a request that has been counted already.
    #[inline]
    pub(crate) fn is_later_slice(&self, request: &Request) -> bool {
        self.is_sliced && request.is_continued
    }

    /// An upper bound on the number of requests in any stream of the scene.
    pub(crate) fn most_requests(&self) -> u64 {
        let summary = self.trace.summary();
        let later_chunks = self
            .catalogue
            .chunk_size()
            .map_or(0, |size| summary.bytes / size);
        summary
            .requests
            .saturating_mul(1 + u64::from(self.is_sliced))
            .saturating_add(later_chunks)
    }

    /// The requests, from the first.
    #[doc(hidden)]
    pub fn stream(&self) -> Stream<'_> {
        Stream::new(self, self.catalogue.chunk_size().is_some())
    }

    /// The requests with downloads not split into chunks, for the event engine, which paces chunks itself.
    pub(crate) fn stream_of_downloads(&self) -> Stream<'_> {
        Stream::new(self, false)
    }
}
