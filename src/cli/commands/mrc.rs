//! `enroute mrc`.

use std::path::PathBuf;

use enroute_base::text::{bytes, grouped};
use enroute_base::{Error, Result, output, value};
use enroute_replay::theory::{Curve, CurvePoint, WarmUp};

use super::ingest::Logs;
use crate::cli::console::Console;
use crate::cli::flags;
use crate::cli::table::{self, percent};

#[derive(clap::Args)]
pub struct Mrc {
    /// Capacities such as `100,1000` or `1GB,5%`; `round` ones; `fine`, twenty to each tenfold; or
    /// `all` at which the curve in objects changes
    #[arg(
        long,
        value_name = "LIST",
        default_value = "round",
        allow_negative_numbers = true
    )]
    capacity: String,
    /// What is replayed but not measured: a number of requests, a share, or a time such as `10m`
    #[arg(long, default_value = "20%", allow_negative_numbers = true, value_parser = flags::expecting(WarmUp::parse))]
    warmup: WarmUp,
    /// Writes the curve as a CSV file
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[arg(long, hide = true)]
    server: Option<String>,
    #[command(flatten)]
    logs: Logs,
}

impl Mrc {
    pub fn execute(mut self, console: &Console) -> Result<()> {
        if self.server.as_ref().is_some_and(|it| it != "ideal") {
            let cause =
                "cannot be taken into account by a curve in one pass; replay several capacities";
            return Err(Error::new("--server", cause));
        }
        self.output.iter().try_for_each(|path| {
            output::refuse_input(path, self.logs.inputs.iter().map(PathBuf::as_path))
        })?;
        // The curve takes the sample itself, so that it can be of a trace too.
        let sample = self
            .logs
            .flags
            .arguments()?
            .optional("sample", value::probability)?;
        self.logs.flags.given.retain(|(name, _)| *name != "sample");
        let trace = self.logs.read(None, console)?;
        console.warn(trace.summary().sample_warning());
        let curve = console.busy("Measuring", || {
            Curve::new(&trace, &self.capacity, self.warmup, sample.unwrap_or(1.0))
        })?;
        console.warn(curve.sample_warning(&trace));
        if trace.summary().router_per_file {
            console.warn([
                "--router-per-file is not used, since the curve is of one cache for all requests",
            ]);
        }
        self.output
            .iter()
            .try_for_each(|path| output::write(path, csv(&curve)))?;
        console.answer(&curve, || {
            let tables = [
                describe(&curve.by_objects, "objects", grouped),
                describe(&curve.by_bytes, "capacity", bytes),
            ];
            tables.into_iter().flatten().collect::<Vec<_>>().join("\n")
        })
    }
}

fn csv(curve: &Curve) -> String {
    let parts = [("object", &curve.by_objects), ("byte", &curve.by_bytes)].into_iter();
    let rows = parts.flat_map(|(unit, points)| {
        points.iter().map(move |it| {
            format!(
                "{},{unit},{},{}\n",
                it.capacity, it.miss_ratio, it.byte_miss_ratio
            )
        })
    });
    ["capacity,capacity_unit,miss_ratio,byte_miss_ratio\n".to_owned()]
        .into_iter()
        .chain(rows)
        .collect()
}

fn describe(points: &[CurvePoint], heading: &str, capacity: fn(u64) -> String) -> Option<String> {
    let rows = points.iter().map(|it| {
        vec![
            capacity(it.capacity),
            percent(it.miss_ratio),
            percent(it.byte_miss_ratio),
        ]
    });
    (!points.is_empty())
        .then(|| table::headed(&[heading, "miss ratio", "byte miss ratio"], rows, 0))
}
