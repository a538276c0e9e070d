//! The ranked tables that `run` and `replay` print.

use enroute_base::text::{bytes, counted, grouped};
use enroute_replay::{Results, RunResult};
use enroute_report::{Case, Condition, Metric, points};

use crate::cli::table;

/// Each with whether it is shown even if no run has any.
const COLUMNS: [(&str, bool); 11] = [
    ("traffic_saving", true),
    ("net_traffic_saving", false),
    ("hit_ratio", true),
    ("mean_hops", true),
    ("mean_latency_ms", true),
    ("first_byte_ms", false),
    ("mean_queue_ms", false),
    ("utilisation", false),
    ("unreachable", false),
    ("control_bytes", false),
    ("monthly_cost", false),
];

/// The contenders under each condition, best first.
pub fn ranking(results: &Results, with_verdict: bool) -> String {
    let mut blocks = vec![setting(results)];
    for case in Case::all(results) {
        let comparison = &case.comparison;
        let is_shown = |&(key, is_always): &(&str, bool)| {
            is_always || comparison.has_use_for(Metric::named(key))
        };
        let metrics = Vec::from_iter(
            COLUMNS
                .into_iter()
                .filter(is_shown)
                .map(|it| Metric::named(it.0)),
        );
        blocks.extend(case.name.map(|name| format!("== {name} ==\n")));
        blocks.extend(
            comparison
                .conditions
                .iter()
                .map(|condition| ranked(condition, &metrics)),
        );
        if !with_verdict {
            let sentences = case.against_log().into_iter().chain(case.under_failures());
            blocks.extend(sentences.map(|it| it + "\n"));
        } else {
            blocks.extend(case.subject().map(suggestions).filter(|it| !it.is_empty()));
            let warnings = case
                .warnings()
                .into_iter()
                .map(|warning| format!("Note: {warning}"));
            blocks.push(
                case.verdict()
                    .into_iter()
                    .chain(warnings)
                    .map(|line| line + "\n")
                    .collect(),
            );
        }
    }
    blocks.join("\n")
}

fn suggestions(run: &RunResult) -> String {
    let base = &run.metrics.service;
    let rows = run.suggestions.iter().map(|it| {
        vec![
            it.change.clone(),
            it.patch.as_ref().map_or(it.flags.clone(), |_| {
                "a patch, which `enroute advise` writes".into()
            }),
            it.risk.name().into(),
            points(it.hit_ratio - base.hit_ratio),
            points(it.traffic_saving - base.traffic_saving),
        ]
    });
    match run.suggestions.is_empty() {
        true => String::new(),
        false => table::headed(
            &[
                "what would help, in points",
                "flags",
                "risk",
                "hit ratio",
                "traffic saving",
            ],
            rows,
            3,
        ),
    }
}

fn setting(results: &Results) -> String {
    let mut text = String::new();
    if let Some(trace) = results.traces.first().filter(|_| results.traces.len() == 1) {
        let (requests, objects) = (trace.summary.requests, trace.summary.objects);
        text += &format!(
            "{} for {}",
            counted(requests, "request"),
            counted(objects, "object")
        );
        text.extend(
            trace
                .summary
                .has_sizes
                .then(|| format!(" ({})", bytes(trace.summary.catalogue_bytes))),
        );
        text += "\n";
    }
    for topology in &results.topologies {
        let routers = counted(topology.routers as u64, "router");
        text += &format!(
            "{}: {routers}, {} for clients\n",
            topology.name, topology.access_routers
        );
    }
    text
}

fn ranked(condition: &Condition<'_>, metrics: &[&Metric]) -> String {
    let first = condition.entries[0].runs[0];
    let total = table::amount(first.capacity_total, &first.capacity_unit);
    let headings = ["#", "strategy"].map(String::from).into_iter();
    let mut rows = vec![
        headings
            .chain(metrics.iter().map(|it| it.label.to_lowercase()))
            .collect(),
    ];
    for (rank, entry) in (1..).zip(&condition.entries) {
        let cells = metrics.iter().map(|metric| match entry.runs.len() {
            1 => metric.cell(entry.mean(metric)),
            _ => metric.cell_with_margin(entry.estimate(metric)),
        });
        rows.push(
            [grouped(rank), entry.marked_label()]
                .into_iter()
                .chain(cells)
                .collect(),
        );
    }
    let scope = match first.unit.as_str() {
        "chunk" => ", with a request for each chunk",
        _ => "",
    };
    format!(
        "{} ({total} in all){scope}\n{}",
        condition.label(),
        table::columns(&rows, 2)
    )
}
