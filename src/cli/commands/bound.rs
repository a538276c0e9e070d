//! `enroute bound`.

use std::path::PathBuf;
use std::time::Duration;

use enroute_base::{Analysis, Result, Trait};
use enroute_replay::theory::{self, Prover, Saving, UpperBound};

use crate::cli::console::Console;
use crate::cli::flags::{self, Flags};
use crate::cli::job::Inputs;
use crate::cli::table::{self, percent};

#[derive(clap::Args)]
#[command(mut_args = flags::hiding(Analysis::Bound))]
pub struct Bound {
    /// Stops each proof after this long, such as `30s`, with the lowest bound so far
    #[arg(long, value_name = "TIME", value_parser = flags::expecting(super::optimum::seconds_or_duration))]
    time_limit: Option<Duration>,
    #[command(flatten)]
    prover: Flags<Prover>,
    #[command(flatten)]
    inputs: Inputs,
}

impl Bound {
    pub fn execute(self, console: &Console) -> Result<()> {
        let experiment = self.inputs.experiment(None::<&PathBuf>)?;
        console.remark(experiment.default_topology());
        let prover = Prover {
            time_limit: self.time_limit,
            ..Prover::new(&self.prover.arguments()?)?
        };
        let (timelines, warnings) = console.busy("Preparing", || theory::timelines(&experiment))?;
        console.warn(warnings);
        let bounds: Vec<_> = console.busy("Proving", || {
            timelines.iter().map(|it| it.prove(&prover)).collect()
        });
        console.answers(&bounds, || describe(&bounds))
    }
}

fn describe(bounds: &[UpperBound]) -> String {
    let labels = table::labels(bounds.iter().map(|it| &it.settings), Trait::Amount);
    let rows = bounds.iter().zip(labels).map(|(it, label)| {
        vec![
            label,
            it.on_path_schedule.map_or("-".into(), percent),
            percent(it.on_path),
            percent(it.any_strategy),
            percent(it.infinite_cache),
        ]
    });
    let metric = match bounds[0].objective {
        Saving::Traffic => "traffic saving",
        Saving::Hops => "hop saving",
        Saving::Hits => "hit ratio",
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
