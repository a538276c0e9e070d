//! `enroute mrc`.

use enroute_base::Result;
use enroute_base::text::{bytes, grouped};

use super::ingest::Logs;
use crate::analysis::mrc::CurveSettings;
use crate::analysis::{CurvePoint, MrcOptions};
use crate::cli::console::Console;
use crate::cli::flags::{self, Flags};
use crate::cli::host::Host;
use crate::cli::table::{self, percent};
use crate::client;

#[derive(clap::Args)]
#[command(mut_arg("capacity", |flag| flag.value_name("LIST")))]
#[command(mut_arg("server", |flag| flag.hide(true)))]
#[command(mut_arg("output", |flag| flags::file(flag).short('o')))]
pub struct Mrc {
    #[command(flatten)]
    settings: Flags<CurveSettings>,
    #[command(flatten)]
    options: Flags<MrcOptions>,
    #[command(flatten)]
    logs: Logs,
}

impl Mrc {
    pub fn execute(self, console: &Console, host: &dyn Host) -> Result<()> {
        let settings = [&self.settings.given[..], &self.logs.flags.given].concat();
        let experiment = client::experiment(&host.sources(&self.logs.inputs), &settings)?;
        let mut options = self.options.read()?;
        options.output = self.options.path("output");
        let curve = console.found(console.busy("Measuring", || crate::mrc(&experiment, &options))?);
        console.answer(&curve, || {
            let tables = [
                describe(&curve.by_objects, "objects", grouped),
                describe(&curve.by_bytes, "capacity", bytes),
            ];
            tables.into_iter().flatten().collect::<Vec<_>>().join("\n")
        })
    }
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
