//! Where the load is, and what failures do to it.

use enroute_base::text::{duration, printable, three_digits};
use enroute_replay::{FailureFigures, WindowFigures};

use super::Case;
use crate::stats::{Entry, Metric, Unit};

/// The first so many failures get a sentence.
const MOST_TOLD: usize = 3;

/// Before a failure, the usual load is that of up to so many windows.
const WINDOWS_BEFORE: usize = 5;

/// The busiest store or link, if any has a queue.
pub(super) fn bottleneck(entry: &Entry<'_>) -> Option<String> {
    let run = entry.runs[0];
    let stores = run
        .routers
        .iter()
        .filter_map(|it| Some((it.utilisation?, format!("the store of {}", it.router))));
    let links = run
        .links
        .iter()
        .filter_map(|it| Some((it.utilisation?, format!("the link {}-{}", it.a, it.b))));
    let (share, name) = stores
        .chain(links)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .filter(|it| it.0 > 0.0)?;
    let (name, share) = (printable(name), Unit::Percent.short(share));
    Some(format!(
        "Under {}, the bottleneck is {name}, which works for {share} of the time.",
        entry.label
    ))
}

impl Case<'_> {
    /// What the origins see of each failure, under the best strategy.
    pub fn under_failures(&self) -> Vec<String> {
        let best = self.reference().leaders(Metric::named("traffic_saving"))[0];
        let failures = best.runs[0].failures.iter().take(MOST_TOLD);
        failures.filter_map(|it| self.under(it, best)).collect()
    }

    fn under(&self, failure: &FailureFigures, entry: &Entry<'_>) -> Option<String> {
        let (windows, end) = (&entry.runs[0].windows, failure.end_s.unwrap_or(f64::MAX));
        let (what, first) = (
            printable(&failure.what),
            windows.partition_point(|it| it.start_s + it.length_s <= failure.start_s),
        );
        if end <= windows.first()?.start_s {
            return Some(format!(
                "{what} fails and comes back within the warm-up, which is not measured."
            ));
        }
        // The window after it shows the store that has come back empty. The last can be a sliver.
        let after = (windows.partition_point(|it| it.start_s < end) + 1).min(windows.len());
        let (length, summary) = (windows[0].length_s, &self.trace().summary);
        let during = windows
            .get(first..after)?
            .iter()
            .filter(|it| it.length_s >= 0.6 * length);
        let rate = |it: &WindowFigures| {
            it.service.origin_bytes as f64 / it.length_s / summary.sample.unwrap_or(1.0)
        };
        let spoken = |rate: f64| match summary.has_sizes {
            true => Unit::BitRate.short(8.0 * rate),
            false => format!("{} requests a second", three_digits(rate)),
        };
        let most = spoken(during.map(rate).reduce(f64::max)?);
        let change = match &windows[first.saturating_sub(WINDOWS_BEFORE)..first] {
            [] => format!("is at most {most}"),
            before => format!(
                "goes from {} to at most {most}",
                spoken(before.iter().map(rate).sum::<f64>() / before.len() as f64)
            ),
        };
        let averaged = match end - failure.start_s < length {
            true => ", which are longer than the failure, so its true peak can be higher",
            false => "",
        };
        // A request counts when it enters, however long its data then queues.
        let load = match entry.runs[0].metrics.mean_queue_ms {
            Some(_) => "what is asked of the origins",
            None => "the origins' load",
        };
        let (start, length) = (duration(failure.start_s), duration(length));
        Some(format!(
            "When {what} fails after {start}, {load} under {} {change}, in windows of {length}{averaged}.",
            entry.label
        ))
    }
}
