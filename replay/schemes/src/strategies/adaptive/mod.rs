//! Routers predict demand, and keep a copy where it gains more than its room costs.
//! `docs/adaptive.md` explains and measures both forms of the scheme.

mod bids;
mod cooperative;
mod on_path;

use crate::scheme::{Context, Description, Need, Parameter, Result, Scheme, value};
use crate::structures::Forecast;

const DESCRIPTION: Description = Description::new(
    "adaptive",
    "Routers learn their demand, and keep a copy where it gains more than its room costs",
)
.parameters(&[
    Parameter::new("cooperate", "off", "Whether routers pool what they learn, and serve requests off their routes"),
    Parameter::new("objective", "traffic", "What to save: `traffic`, `hops` or `latency`"),
    Parameter::optional("weight", "With cooperation: how much latency or hops count against traffic, from 0 to 1"),
    Parameter::new("ghosts", "8", "Histories of other objects for each stored one"),
    Parameter::new("state", "free", "Whether what routers remember is `free`, or `charged` against a capacity in bytes"),
    Parameter::optional("without", "A part to leave out, to see what it brings: `learning`, `prices`, `sharing`, `probes` or `loops`"),
])
.variants(&["objective=hops", "objective=latency", "cooperate=on", "cooperate=on:objective=hops", "cooperate=on:objective=latency"])
.prefers_small();

pub(crate) const SCHEME: Scheme = Scheme::placement(
    DESCRIPTION.needs(&[Need::OwnVictims, Need::ListedObjects]),
    |context| Ok(Box::new(on_path::OnPath::new(context)?)),
)
.or_if("cooperate", &COOPERATIVE);

const COOPERATIVE: Scheme = Scheme::strategy(
    DESCRIPTION.needs(&[Need::OwnVictims, Need::OneRoute]),
    |context| Ok(Box::new(cooperative::Cooperative::new(context)?)),
);

#[derive(Clone, Copy, PartialEq)]
enum Objective {
    Traffic,
    Hops,
    Latency,
}

#[derive(Clone, Copy, PartialEq)]
enum Part {
    Learning,
    Prices,
    Sharing,
    Probes,
    Loops,
}

/// The parameters that both forms have.
struct Options {
    objective: Objective,
    ghosts: u64,
    is_charged: bool,
    without: Option<Part>,
}

impl Options {
    fn new(context: &Context<'_>) -> Result<Self> {
        let given = context.arguments();
        let objectives = [
            ("traffic", Objective::Traffic),
            ("hops", Objective::Hops),
            ("latency", Objective::Latency),
        ];
        let parts = [
            ("learning", Part::Learning),
            ("prices", Part::Prices),
            ("sharing", Part::Sharing),
            ("probes", Part::Probes),
            ("loops", Part::Loops),
        ];
        let without = given
            .is_given("without")
            .then(|| given.choice("without", &parts));
        let options = Self {
            objective: given.choice("objective", &objectives)?,
            without: without.transpose()?,
            ghosts: given.get("ghosts", value::count(1..=64))?,
            is_charged: given.choice("state", &[("free", false), ("charged", true)])?,
        };
        let least = Forecast::least_bytes(options.ghosts as usize) as u64;
        let is_too_small = |capacity| (1..least).contains(capacity);
        if options.is_charged
            && (!context.counts_bytes() || context.capacities().iter().any(is_too_small))
        {
            return Err(context.refuse(format_args!(
                "needs capacities in bytes, of {least} or more"
            )));
        }
        Ok(options)
    }
}
