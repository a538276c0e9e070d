//! `enroute inspect`.

use enroute_ingest::text::{bytes, duration, grouped};
use enroute_ingest::{Result, Summary};

use super::ingest::Logs;
use crate::console::Console;
use crate::table;

#[derive(clap::Args)]
pub struct Inspect {
    #[command(flatten)]
    logs: Logs,
}

impl Inspect {
    pub fn execute(self, console: &Console) -> Result<()> {
        let trace = self.logs.read(console)?;
        console.answer(trace.summary(), || counts(trace.summary()))
    }
}

pub fn counts(summary: &Summary) -> String {
    let [records, malformed, ignored, filtered] = [
        summary.records,
        summary.malformed,
        summary.ignored,
        summary.filtered,
    ]
    .map(grouped);
    let lines = format!(
        "{}: {records} records, {malformed} malformed, {ignored} ignored",
        grouped(summary.lines)
    );
    let sizes = match (summary.has_sizes, summary.guessed_sizes) {
        (false, _) => "no sizes".to_owned(),
        (true, 0) => bytes(summary.catalogue_bytes),
        (true, guessed) => format!(
            "{}, with {} sizes guessed",
            bytes(summary.catalogue_bytes),
            grouped(guessed)
        ),
    };
    let clock = if summary.has_clock {
        ""
    } else {
        " (the log has no times, so they are even)"
    };
    let mut facts = vec![
        ("format", summary.format.clone()),
        ("lines", lines),
        (
            "requests",
            format!(
                "{} ({filtered} records filtered out)",
                grouped(summary.requests)
            ),
        ),
        ("objects", format!("{} ({sizes})", grouped(summary.objects))),
        ("clients", grouped(summary.clients)),
        (
            "span",
            duration(summary.last_time - summary.first_time) + clock,
        ),
    ];
    facts.extend(summary.has_sizes.then(|| ("sent", bytes(summary.bytes))));
    table::facts(facts)
}
