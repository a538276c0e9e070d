//! `enroute inspect`.

use enroute_base::Result;
use enroute_base::text::{bytes, duration, grouped, three_digits};
use enroute_ingest::{Popular, Profile, Summary};

use super::ingest::Logs;
use crate::console::Console;
use crate::table::{self, percent};

#[derive(clap::Args)]
pub struct Inspect {
    #[command(flatten)]
    logs: Logs,
}

impl Inspect {
    pub fn execute(self, console: &Console) -> Result<()> {
        let trace = self.logs.read(None, console)?;
        let answer = Answer {
            summary: trace.summary(),
            profile: trace.profile(),
        };
        console.answer(&answer, || {
            let top = [
                ("object", &answer.profile.top_objects),
                ("host", &answer.profile.top_hosts),
            ]
            .map(most_requested);
            table::facts(facts(answer.summary).into_iter().chain(traits(&answer))) + &top.concat()
        })
    }
}

#[derive(serde::Serialize)]
struct Answer<'a> {
    #[serde(flatten)]
    summary: &'a Summary,
    #[serde(flatten)]
    profile: Profile,
}

fn traits(Answer { summary, profile }: &Answer<'_>) -> Vec<(&'static str, String)> {
    let rate = profile
        .rate
        .map(|rate| ("rate", format!("{} requests a second", three_digits(rate))));
    let alpha = profile.zipf_alpha.map(|alpha| {
        (
            "Zipf exponent",
            format!(
                "{alpha:.2} over the top {} objects",
                grouped(profile.zipf_ranks)
            ),
        )
    });
    let once = format!(
        "{} objects ({})",
        grouped(profile.one_time_objects),
        percent(profile.one_time_objects as f64 / summary.objects as f64)
    );
    let ceiling = format!(
        "{} of requests, {} of bytes, with no warm-up",
        percent(profile.infinite_hit_ratio),
        percent(profile.infinite_byte_hit_ratio)
    );
    rate.into_iter()
        .chain(alpha)
        .chain([("asked for once", once), ("infinite cache", ceiling)])
        .collect()
}

fn most_requested((kind, top): (&str, &Vec<Popular>)) -> String {
    let shortened = |name: &str| {
        name.char_indices()
            .nth(70)
            .map_or(name.to_owned(), |(cut, _)| format!("{}…", &name[..cut]))
    };
    let rows = top
        .iter()
        .map(|it| vec![shortened(&it.name), grouped(it.requests), bytes(it.bytes)]);
    if top.is_empty() {
        String::new()
    } else {
        format!("\n{}", table::headed(&[kind, "requests", "sent"], rows, 1))
    }
}

pub fn counts(summary: &Summary) -> String {
    table::facts(facts(summary))
}

fn facts(summary: &Summary) -> Vec<(&'static str, String)> {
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
    let shares = summary.sample.zip(summary.sample_request_share);
    facts.extend(shares.map(|(objects, requests)| {
        let [objects, requests] = [objects, requests].map(|it| three_digits(100.0 * it));
        (
            "sample",
            format!("{objects}% of the objects, with {requests}% of the requests"),
        )
    }));
    facts.extend(summary.has_sizes.then(|| ("sent", bytes(summary.bytes))));
    facts.extend(summary.observed.iter().map(|it| {
        (
            "observed hits",
            format!(
                "{} of requests, {} of bytes",
                percent(it.observed_hit_ratio),
                percent(it.observed_byte_hit_ratio)
            ),
        )
    }));
    facts.extend(
        summary
            .malformed_by_reason
            .iter()
            .map(|(reason, count)| ("malformed", format!("{}: {reason}", grouped(*count)))),
    );
    facts
}
