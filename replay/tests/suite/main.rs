//! The engine against references, worked examples, a naive simulator and its own invariants.

mod abc;
mod chunks;
mod naive;
mod network;
mod planned;
mod properties;
mod random_case;
mod reference;
mod scenario;
mod topologies;
