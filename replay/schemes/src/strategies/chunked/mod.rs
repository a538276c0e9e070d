//! Schemes that spread a file's chunks over the routers of its route.

pub(super) mod ccndn;
pub(super) mod ccndns;
mod multipath;
pub(super) mod prefetch;
pub(super) mod wave;
