//! `enroute optimum`.

use std::path::PathBuf;
use std::time::Duration;

use enroute_base::text::three_digits;
use enroute_base::{Analysis, Error, Interrupt, Result, Trait, value};
use enroute_replay::theory::{self, Objective, Solver};

use crate::cli::console::Console;
use crate::cli::flags::{self, Flags};
use crate::cli::job::Inputs;
use crate::cli::table::{self, percent};

#[derive(clap::Args)]
#[command(mut_args = flags::hiding(Analysis::Optimum))]
pub struct Optimum {
    /// Writes the placement as a CSV file, for `replay --placement`
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Writes the problem in CPLEX's LP format, for another solver
    #[arg(long, value_name = "FILE")]
    write_lp: Option<PathBuf>,
    /// Stops after this long, such as `30s`, with the best placement so far
    #[arg(long, value_name = "TIME", value_parser = flags::expecting(seconds_or_duration))]
    time_limit: Option<Duration>,
    #[command(flatten)]
    solver: Flags<Solver>,
    #[command(flatten)]
    inputs: Inputs,
}

pub(super) fn seconds_or_duration(text: &str) -> value::Parsed<Duration> {
    value::number(0.0..=1e9)(text)
        .map(Duration::from_secs_f64)
        .or_else(|_| value::duration(text).map(Duration::from_micros))
}

impl Optimum {
    pub fn execute(self, console: &Console) -> Result<()> {
        let outputs = || self.output.iter().chain(&self.write_lp);
        let experiment = self.inputs.experiment(outputs())?;
        console.remark(experiment.default_topology());
        let solver = Solver::new(&self.solver.arguments()?)?;
        let solver = self
            .time_limit
            .map_or(solver, |time| solver.limited_to(time));
        let (problems, warnings) = console.busy("Preparing", || theory::problems(&experiment))?;
        console.warn(warnings);
        if let Some(path) = outputs().next().filter(|_| problems.len() > 1) {
            let cause = format_args!(
                "holds one problem, but the settings make {}; give each one value, as in \
                 --capacity 1%",
                problems.len()
            );
            return Err(Error::in_file(path, cause));
        }
        self.write_lp
            .iter()
            .try_for_each(|path| problems[0].write_lp(&solver, path))?;
        let spinner = console.spinner("Solving");
        let progress = |gap: f64| {
            spinner.set_message(format!(
                "Solving: the gap is {}%",
                three_digits(100.0 * gap)
            ))
        };
        let optima: Vec<_> = problems
            .iter()
            .map(|it| it.solve(&solver, &progress))
            .collect::<Result<_>>()?;
        drop(spinner);
        Interrupt::current().check()?;
        self.output
            .iter()
            .try_for_each(|path| problems[0].write_placement(&optima[0], path))?;
        console.answers(&optima, || describe(&optima))
    }
}

fn describe(optima: &[theory::Optimum]) -> String {
    let labels = table::labels(optima.iter().map(|it| &it.settings), Trait::Amount);
    let rows = optima.iter().zip(labels).map(|(it, label)| {
        let gap = format!("{:.3}%", 100.0 * it.gap);
        vec![
            label,
            percent(it.value),
            percent(it.bound),
            gap,
            percent(it.ceiling),
            it.stopped_by.into(),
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
