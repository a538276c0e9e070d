//! CCndn (Rezazad and Tay, 2015), section II.
//!
//! A file is cut into S segments, which are spread over the first H − 1 routers from the client:
//! the head at the edge and the tail towards the origin. Each chunk has one place on a route.

use crate::scheme::{
    Context, Delivery, Description, Need, Parameter, Placement, Request, Result, RouterId, Scene,
    Scheme, value,
};

pub(super) const PAPER: &str =
    "Rezazad and Tay, \"CCndnS: a strategy for spreading content and decoupling NDN caches\", 2015";

pub(super) const SEGMENTS: Parameter = Parameter::new("segments", "3", "S, the segments of a file");
pub(super) const HOPS: Parameter = Parameter::new(
    "hops",
    "7",
    "H: a file is spread over the first H − 1 routers, or over all of a shorter route",
);

/// The header carries the hop count, and which router is to store the chunk.
const HEADER_BYTES: u64 = 2;

pub(crate) const SCHEME: Scheme = Scheme::placement(
    Description::new(
        "ccndn",
        "Spread a file's segments along the route, its head at the edge",
    )
    .paper(PAPER)
    .parameters(&[SEGMENTS, HOPS])
    .needs(&[Need::Chunks]),
    |context| Ok(Box::new(Spread::new(context)?)),
);

pub(super) struct Spread {
    segments: u32,
    hops: u32,
}

impl Spread {
    pub fn new(context: &Context<'_>) -> Result<Self> {
        Ok(Self {
            segments: context
                .arguments()
                .get("segments", value::count(1..=1_000_000))? as u32,
            hops: context
                .arguments()
                .get("hops", value::count(2..=1_000_000))? as u32,
        })
    }

    /// The number of chunks in each segment of the requested file: the paper's equation 1.
    pub fn segment_length(&self, request: &Request, scene: &Scene) -> u32 {
        scene
            .catalogue()
            .chunks_of(request.object as usize)
            .div_ceil(self.segments)
    }

    /// The router that should store the requested chunk, as hops from the access router. Segments are assigned only
    /// to routers that have a store.
    pub fn home(&self, delivery: &Delivery<'_>) -> Option<usize> {
        let steps = delivery
            .scene()
            .routes()
            .get(delivery.request().route)
            .routers();
        self.home_on(steps.iter().map(|step| step.router), delivery)
    }

    /// The same on a `path` of routers from the access router.
    pub fn home_on(
        &self,
        path: impl Iterator<Item = RouterId> + Clone,
        delivery: &Delivery<'_>,
    ) -> Option<usize> {
        let (request, scene) = (delivery.request(), delivery.scene());
        let mut caches = path
            .enumerate()
            .filter(|&(_, router)| delivery.capacities()[router] > 0);
        let segments_per_cache = self
            .segments
            .div_ceil((caches.clone().count() as u32).clamp(1, self.hops - 1));
        let cache = caches.nth(
            (request.chunk / self.segment_length(request, scene) / segments_per_cache) as usize,
        );
        cache.map(|(hops, _)| hops)
    }

    /// Leaves the chunk at its `home`, if the data passes there.
    pub fn leave(delivery: &mut Delivery<'_>, home: Option<usize>) {
        if let Some(cache) = delivery
            .caches_below()
            .find(|cache| Some(cache.hops_from_client()) == home)
        {
            delivery.store_at(cache);
        }
        delivery.carry(HEADER_BYTES);
    }
}

impl Placement for Spread {
    fn place(&mut self, delivery: &mut Delivery<'_>) {
        Self::leave(delivery, self.home(delivery));
    }
}
