//! Sequential prefetching, the baseline for schemes that fetch ahead.
//!
//! Copies are left everywhere. Each request for a chunk also has the cache nearest to the client fetch the next chunks
//! of the object. That cache cannot know whether the client will go on.

use crate::scheme::{Delivery, Description, Need, Parameter, Placement, Scheme, value};

pub(crate) const SCHEME: Scheme = Scheme::placement(
    Description::new(
        "prefetch",
        "Leave a copy everywhere, and have the edge fetch the next chunks",
    )
    .parameters(&[Parameter::new(
        "ahead",
        "2",
        "How many chunks the edge stays ahead of the client",
    )])
    .needs(&[Need::Chunks]),
    |context| {
        context.prefetch();
        let ahead = context.arguments().get("ahead", value::count(0..=10_000))? as u32;
        Ok(Box::new(ReadAhead { ahead }))
    },
);

struct ReadAhead {
    ahead: u32,
}

impl Placement for ReadAhead {
    fn place(&mut self, delivery: &mut Delivery<'_>) {
        delivery.store_everywhere();
        let Some(edge) = delivery
            .routers()
            .find(|&router| delivery.capacities()[router] > 0)
        else {
            return;
        };
        let (request, catalogue) = (delivery.request(), delivery.scene().catalogue());
        let object = request.object as usize;
        for chunk in (request.chunk + 1..catalogue.chunks_of(object)).take(self.ahead as usize) {
            delivery.prefetch(edge, catalogue.key(object, chunk));
        }
    }
}
