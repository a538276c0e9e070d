//! Schemes that spread a file's chunks over the routers of its route.

pub(super) mod ccndn;
pub(super) mod ccndns;
pub(super) mod wave;

use enroute_base::Result;

use crate::strategy::Context;

fn require_chunks(context: &Context<'_>) -> Result<()> {
    let chunk_size = context.scene.catalogue.chunk_size();
    chunk_size
        .map(drop)
        .ok_or_else(|| context.refuse("places chunks, so it needs --chunk-size"))
}
