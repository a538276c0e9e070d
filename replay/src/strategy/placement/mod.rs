//! Placement rules that keep state, or that move copies between stores.

pub(super) mod abc;
