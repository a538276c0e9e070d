//! `enroute diff`.

use enroute_base::Result;
use enroute_report::points;

use crate::analysis::{Drift, PathDrift};
use crate::cli::console::Console;
use crate::cli::host::Host;
use crate::cli::job::Inputs;
use crate::cli::table;

/// A path is printed if it moves the hit ratio by this much.
const NOTABLE: f64 = 0.001;

#[derive(clap::Args)]
#[command(mut_arg("paths", |flag| flag.value_names(["OLD_LOG", "NEW_LOG"]).num_args(2).required(true).help("Two logs, or folders of them")))]
pub struct Diff {
    #[command(flatten)]
    inputs: Inputs,
}

impl Diff {
    pub fn execute(self, console: &Console, host: &dyn Host) -> Result<()> {
        let [old, new] = self.inputs.two_experiments(host)?;
        let drift = console.found(console.busy("Reading", || crate::diff(&old, &new))?);
        console.answer(&drift, || describe(&drift))
    }
}

fn percent(share: Option<f64>) -> String {
    share.map_or("–".into(), |share| format!("{:.1}%", 100.0 * share))
}

fn describe(drift: &Drift) -> String {
    let [old, new] = [drift.old_hit_ratio, drift.new_hit_ratio]
        .map(Some)
        .map(percent);
    let mut text = format!(
        "The hit ratio went from {old} to {new}: {} points.\nOf that, {} is from traffic that moved between paths, and {} from the paths' own hit ratios.\n",
        points(drift.change),
        points(drift.from_traffic),
        points(drift.from_paths)
    );
    let notable = Vec::from_iter(
        drift
            .paths
            .iter()
            .filter(|path| path.from_traffic.abs().max(path.from_paths.abs()) >= NOTABLE),
    );
    let row = |path: &&PathDrift| {
        let shares = [
            Some(path.old_share),
            Some(path.new_share),
            path.old_hit_ratio,
            path.new_hit_ratio,
        ]
        .map(percent);
        [path.name.clone()]
            .into_iter()
            .chain(shares)
            .chain([path.from_traffic, path.from_paths].map(points))
            .collect()
    };
    if !notable.is_empty() {
        let headings = [
            "path",
            "old share",
            "new share",
            "old hits",
            "new hits",
            "from traffic",
            "from the path",
        ];
        text += &format!("\n{}", table::headed(&headings, notable.iter().map(row), 1));
    }
    for path in notable.iter().filter(|path| !path.news.is_empty()) {
        text += &format!(
            "\nOn {} there is now\n  {}\n",
            path.name,
            path.news.join("\n  ")
        );
    }
    text
}
