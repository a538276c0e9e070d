//! `enroute topology`.

use std::path::{Path, PathBuf};

use enroute_base::text::grouped;
use enroute_base::{Result, output};
use enroute_replay::{Topology, TopologySummary};

use crate::cli::console::Console;
use crate::cli::flags::Flags;
use crate::cli::table;

#[derive(clap::Args)]
pub struct Describe {
    /// A name from `enroute list topologies`, a file, or a folder of CSVs
    spec: String,
    /// A folder to write links.csv, nodes.csv and origins.csv into
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
    #[command(flatten)]
    flags: Flags<Topology>,
}

impl Describe {
    pub fn execute(self, console: &Console) -> Result<()> {
        let topology = Topology::load(&self.spec, &self.flags.arguments()?)?;
        if let Some(folder) = &self.output {
            let spec = Some(Path::new(&self.spec)).filter(|_| !Topology::is_built_in(&self.spec));
            for output in ["", "links.csv", "nodes.csv", "origins.csv"] {
                output::refuse_input(&folder.join(output), spec)?;
            }
            topology.write(folder)?;
        }
        let summary = topology.summary();
        console.answer(&summary, || describe(&summary))
    }
}

fn describe(summary: &TopologySummary) -> String {
    let count = |count: usize| grouped(count as u64);
    let mut facts = vec![
        ("routers", count(summary.routers)),
        ("links", count(summary.links)),
        ("access routers", count(summary.access_routers)),
        (
            "gateways",
            format!(
                "{}: {}",
                count(summary.gateways),
                summary.gateway_names.join(", ")
            ),
        ),
        ("origins", count(summary.origins)),
    ];
    facts.extend(
        summary
            .link_delay_ms
            .map(|range| ("link delay", range.to_string())),
    );
    facts.push(("origin delay", summary.origin_delay_ms.to_string()));
    facts.extend(summary.notes.iter().map(|note| ("note", note.clone())));
    table::facts(facts)
}
