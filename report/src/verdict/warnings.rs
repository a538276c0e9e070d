//! What makes a result weak.

use enroute_base::text::{counted, grouped, listed};
use enroute_replay::{RouterFigures, RunResult};

use super::Case;
use crate::stats::{Condition, Metric};

const FEW_REQUESTS: u64 = 10_000;

/// Below this share of their capacity, stores count as never filled.
const FULL: f64 = 0.8;

const MANY_GUESSED: f64 = 0.05;
const MANY_MALFORMED: f64 = 0.01;
const MUCH_FILL: f64 = 0.05;

fn is_filled(run: &RunResult) -> bool {
    let reached = |it: &RouterFigures| {
        if it.evictions > 0 {
            it.router_capacity
        } else {
            it.used
        }
    };
    let full = run.routers.iter().map(|it| reached(it) as f64);
    let all = run.routers.iter().map(|it| it.router_capacity as f64);
    full.sum::<f64>() >= FULL * all.sum::<f64>()
}

/// One strategy may leave stores empty by design, but not all of them.
fn never_fills(condition: &Condition<'_>) -> bool {
    let runs = condition.entries.iter().map(|entry| entry.runs[0]);
    let mut storing = runs.filter(|run| run.metrics.lookups > 0).peekable();
    storing.peek().is_some() && !storing.any(is_filled)
}

impl Case<'_> {
    /// The reasons to trust the verdict less.
    pub fn warnings(&self) -> Vec<String> {
        let (conditions, summary) = (&self.comparison.conditions, &self.trace().summary);
        let runs = || {
            conditions
                .iter()
                .flat_map(|it| &it.entries)
                .flat_map(|it| &it.runs)
        };
        let unfilled: Vec<String> = conditions
            .iter()
            .filter(|it| never_fills(it))
            .map(Condition::label)
            .collect();
        let requests = runs()
            .map(|run| run.metrics.service.requests)
            .min()
            .unwrap_or(0);
        let is_many = |part: u64, whole: u64, share: f64| part as f64 > share * whole as f64;
        let [gross, net] = ["traffic_saving", "net_traffic_saving"].map(Metric::named);
        let best = self.reference().leaders(gross)[0];
        let warnings = [
            (!unfilled.is_empty()).then(|| {
                format!(
                    "With {}, much of the capacity was never filled, so strategies had little \
                     to choose between. A longer log or smaller stores would tell more.",
                    listed(&unfilled)
                )
            }),
            (requests < FEW_REQUESTS).then(|| {
                format!(
                    "Only {} could be measured, so chance plays a large part.",
                    counted(requests, "request")
                )
            }),
            is_many(summary.guessed_sizes, summary.objects, MANY_GUESSED).then(|| {
                format!(
                    "The log gives no size for {} of {}, and the median stands in.",
                    grouped(summary.guessed_sizes),
                    counted(summary.objects, "object")
                )
            }),
            is_many(summary.malformed, summary.lines, MANY_MALFORMED).then(|| {
                format!(
                    "Of {}, {} could not be read and are left out.",
                    counted(summary.lines, "line"),
                    grouped(summary.malformed)
                )
            }),
            (best.runs.len() == 2).then(|| {
                "Two seeds give very wide intervals, so a tie says little. Take five or more."
                    .to_owned()
            }),
            best.estimate(gross).margin.is_none().then(|| {
                "The requests are too bunched in time for an interval, so small differences may \
                 be chance. --seeds gives one."
                    .to_owned()
            }),
            (!summary.has_clock)
                .then(|| "The log has no times, so its requests were spaced evenly.".to_owned()),
            (best.mean(gross) - best.mean(net) > MUCH_FILL).then(|| {
                format!(
                    "A real cache would fetch whole objects after 304s and partial replies. \
                     With that traffic, {} saves {} and not {}.",
                    best.label,
                    net.cell(best.mean(net)),
                    gross.cell(best.mean(gross))
                )
            }),
        ];
        warnings.into_iter().flatten().collect()
    }

    /// What strategies have said of their own runs.
    pub(crate) fn run_warnings(&self) -> Vec<String> {
        let runs = self
            .comparison
            .conditions
            .iter()
            .flat_map(|it| &it.entries)
            .flat_map(|it| &it.runs);
        let warnings = RunResult::signed_warnings(runs.copied());
        warnings.into_iter().map(|it| it + ".").collect()
    }
}
