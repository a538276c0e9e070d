//! Under a server's rules: why requests miss, and what would help.

use enroute_replay::{RunResult, Suggestion};

use super::advice::card;
use super::{Cell, Section, Table};
use crate::chart::{Axis, Dot, Dots, Figure};
use crate::stats::{Estimate, Unit};
use crate::verdict::{Case, Look, money, points};

pub(super) fn section(case: &Case<'_>) -> Option<Section> {
    let (condition, run) = case.explained()?;
    Some(Section {
        title: "Why requests miss".into(),
        text: format!("For {} with {}.", run.strategy, condition.label()),
        figures: vec![chart(run)?],
        tables: (!run.suggestions.is_empty())
            .then(|| suggestions(run))
            .into_iter()
            .collect(),
        cards: (1..)
            .zip(&run.suggestions)
            .map(|(number, suggestion)| card(number, suggestion, None))
            .collect(),
        ..Section::default()
    })
}

fn chart(run: &RunResult) -> Option<Figure> {
    let (outcomes, causes) = run.outcomes.zip(run.miss_causes)?;
    let mut counts = vec![
        ("First request", causes.first_request),
        ("Evicted", causes.evicted),
        ("Idle for too long", causes.inactive),
        ("Expired", causes.expired),
        ("Expired, and revalidated", outcomes.revalidated),
        ("Changed or purged", causes.changed),
        ("Too large", causes.too_large),
        ("Not admitted", causes.not_admitted),
        ("Cached only elsewhere", causes.elsewhere),
        ("Another variant (Vary)", causes.variant),
        ("Reply sets a cookie", causes.set_cookie),
        ("Hit-for-miss", causes.hit_for_miss),
        ("Being fetched", causes.in_flight),
        ("keys_zone is full", causes.keys_zone),
        ("Over nuke_limit", causes.nuke_limit),
    ];
    let passes = run.pass_causes.unwrap_or_default();
    let named = [
        ("Request has a cookie", passes.cookie),
        ("Request has an Authorization", passes.authorization),
        ("Passed by a rule", passes.rule),
        ("Passed, as logged", passes.logged),
        ("Hit-for-pass", passes.hit_for_pass),
        ("Answered by the server itself", passes.local),
    ];
    counts.push((
        "Cannot be cached",
        outcomes
            .pass
            .saturating_sub(named.iter().map(|(_, count)| count).sum()),
    ));
    counts.extend(named);
    counts.retain(|it| it.1 > 0);
    counts.sort_by_key(|it| std::cmp::Reverse(it.1));
    let dot = |(label, count): (&str, u64)| Dot {
        label: label.into(),
        look: Look::Shade(0),
        estimate: Estimate {
            mean: count as f64 / run.metrics.service.requests as f64,
            margin: None,
        },
    };
    let dots: Vec<Dot> = counts.into_iter().map(dot).collect();
    let axis = Axis::linear(
        "Share of all requests",
        Unit::Percent,
        dots.iter().map(|it| it.estimate.mean).chain([0.0]),
    );
    let caption = "More room helps only with what was evicted, and longer lifetimes only with what had expired.";
    Some(
        Figure::new(
            "misses",
            "Why requests reach the origin",
            Dots {
                axis,
                dots,
                rules: Vec::new(),
            },
        )
        .captioned(caption),
    )
}

fn suggestions(run: &RunResult) -> Table {
    let base = &run.metrics;
    let row = |suggestion: &Suggestion| {
        let gains = [
            suggestion.hit_ratio - base.service.hit_ratio,
            suggestion.traffic_saving - base.service.traffic_saving,
        ];
        let saved = base
            .monthly_cost
            .zip(suggestion.monthly_cost)
            .map(|(old, new)| {
                Cell::number(
                    money(
                        old - new,
                        suggestion.currency.as_deref().unwrap_or_default(),
                    ),
                    old - new,
                )
            });
        let words = [&suggestion.change, suggestion.risk.name()].map(Cell::text);
        words
            .into_iter()
            .chain(gains.map(|share| Cell::number(points(share), share)))
            .chain(saved)
            .collect()
    };
    let headings = ["Change", "Risk", "Hit ratio", "Traffic saving"]
        .into_iter()
        .chain(base.monthly_cost.map(|_| "Saves a month"));
    Table::new(
        "What would help most: each change replayed, with its gain in points",
        headings,
        2,
        run.suggestions.iter().map(row),
    )
}
