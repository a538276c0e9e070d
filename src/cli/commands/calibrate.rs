//! `enroute calibrate`.

use enroute_base::Result;
use enroute_base::text::{counted, grouped};
use enroute_ingest::Outcome;

use crate::analysis::{Calibration, Disagreement};
use crate::cli::console::Console;
use crate::cli::host::{Host, Plugins};
use crate::cli::job::Inputs;
use crate::cli::table::{self, percent};

#[derive(clap::Args)]
pub struct Calibrate {
    #[command(flatten)]
    inputs: Inputs,
    #[command(flatten)]
    plugins: Plugins,
}

impl Calibrate {
    pub fn execute(self, console: &Console, host: &dyn Host) -> Result<()> {
        let experiment = self.inputs.experiment(host)?;
        let registry = host.registry(&self.plugins.files)?;
        let found =
            console.found(console.busy("Replaying", || crate::calibrate(&experiment, &registry))?);
        console.answer(&found, || {
            let parts = [
                facts(&found),
                outcomes(&found),
                disagreements("class", &found.classes),
                disagreements("object", &found.objects),
            ];
            parts
                .into_iter()
                .filter(|part| !part.is_empty())
                .collect::<Vec<_>>()
                .join("\n")
        })
    }
}

fn facts(found: &Calibration) -> String {
    let server = found
        .settings
        .get("server")
        .map(|server| format!("{server}, "))
        .unwrap_or_default();
    let fitted = if found.capacity_is_fitted {
        " (fitted to the hit ratio, so judge by the agreement)"
    } else {
        ""
    };
    let verdict = if found.trustworthy {
        "near enough to act on".into()
    } else {
        format!("not to be trusted: {}", found.doubts.join("; "))
    };
    table::facts(
        [
            (
                "model",
                format!("{server}capacity {}{fitted}", found.capacity),
            ),
            ("observed hit ratio", percent(found.observed_hit_ratio)),
            ("predicted hit ratio", percent(found.predicted_hit_ratio)),
            (
                "agreement",
                format!(
                    "{} of {}",
                    percent(found.agreement),
                    counted(found.requests, "request")
                ),
            ),
            ("verdict", verdict),
        ]
        .into_iter()
        .chain(
            found
                .explanation
                .clone()
                .map(|cause| ("the difference fits", cause)),
        ),
    )
}

fn outcomes(found: &Calibration) -> String {
    let names = Outcome::ALL.map(Outcome::name);
    let rows = names.iter().filter_map(|observed| {
        let counts = found.observed_against_predicted.get(observed)?;
        let cells = names
            .iter()
            .map(|predicted| grouped(counts.get(predicted).copied().unwrap_or(0)));
        Some([observed.to_string()].into_iter().chain(cells).collect())
    });
    table::headed(&[&["observed \\ predicted"], &names[..]].concat(), rows, 1)
}

fn disagreements(kind: &str, worst: &[Disagreement]) -> String {
    let rows = worst.iter().map(|it| {
        vec![
            format!("{:.60}", it.name),
            format!("{} of {}", grouped(it.disagreeing), grouped(it.requests)),
            it.likely_cause.into(),
        ]
    });
    if worst.is_empty() {
        String::new()
    } else {
        table::headed(&[kind, "disagreeing", "likely cause"], rows, 3)
    }
}
