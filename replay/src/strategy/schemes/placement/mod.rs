//! Placement rules that keep state, or that move copies between stores.

pub(super) mod abc;
pub(super) mod cerwc;
pub(super) mod cls;
pub(super) mod demote;
pub(super) mod exclusive;
pub(super) mod grd;
pub(super) mod k_lru;
mod ranked;

use crate::scheme::{Arguments, Parameter, Result, Step};

/// What a link costs, to the schemes that weigh copies by what they save.
#[derive(Clone, Copy)]
enum Cost {
    Delay,
    Hops,
}

impl Cost {
    const PARAMETER: Parameter = Parameter::new(
        "cost",
        "delay",
        "What a link costs: its `delay`, or one of `hops`",
    );

    fn new(arguments: &Arguments) -> Result<Self> {
        arguments.choice("cost", &[("delay", Self::Delay), ("hops", Self::Hops)])
    }

    /// The cost between two positions of a way.
    fn between(self, steps: &[Step], lower: usize, upper: usize) -> f64 {
        match self {
            Self::Delay => (steps[upper].delay.0 - steps[lower].delay.0) as f64 / 1e6,
            Self::Hops => (upper - lower) as f64,
        }
    }
}
