//! The baselines: rules that need nothing but the way that the data takes.

pub(super) mod cl4m;
pub(super) mod edge;
pub(super) mod lcd;
pub(super) mod lce;
pub(super) mod lcprob;
pub(super) mod mcd;
pub(super) mod none;
pub(super) mod prob;
pub(super) mod probcache;
pub(super) mod rcone;

const LAOUTARIS: &str = "Laoutaris, Syntila and Stavrakakis, 2004";
