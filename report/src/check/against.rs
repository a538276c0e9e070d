//! A new configuration against an old one.

use enroute_replay::theory::{EditEffect, Review, Reviewed};

use super::rules::Margin;
use super::{Change, Check, Outcome, Rules, gain, rounded};
use crate::output::escape;
use crate::stats::{Metric, Unit};
use crate::verdict::points;

/// What is compared unless the rules name metrics, and how far those may fall unless they give a tolerance.
const METRICS: [&str; 2] = ["hit_ratio", "traffic_saving"];
const TOLERANCE: Margin = Margin::Absolute(0.001);

/// How many lines of a hunk are shown.
const MOST_LINES: usize = 12;

impl Check {
    /// Holds the new run of `reviewed` against the old one.
    #[doc(hidden)]
    pub fn against(reviewed: Reviewed, rules: &Rules) -> Self {
        let Reviewed {
            review,
            runs: [before, after],
            doubts,
            ..
        } = reviewed;
        let compared = rules
            .metrics()
            .filter(|metric| rules.names(metric) || METRICS.contains(&metric.key));
        let change = |metric: &'static Metric| {
            let (old, new) = (rounded(metric.of(&before)), rounded(metric.of(&after)));
            let tolerance = rounded(
                rules
                    .given_tolerance(metric)
                    .unwrap_or(TOLERANCE)
                    .around(old),
            );
            (rounded((new - old).abs()) > tolerance).then_some(Change {
                metric: metric.key,
                old,
                new,
                tolerance,
                is_better: gain(metric, old, new) > 0.0,
            })
        };
        let changes = Vec::from_iter(compared.filter_map(change));
        let worse = changes
            .iter()
            .filter(|change| rules.pins || !change.is_better)
            .map(ToString::to_string);
        let unjudged = review
            .unjudged
            .iter()
            .map(|why| format!("the change cannot be judged from this log: {why}"));
        let failures = review
            .exposed
            .iter()
            .cloned()
            .chain(worse)
            .chain(unjudged)
            .collect();
        let mut outcomes = vec![Outcome {
            name: after.settings["config"].clone(),
            kind: "run",
            failures,
            changes,
        }];
        let runs = [after];
        outcomes.extend(
            rules
                .expectations
                .iter()
                .filter_map(|expectation| expectation.check(&runs, &Default::default())),
        );
        Self {
            passed: outcomes.iter().all(|outcome| outcome.failures.is_empty()),
            outcomes,
            trustworthy: Some(doubts.is_empty()),
            doubts,
            against: Some(review),
        }
    }
}

fn percent(share: f64) -> String {
    Unit::Percent.cell(share)
}

/// The figures before and after, in a sentence.
pub(super) fn summary(review: &Review) -> String {
    let moves = |old: f64, new: f64| {
        format!(
            "{} to {} ({} points)",
            percent(old),
            percent(new),
            points(new - old)
        )
    };
    format!(
        "The hit ratio goes from {}, and the traffic saving from {}.",
        moves(review.old_hit_ratio, review.new_hit_ratio),
        moves(review.old_traffic_saving, review.new_traffic_saving)
    )
}

/// The edits that have an effect, each with its place and its effect in words.
fn notable(review: &Review) -> impl Iterator<Item = (&EditEffect, String)> {
    review
        .edits
        .iter()
        .filter(|edit| !edit.paths.is_empty())
        .map(|edit| {
            let places = Vec::from_iter(
                edit.hunks
                    .iter()
                    .map(|hunk| format!("{}:{}", hunk.file, hunk.line)),
            );
            (
                edit,
                format!(
                    "{}: {} points of hits, {} of bytes",
                    places.join(", "),
                    points(edit.effect.hit_ratio_gain),
                    points(edit.effect.byte_hit_ratio_gain)
                ),
            )
        })
}

fn lines(edit: &EditEffect) -> impl Iterator<Item = String> {
    let signed = |sign, lines: &[String]| {
        Vec::from_iter(
            lines
                .iter()
                .take(MOST_LINES)
                .map(|line| format!("{sign} {line}")),
        )
    };
    edit.hunks
        .iter()
        .flat_map(move |hunk| [signed('-', &hunk.removed), signed('+', &hunk.added)].concat())
}

pub(super) fn text(review: &Review) -> String {
    let mut text = summary(review) + "\n";
    for (edit, heading) in notable(review) {
        let paths = edit.paths.iter().map(|path| {
            format!(
                "{}: hits go from {} to {}",
                path.name,
                percent(path.old_hit_ratio),
                percent(path.new_hit_ratio)
            )
        });
        text += &format!(
            "{heading}\n  {}\n",
            Vec::from_iter(lines(edit).chain(paths)).join("\n  ")
        );
    }
    text
}

pub(super) fn markdown(review: &Review) -> String {
    let mut text = String::new();
    for (edit, heading) in notable(review) {
        let headings = [
            "Path",
            "Its hits before",
            "After",
            "Points of all hits",
            "Points of all bytes",
        ]
        .map(String::from)
        .to_vec();
        let rows = edit.paths.iter().map(|path| {
            vec![
                path.name.clone(),
                percent(path.old_hit_ratio),
                percent(path.new_hit_ratio),
                points(path.effect.hit_ratio_gain),
                points(path.effect.byte_hit_ratio_gain),
            ]
        });
        let table = escape::markdown_table(&Vec::from_iter([headings].into_iter().chain(rows)), 1);
        // Every line starts with a sign, so none can close the fence.
        text += &format!(
            "\n### {}\n\n```diff\n{}\n```\n\n{table}",
            escape::markdown(&heading),
            Vec::from_iter(lines(edit)).join("\n")
        );
    }
    text
}
