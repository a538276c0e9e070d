//! CCndn (Rezazad and Tay, 2015), section II.
//!
//! A file is cut into S segments, which are spread over the first H − 1 routers from the client:
//! the head at the edge and the tail towards the origin. Each chunk has one place on a route.

use crate::scheme::{
    Context, Delivery, Description, Need, Parameter, Placement, Request, Result, Scene, Scheme,
    value,
};

pub(super) const PAPER: &str =
    "Rezazad and Tay, \"CCndnS: a strategy for spreading content and decoupling NDN caches\", 2015";

pub(super) const PARAMETERS: &[Parameter] = &[
    Parameter::new("segments", "3", "S, the segments of a file"),
    Parameter::new(
        "hops",
        "7",
        "H: a file is spread over the first H − 1 routers, or over all of a shorter route",
    ),
];

/// The header carries the hop count, and which router is to store the chunk.
const HEADER_BYTES: u64 = 2;

pub(crate) const SCHEME: Scheme = Scheme::placement(
    Description::new(
        "ccndn",
        "Spread a file's segments along the route, its head at the edge",
    )
    .paper(PAPER)
    .parameters(PARAMETERS)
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
        let (request, scene) = (delivery.request(), delivery.scene());
        let steps = scene
            .routes()
            .get(request.route)
            .routers()
            .iter()
            .enumerate();
        let mut caches = steps.filter(|(_, step)| delivery.capacities()[step.router] > 0);
        let segments_per_cache = self
            .segments
            .div_ceil((caches.clone().count() as u32).clamp(1, self.hops - 1));
        let cache = caches.nth(
            (request.chunk / self.segment_length(request, scene) / segments_per_cache) as usize,
        );
        cache.map(|(hops, _)| hops)
    }
}

impl Placement for Spread {
    fn place(&mut self, delivery: &mut Delivery<'_>) {
        let home = self.home(delivery);
        if let Some(cache) = delivery
            .caches_below()
            .find(|cache| Some(cache.hops_from_client()) == home)
        {
            delivery.store_at(cache);
        }
        delivery.carry(HEADER_BYTES);
    }
}
