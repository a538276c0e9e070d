//! The runs beside the cache that wrote the log.

use enroute_replay::{Risk, RunResult};

use super::Case;
use crate::stats::{Condition, Metric};

/// A fall in the hit ratio of less than this may be chance.
const NOTABLE_FALL: f64 = 0.005;

fn percent(share: f64) -> String {
    Metric::named("hit_ratio").cell(share)
}

fn predicted(run: &RunResult) -> f64 {
    run.metrics
        .predicted_hit_ratio
        .unwrap_or(run.metrics.service.hit_ratio)
}

impl<'a> Case<'a> {
    /// Under each condition, the contender that stores all that passes, or else the first.
    fn firsts(&self) -> impl Iterator<Item = (&Condition<'a>, &'a RunResult)> {
        let conditions = self.comparison.conditions.iter();
        conditions.filter_map(|it| {
            Some((
                it,
                it.entries
                    .iter()
                    .min_by_key(|entry| (!entry.is_baseline(), entry.contender))?
                    .runs[0],
            ))
        })
    }

    /// Of those, the one that is most like the log's own cache.
    fn nearest_to_log(&self) -> Option<(&Condition<'a>, &'a RunResult)> {
        let likeness = |run: &RunResult| {
            Some(
                run.metrics.agreement.unwrap_or(0.0)
                    - (predicted(run) - run.metrics.observed_hit_ratio?).abs(),
            )
        };
        let compared = self.firsts().filter_map(|it| Some((likeness(it.1)?, it)));
        compared.max_by(|a, b| a.0.total_cmp(&b.0)).map(|it| it.1)
    }

    /// The run under a server's rules whose misses are explained, with its condition.
    pub(crate) fn explained(&self) -> Option<(&Condition<'a>, &'a RunResult)> {
        let reference = self
            .firsts()
            .filter(|it| std::ptr::eq(it.0, self.reference()));
        self.nearest_to_log()
            .into_iter()
            .chain(reference)
            .chain(self.firsts())
            .find(|it| it.1.outcomes.is_some())
    }

    /// That run alone.
    pub fn subject(&self) -> Option<&'a RunResult> {
        self.explained().map(|it| it.1)
    }

    /// Observed against predicted, if the log has cache statuses.
    pub fn against_log(&self) -> Option<String> {
        let (condition, run) = self.nearest_to_log()?;
        let (metrics, observed) = (&run.metrics, run.metrics.observed_hit_ratio?);
        let nearest = if self.comparison.conditions.len() > 1 {
            ", which comes nearest"
        } else {
            ""
        };
        let agreement = metrics.agreement.map(|it| {
            format!(
                ", with the logged outcome for {} of the requests",
                percent(it)
            )
        });
        let facts = format!(
            "Observed in the log: {} hits. Predicted for {} with {}{nearest}: {}{}.",
            percent(observed),
            run.strategy,
            condition.label(),
            percent(predicted(run)),
            agreement.unwrap_or_default()
        );
        let entries = run.routers.iter().filter(|it| it.site_requests > 0).count();
        let judgement = match (run.matches_log()?, metrics.agreement) {
            (true, Some(_)) => "That is near enough to act on.",
            (true, None) => {
                "That may be luck, since these caches are ideal; --server follows a real one's rules."
            }
            (false, _) if entries > 1 => {
                "Those are too far apart to trust the rest as a model of that cache, and this is another network; enroute calibrate compares one cache."
            }
            (false, None) => {
                "Those are too far apart to trust the rest: these caches are ideal, and know no lifetimes. Give --server, and the real --capacity."
            }
            (false, Some(_)) => &format!(
                "Those are too far apart to trust the rest{}; enroute calibrate says why.",
                run.mismatches
                    .first()
                    .map(|first| format!(": {first}"))
                    .unwrap_or_default()
            ),
        };
        Some(format!("{facts} {judgement}"))
    }

    /// The best of the suggestions that have no risk.
    pub(super) fn best_change(&self) -> Option<String> {
        let run = self.subject()?;
        let best = run.suggestions.first().filter(|best| {
            best.risk == Risk::None && best.hit_ratio > run.metrics.service.hit_ratio
        })?;
        let [before, after] = [run.metrics.service.hit_ratio, best.hit_ratio].map(percent);
        Some(format!(
            "What helps most with no risk, from {before} hits to {after}: {}.",
            best.change
        ))
    }

    /// Says why, if a contender hits less with more room.
    pub(super) fn larger_hits_less(&self) -> Option<String> {
        let mut conditions = self.along(&["capacity", "budget"]);
        conditions.sort_by_key(|it| it.entries[0].runs[0].capacity_total);
        let [hits, bytes] = ["hit_ratio", "byte_hit_ratio"].map(Metric::named);
        let falls = conditions.windows(2).flat_map(|pair| {
            pair[0].entries.iter().filter_map(move |small| {
                let large = pair[1]
                    .entries
                    .iter()
                    .find(|it| it.contender == small.contender)?;
                Some((small.mean(hits) - large.mean(hits), pair, small, large))
            })
        });
        let (_, pair, small, large) = falls
            .filter(|it| it.0 > NOTABLE_FALL)
            .max_by(|a, b| a.0.total_cmp(&b.0))?;
        let why = match small.runs[0].capacity_unit == "byte"
            && (large.mean(bytes) > small.mean(bytes)
                || small.runs[0]
                    .warnings
                    .iter()
                    .any(|it| it.contains("too large")))
        {
            true => {
                "Large objects begin to fit there, and each pushes out many small ones; --admit size:max=… keeps them out."
            }
            false => {
                "Only with LRU on one cache does a larger store hold all that a smaller one does; here the copies lie otherwise."
            }
        };
        Some(format!(
            "More room hits less: {} has {} with {} and {} with {}. {why}",
            small.label,
            percent(small.mean(hits)),
            pair[0].label(),
            percent(large.mean(hits)),
            pair[1].label()
        ))
    }
}
