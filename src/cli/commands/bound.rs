//! `enroute bound`.

use enroute_base::{Analysis, Result, Trait};

use crate::analysis::{BoundOptions, Saving, UpperBound};
use crate::cli::console::Console;
use crate::cli::flags::{self, Flags};
use crate::cli::host::Host;
use crate::cli::job::Inputs;
use crate::cli::table::{self, percent};
use crate::client::OneOrMany;

#[derive(clap::Args)]
#[command(mut_args = flags::hiding(Analysis::Bound))]
#[command(mut_arg("time_limit", |flag| flag.value_name("TIME")))]
pub struct Bound {
    #[command(flatten)]
    options: Flags<BoundOptions>,
    #[command(flatten)]
    inputs: Inputs,
}

impl Bound {
    pub fn execute(self, console: &Console, host: &dyn Host) -> Result<()> {
        let (experiment, options) = (self.inputs.experiment(host)?, self.options.read()?);
        console.remark(experiment.default_topology());
        let bounds =
            console.found(console.busy("Proving", || crate::bound(&experiment, &options))?);
        console.answer(&OneOrMany(&bounds), || describe(&bounds))
    }
}

fn describe(bounds: &[UpperBound]) -> String {
    let labels = table::labels(bounds.iter().map(|it| &it.settings), Trait::Amount);
    let rows = bounds.iter().zip(labels).map(|(bound, label)| {
        vec![
            label,
            bound.on_path_schedule.map_or("-".into(), percent),
            percent(bound.on_path),
            percent(bound.any_strategy),
            percent(bound.infinite_cache),
        ]
    });
    let metric = match bounds[0].objective {
        Saving::Hops => "hop saving",
        Saving::Hits => "hit ratio",
        _ => "traffic saving",
    };
    format!(
        "Upper bounds on the {metric}, even for a strategy that knows the future\n{}",
        table::headed(
            &[
                "",
                "schedule found",
                "on-path",
                "any strategy",
                "infinite cache"
            ],
            rows,
            1
        )
    )
}
