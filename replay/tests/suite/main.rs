//! The engine against references, worked examples, a naive simulator and its own invariants.

mod abc;
mod audit;
mod chunks;
mod control;
mod fast_paths;
mod forwarding;
mod naive;
mod network;
mod off_path;
mod optimum;
mod pending;
mod placement;
mod planned;
mod policies;
mod properties;
mod random_case;
mod recency;
mod reference;
mod scenario;
mod servers;
mod sharing;
mod sizes;
mod theory;
mod topologies;
mod upper_bound;
