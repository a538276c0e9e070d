//! `enroute advise`.

use std::path::{Path, PathBuf};

use enroute_base::text::{bytes, counted, listed, three_digits};
use enroute_base::{Result, output};
use enroute_replay::Risk;
use enroute_report::{money, patch_files, points, trust};

use crate::analysis::Advice;
use crate::cli::console::Console;
use crate::cli::host::{Host, Plugins};
use crate::cli::job::Inputs;
use crate::cli::lock::Lock;
use crate::cli::table;

/// How many causes and factors are printed. The page has all.
const SHOWN: usize = 8;

#[derive(clap::Args)]
pub struct Advise {
    /// The folder for the page and the patches
    #[arg(short, long, value_name = "DIR", default_value = "enroute-out")]
    output: PathBuf,
    #[command(flatten)]
    inputs: Inputs,
    #[command(flatten)]
    plugins: Plugins,
}

impl Advise {
    pub fn execute(self, console: &Console, host: &dyn Host) -> Result<()> {
        let experiment = self
            .inputs
            .experiment_writing(host, enroute_report::outputs(&self.output))?;
        output::check_folder(&self.output)?;
        let registry = host.registry(&self.plugins.files)?;
        let advice =
            console.found(console.busy("Replaying", || crate::advise(&experiment, &registry))?);
        let name = |input: &crate::Source| {
            input
                .path()
                .and_then(Path::file_name)
                .map_or(input.to_string(), |name| name.display().to_string())
        };
        let title = listed(&Vec::from_iter(experiment.given().0.iter().map(name)));
        let _lock = Lock::exclusive(&self.output)?;
        let page = console.busy("Reporting", || {
            crate::write_advice(&advice, &title, &self.output)
        })?;
        console.answer(&advice, || {
            let parts = [
                state(&advice),
                causes(&advice),
                factors(&advice),
                changes(&advice, &self.output),
                format!("Report: {}", page.display()),
            ];
            Vec::from_iter(parts.into_iter().filter(|part| !part.is_empty())).join("\n")
        })
    }
}

fn percent(share: f64) -> String {
    format!("{:.1}%", 100.0 * share)
}

fn state(advice: &Advice) -> String {
    let (traffic, (doubts, verdict)) = (&advice.traffic, trust(advice));
    let now = format!(
        "{} of {} {}, and {} of {} come from the origin.",
        percent(
            traffic
                .observed_hit_ratio
                .unwrap_or(traffic.predicted_hit_ratio)
        ),
        counted(traffic.requests, "request"),
        if traffic.observed_hit_ratio.is_some() {
            "hit"
        } else {
            "would hit"
        },
        bytes(traffic.origin_bytes),
        bytes(traffic.bytes)
    );
    let details = doubts
        .iter()
        .chain(&advice.assumptions)
        .map(|line| format!("  {line}\n"));
    format!("{now}\n{verdict}\n{}", String::from_iter(details))
}

fn causes(advice: &Advice) -> String {
    let row = |cause: &crate::analysis::MissCause| {
        vec![
            format!("{:.50}", cause.about),
            cause.paths.first().cloned().unwrap_or_default(),
            percent(cause.share),
            bytes(cause.origin_bytes),
        ]
    };
    table::headed(
        &[
            "why requests miss",
            "most on",
            "requests",
            "from the origin",
        ],
        advice.causes.iter().take(SHOWN).map(row),
        2,
    )
}

fn factors(advice: &Advice) -> String {
    let row = |factor: &crate::analysis::Factor| {
        vec![
            format!("{:.60}", factor.label()),
            factor.paths.first().cloned().unwrap_or_default(),
            three_digits(100.0 * factor.share),
        ]
    };
    if advice.factors.is_empty() {
        return String::new();
    }
    table::headed(
        &["what costs hits, by the log alone", "most on", "points"],
        advice.factors.iter().take(SHOWN).map(row),
        2,
    )
}

fn changes(advice: &Advice, folder: &Path) -> String {
    let Some(first) = advice.suggestions.first() else {
        return "No change that was tried would help.\n".into();
    };
    let rows = (1..).zip(&advice.suggestions).map(|(number, suggestion)| {
        let words = [
            number.to_string(),
            format!("{:.60}", suggestion.change),
            suggestion.risk.name().into(),
        ];
        let gains = [suggestion.hit_ratio_gain, suggestion.traffic_saving_gain].map(points);
        let saved = suggestion
            .monthly_gain
            .zip(suggestion.currency.as_deref())
            .map(|(gain, currency)| money(gain, currency));
        words.into_iter().chain(gains).chain(saved).collect()
    });
    let headings = [
        "#",
        "change, with its gain in points",
        "risk",
        "hits",
        "bytes",
        "saves a month",
    ];
    let table = table::headed(
        &headings[..5 + usize::from(advice.currency.is_some())],
        rows,
        3,
    );
    let how = match patch_files(advice, folder)
        .swap_remove(0)
        .zip(first.patch_folder.as_ref())
    {
        _ if first.risk > Risk::Stale => {
            return table
                + "\nEach of these can serve a wrong reply. The report says what to verify first.\n";
        }
        Some((file, place)) => format!("patch -p1 -d {place} < {}", file.display()),
        None => first.directive.clone(),
    };
    format!(
        "{table}\nTo make the first change:\n  {}\n",
        how.replace('\n', "\n  ")
    )
}
