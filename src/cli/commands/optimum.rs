//! `enroute optimum`.

use enroute_base::{Analysis, Result, Trait};

use crate::analysis::{self, Objective, OptimumOptions};
use crate::cli::console::Console;
use crate::cli::flags::{self, Flags};
use crate::cli::host::Host;
use crate::cli::job::Inputs;
use crate::cli::table::{self, percent};
use crate::client::OneOrMany;

#[derive(clap::Args)]
#[command(mut_args = flags::hiding(Analysis::Optimum))]
#[command(mut_arg("output", |flag| flags::file(flag).short('o')))]
#[command(mut_arg("write_lp", flags::file))]
#[command(mut_arg("time_limit", |flag| flag.value_name("TIME")))]
pub struct Optimum {
    #[command(flatten)]
    options: Flags<OptimumOptions>,
    #[command(flatten)]
    inputs: Inputs,
}

impl Optimum {
    pub fn execute(self, console: &Console, host: &dyn Host) -> Result<()> {
        let experiment = self.inputs.experiment(host)?;
        let options = OptimumOptions {
            output: self.options.path("output"),
            write_lp: self.options.path("write_lp"),
            ..self.options.read()?
        };
        console.remark(experiment.default_topology());
        let optima = console.found(crate::optimum(&experiment, &options)?);
        console.answer(&OneOrMany(&optima), || describe(&optima))
    }
}

fn describe(optima: &[analysis::Optimum]) -> String {
    let labels = table::labels(optima.iter().map(|it| &it.settings), Trait::Amount);
    let rows = optima.iter().zip(labels).map(|(optimum, label)| {
        let gap = format!("{:.3}%", 100.0 * optimum.gap);
        vec![
            label,
            percent(optimum.value),
            percent(optimum.bound),
            gap,
            percent(optimum.ceiling),
            optimum.stopped_by.into(),
        ]
    });
    let metric = if optima[0].objective == Objective::Hops {
        "hop saving"
    } else {
        "traffic saving"
    };
    let copies = if optima[0].exclusive {
        ", with one copy on each route"
    } else {
        ""
    };
    format!(
        "The {metric} of the best fixed, on-path placement in hindsight{copies}, stored from \
         the start\n{}",
        table::headed(
            &[
                "",
                "found",
                "proven bound",
                "gap",
                "infinite cache",
                "stopped by"
            ],
            rows,
            1
        )
    )
}
