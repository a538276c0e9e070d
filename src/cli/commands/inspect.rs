//! `enroute inspect`.

use enroute_base::Result;
use enroute_base::text::{bytes, counted, duration, grouped, three_digits};
use enroute_ingest::{Ingested, Popular, Profile, Reading, Summary};

use super::ingest::Logs;
use crate::cli::console::Console;
use crate::cli::host::Host;
use crate::cli::table::{self, percent};

#[derive(clap::Args)]
pub struct Inspect {
    #[command(flatten)]
    logs: Logs,
}

impl Inspect {
    pub fn execute(self, console: &Console, host: &dyn Host) -> Result<()> {
        let Ingested {
            trace, readings, ..
        } = self.logs.ingest(None, console, host)?;
        let answer = Answer {
            summary: trace.summary(),
            profile: trace.profile(),
            readings,
        };
        console.answer(&answer, || {
            let top = [
                ("object", &answer.profile.top_objects),
                ("host", &answer.profile.top_hosts),
            ]
            .map(most_requested);
            table::facts(facts(answer.summary).into_iter().chain(traits(&answer)))
                + &answer.readings.iter().map(how_read).collect::<String>()
                + &top.concat()
        })
    }
}

#[derive(serde::Serialize)]
struct Answer<'a> {
    #[serde(flatten)]
    summary: &'a Summary,
    #[serde(flatten)]
    profile: Profile,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    readings: Vec<Reading>,
}

fn traits(
    Answer {
        summary, profile, ..
    }: &Answer<'_>,
) -> Vec<(&'static str, String)> {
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

fn shortened(text: &str, most: usize) -> String {
    text.char_indices()
        .nth(most)
        .map_or(text.to_owned(), |(cut, _)| format!("{}…", &text[..cut]))
}

fn how_read(reading: &Reading) -> String {
    let layers = reading
        .layers
        .iter()
        .rev()
        .map(|layer| format!(" in {layer}"))
        .collect::<String>();
    let rows = reading.fields.iter().map(|it| {
        let text = |text: &Option<String>| shortened(text.as_deref().unwrap_or_default(), 50);
        vec![it.field.into(), text(&it.column), text(&it.example)]
    });
    let unread = match reading.unread.join(", ") {
        names if names.is_empty() => names,
        names => format!("not read: {}\n", shortened(&names, 400)),
    };
    let table = table::headed(&["field", "column", "example"], rows, 3);
    format!(
        "\n{} of {}{layers}\n{table}{unread}",
        counted(reading.files, "file"),
        reading.format
    )
}

fn most_requested((kind, top): (&str, &Vec<Popular>)) -> String {
    let rows = top.iter().map(|it| {
        vec![
            shortened(&it.name, 70),
            grouped(it.requests),
            bytes(it.bytes),
        ]
    });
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
    let repeats = match summary.repeats {
        0 => String::new(),
        repeats => format!(", {} repeats", grouped(repeats)),
    };
    let mut facts = vec![
        ("format", summary.format.clone()),
        ("lines", lines),
        (
            "requests",
            format!(
                "{} ({filtered} records filtered out{repeats})",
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
    facts.extend(
        summary
            .warmup_requests
            .map(|it| ("warm-up input", counted(it, "request"))),
    );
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
