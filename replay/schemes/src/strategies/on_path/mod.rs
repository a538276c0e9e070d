//! The baselines: placement rules that need to know only the delivery path.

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
