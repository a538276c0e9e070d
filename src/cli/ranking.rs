//! The ranked tables that `run` and `replay` print.

use enroute_base::text::{bytes, counted, grouped};
use enroute_replay::Results;
use enroute_report::{Case, Condition, Metric};

use crate::table;

/// The contenders under each condition, best first.
pub fn ranking(results: &Results, with_verdict: bool) -> String {
    let mut blocks = vec![setting(results)];
    for case in Case::all(results) {
        let comparison = &case.comparison;
        let metrics = [
            "traffic_saving",
            "net_traffic_saving",
            "hit_ratio",
            "mean_hops",
            "mean_latency_ms",
            "control_bytes",
        ]
        .map(Metric::named);
        let is_shown = |metric: &&Metric| {
            !["net_traffic_saving", "control_bytes"].contains(&metric.key)
                || comparison.has_use_for(metric)
        };
        let metrics: Vec<&Metric> = metrics.into_iter().filter(is_shown).collect();
        blocks.extend(case.name.map(|name| format!("== {name} ==\n")));
        blocks.extend(
            comparison
                .conditions
                .iter()
                .map(|condition| ranked(condition, &metrics)),
        );
        if with_verdict {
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
        let observed = trace
            .summary
            .observed
            .as_ref()
            .map(|it| 100.0 * it.observed_hit_ratio);
        text.extend(observed.map(|percent| format!("; the log's own cache hit {percent:.1}%")));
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
