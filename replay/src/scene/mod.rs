//! What every strategy of a comparison is shown alike: which request enters where, for what, and
//! by which route it would reach its origin.

mod catalogue;
mod chunks;
mod entry;
mod routes;
mod stream;

use std::sync::Arc;

use enroute_ingest::Trace;

pub(crate) use catalogue::Catalogue;
pub use catalogue::Key;
use chunks::Pacing;
use entry::Entries;
pub(crate) use routes::{Forwarding, Route, Routes, Step};
pub(crate) use stream::{Request, Stream};

use crate::topology::{Gateway, RouterId, Topology};
use crate::{Arguments, Result};

pub(crate) struct Scene {
    pub trace: Arc<Trace>,
    pub topology: Arc<Topology>,
    pub catalogue: Arc<Catalogue>,
    pub routes: Routes,
    entries: Entries,
    pacing: Pacing,
    /// Whether a reply can be smaller than what a store then keeps.
    pub has_partial_replies: bool,
    /// What the user should know about how the trace was laid over the topology.
    pub notes: Vec<String>,
}

impl Scene {
    /// The settings that a scene depends on, besides its trace, topology and catalogue.
    pub const SETTINGS: &[&str] = &["seed", "assign", "forwarding", "chunk_rate", "abort"];

    pub fn new(
        trace: Arc<Trace>,
        topology: Arc<Topology>,
        catalogue: Arc<Catalogue>,
        settings: &Arguments,
        seed: u64,
    ) -> Result<Self> {
        let mut notes = Vec::new();
        let entries = Entries::new(&trace, &topology, settings, seed, &mut notes)?;
        Ok(Self {
            routes: Routes::new(&trace, &topology, &entries.routers, settings, &mut notes)?,
            pacing: Pacing::new(settings, seed)?,
            has_partial_replies: trace.bytes().is_some(),
            entries,
            trace,
            topology,
            catalogue,
            notes,
        })
    }

    /// The gateway that a request on `route` heads for once it is at `router`.
    #[inline]
    pub fn gateway_from<'a>(&'a self, router: RouterId, route: Route<'a>) -> &'a Gateway {
        match self.routes.forwarding {
            Forwarding::Nearest => self.topology.nearest_gateway(router, route.origin()),
            Forwarding::ByName | Forwarding::All => route.gateway(),
        }
    }

    pub fn class_names(&self) -> &[String] {
        &[]
    }

    pub fn class_of(&self, _: &Request) -> Option<usize> {
        None
    }

    /// The requests, from the first.
    pub fn stream(&self) -> Stream<'_> {
        Stream::new(self)
    }
}
