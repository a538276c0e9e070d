//! The page of `enroute advise`. It is for an operator and their manager, so it speaks of caches, hit ratios and TTLs.

use enroute_base::text::{bytes, counted, duration, grouped, three_digits};
use enroute_replay::theory::{Advice, Period, SizeTrial};
use enroute_replay::{Risk, Suggestion};

use super::page::{Card, Overview};
use super::{Cell, Page, Part, Section, Table};
use crate::chart::{Axis, Dot, Dots, Figure, Lines, Point, Series, Stroke};
use crate::stats::{Estimate, Unit};
use crate::verdict::{Look, gains, money, trust};

/// How many changes the first screen has, and how many rows a chart.
const HEADLINES: usize = 3;
const MOST_ROWS: usize = 12;

fn percent(share: f64) -> String {
    Unit::Percent.cell(share)
}

fn share(share: f64) -> Cell {
    Cell::number(percent(share), share)
}

fn size(size: u64) -> Cell {
    Cell::number(bytes(size), size as f64)
}

/// The page of the advice on the logs called `inputs`. `patches` has the file of each suggestion's patch.
pub(crate) fn page(advice: &Advice, inputs: &str, patches: &[Option<String>]) -> Page {
    let cards = Vec::from_iter(
        (1..)
            .zip(&advice.suggestions)
            .zip(patches)
            .map(|((number, suggestion), patch)| card(number, suggestion, patch.as_deref())),
    );
    let is_headline =
        |suggestion: &Suggestion| suggestion.risk <= Risk::Stale && suggestion.parts.is_empty();
    let headlines = cards
        .iter()
        .zip(&advice.suggestions)
        .filter(|(_, suggestion)| is_headline(suggestion));
    let changes = Section {
        title: "The changes in full".into(),
        text: "Each gain is from replaying the log with that change. The gains of two changes do not add up.".into(),
        cards: cards.clone(),
        ..Section::default()
    };
    let (caveats, verdict) = trust(advice);
    Page {
        title: format!("The cache behind {inputs}"),
        overview: Some(Overview {
            figures: figures(advice),
            is_trustworthy: advice.trustworthy,
            trust: verdict,
            changes: headlines
                .take(HEADLINES)
                .map(|(card, _)| card.clone())
                .collect(),
        }),
        parts: vec![Part {
            warnings: caveats,
            sections: vec![charts(advice), changes, tables(advice)],
            ..Part::default()
        }],
        notes: advice.assumptions.clone(),
        version: env!("CARGO_PKG_VERSION").into(),
        ..Page::default()
    }
}

fn figures(advice: &Advice) -> Vec<(String, String)> {
    let traffic = &advice.traffic;
    let hits = traffic
        .observed_hit_ratio
        .map_or((traffic.predicted_hit_ratio, "would hit"), |ratio| {
            (ratio, "hit")
        });
    let latency = advice.hit_ms.zip(advice.miss_ms).map(|(hit, miss)| {
        let hit = if hit < 1.0 {
            "under 1 ms".into()
        } else {
            Unit::Milliseconds.short(hit)
        };
        (
            Unit::Milliseconds.short(miss),
            format!("for a miss, and {hit} for a hit (logged medians)"),
        )
    });
    let cost = advice
        .monthly_cost
        .zip(advice.currency.as_deref())
        .map(|(cost, currency)| (money(cost, currency), "a month, at this traffic".into()));
    let always = [
        (
            percent(hits.0),
            format!(
                "of {} {} the cache",
                counted(traffic.requests, "request"),
                hits.1
            ),
        ),
        (
            percent(traffic.origin_bytes as f64 / traffic.bytes.max(1) as f64),
            format!("of {} came from the origin", bytes(traffic.bytes)),
        ),
    ];
    always.into_iter().chain(latency).chain(cost).collect()
}

pub(super) fn card(number: usize, suggestion: &Suggestion, patch: Option<&str>) -> Card {
    let apply = patch
        .zip(suggestion.patch_folder.as_ref())
        .map(|(file, folder)| format!("patch -p1 -d {folder} < {file}"));
    Card {
        number,
        title: suggestion.change.clone(),
        risk: suggestion.risk.name(),
        risk_in_words: match suggestion.risk {
            Risk::None => "No risk",
            Risk::Stale => "Older replies",
            _ => "Verify first",
        },
        gains: gains(suggestion),
        evidence: suggestion.evidence.clone(),
        lines: suggestion.directive.clone(),
        flags: suggestion.flags.clone(),
        apply,
    }
}

fn ranking(
    name: &str,
    title: &str,
    label: &str,
    rows: impl Iterator<Item = (String, f64)>,
) -> Figure {
    let dot = |(label, mean)| Dot {
        label,
        look: Look::Shade(0),
        estimate: Estimate { mean, margin: None },
    };
    let dots = Vec::from_iter(rows.take(MOST_ROWS).map(dot));
    let axis = Axis::from_zero(
        label,
        Unit::Percent,
        dots.iter().map(|dot| dot.estimate.mean),
    );
    Figure::new(
        name,
        title,
        Dots {
            axis,
            dots,
            rules: Vec::new(),
        },
    )
}

fn over_time(advice: &Advice) -> Figure {
    let end = advice.times.last().map_or(0.0, |period| period.start_s);
    let (length, unit) = [(86_400.0, "Days"), (3600.0, "Hours"), (60.0, "Minutes")]
        .into_iter()
        .find(|(length, _)| end >= 3.0 * length)
        .unwrap_or((1.0, "Seconds"));
    let series = |label, look, stroke, ratio: fn(&Period) -> Option<f64>| {
        Series::new(
            label,
            look,
            stroke,
            advice
                .times
                .iter()
                .filter_map(|period| Some(Point::new(period.start_s / length, ratio(period)?))),
        )
    };
    let mut series = vec![
        series(
            "Observed in the log",
            Look::Observed,
            Stroke::Plain,
            |period| period.traffic.observed_hit_ratio,
        ),
        series("Predicted", Look::Contender(0), Stroke::Marked, |period| {
            Some(period.traffic.predicted_hit_ratio)
        }),
    ];
    series.retain(|series| !series.points.is_empty());
    let x = Axis::linear(
        &format!("{unit} from the first request"),
        Unit::Plain,
        advice.times.iter().map(|period| period.start_s / length),
    );
    Figure::new(
        "hit_ratio-over-time",
        "Hit ratio over time",
        Lines {
            x,
            y: Axis::from_zero("Hit ratio", Unit::Percent, [1.0]),
            series,
        },
    )
}

fn against_size(advice: &Advice) -> Vec<Figure> {
    let x = || {
        Axis::of_values(
            "Size of one machine's cache",
            advice
                .sizes
                .iter()
                .map(|trial| (trial.capacity_bytes as f64, bytes(trial.capacity_bytes)))
                .collect(),
        )
    };
    let series = |label: &str, number, figure: fn(&SizeTrial) -> Option<f64>| {
        Series::new(
            label,
            Look::Contender(number),
            Stroke::Marked,
            advice
                .sizes
                .iter()
                .filter_map(|trial| Some(Point::new(trial.capacity_bytes as f64, figure(trial)?))),
        )
    };
    let ratios = vec![
        series("Requests that hit", 0, |trial| Some(trial.hit_ratio)),
        series("Bytes spared the origin", 1, |trial| {
            Some(trial.traffic_saving)
        }),
    ];
    let hits = Lines {
        x: x(),
        y: Axis::from_zero("Share", Unit::Percent, [1.0]),
        series: ratios,
    };
    let span = duration(advice.times.last().map_or(0.0, |period| period.start_s));
    let caption =
        format!("The log covers about {span}. A large cache gains more over a longer time.");
    let cost = advice.currency.as_ref().map(|currency| {
        let y = Axis::from_zero(
            &format!("{currency} a month"),
            Unit::Plain,
            advice.sizes.iter().filter_map(|trial| trial.monthly_cost),
        );
        Figure::new(
            "cost-against-size",
            "Cost against size",
            Lines {
                x: x(),
                y,
                series: vec![series("Origin traffic and storage", 0, |trial| {
                    trial.monthly_cost
                })],
            },
        )
    });
    [Figure::new("hit_ratio-against-size", "Hit ratio against size", hits).captioned(caption)]
        .into_iter()
        .chain(cost)
        .collect()
}

fn charts(advice: &Advice) -> Section {
    let causes = advice.causes.iter().map(|cause| {
        (
            cause
                .about
                .split(": ")
                .next()
                .unwrap_or_default()
                .to_owned(),
            cause.share,
        )
    });
    let mut paths = Vec::from_iter(&advice.paths);
    paths.sort_by_key(|path| std::cmp::Reverse(path.traffic.requests));
    // With one host, its name would only push the paths out of sight.
    let host = if let [only] = &advice.hosts[..] {
        only.name.as_str()
    } else {
        ""
    };
    let hits = paths.iter().map(|path| {
        (
            path.name
                .strip_prefix(host)
                .unwrap_or(&path.name)
                .to_owned(),
            path.traffic
                .observed_hit_ratio
                .unwrap_or(path.traffic.predicted_hit_ratio),
        )
    });
    let first = [
        over_time(advice),
        ranking(
            "misses-by-cause",
            "Misses by cause",
            "Share of all requests",
            causes,
        ),
        ranking("hits-by-path", "Hits by path", "Hit ratio", hits)
            .captioned("The paths with the most requests come first."),
    ];
    let of_sizes = if advice.sizes.is_empty() {
        Vec::new()
    } else {
        against_size(advice)
    };
    Section {
        title: "What the cache does".into(),
        figures: first.into_iter().chain(of_sizes).collect(),
        ..Section::default()
    }
}

fn tables(advice: &Advice) -> Section {
    let causes = advice.causes.iter().map(|cause| {
        vec![
            Cell::text(&cause.about),
            Cell::text(cause.paths.join(", ")),
            share(cause.share),
            size(cause.origin_bytes),
        ]
    });
    let factors = advice.factors.iter().map(|factor| {
        let points = Cell::number(three_digits(100.0 * factor.share), factor.share);
        vec![
            Cell::text(factor.label()),
            Cell::text(factor.paths.join(", ")),
            Cell::text(&factor.evidence),
            points,
        ]
    });
    let parts = advice
        .hosts
        .iter()
        .filter(|_| advice.hosts.len() > 1)
        .chain(&advice.paths)
        .map(|part| {
            let traffic = &part.traffic;
            let requests = Cell::number(grouped(traffic.requests), traffic.requests as f64);
            vec![
                Cell::text(&part.name),
                requests,
                share(
                    traffic
                        .observed_hit_ratio
                        .unwrap_or(traffic.predicted_hit_ratio),
                ),
                size(traffic.origin_bytes),
            ]
        });
    let tables = [
        Table::new(
            "Why requests miss",
            ["Cause", "Where", "Requests", "From the origin"],
            2,
            causes,
        ),
        Table::new(
            "Parameters, headers and cookies, by the points of hits that each costs in the log",
            ["What", "Where", "Do the replies depend on it?", "Points"],
            3,
            factors,
        ),
        Table::new(
            "Hosts and paths, by the bytes that the origin sends",
            ["Path", "Requests", "Hit ratio", "From the origin"],
            1,
            parts,
        ),
    ];
    Section {
        title: "Where the misses are".into(),
        tables: tables
            .into_iter()
            .filter(|table| !table.rows.is_empty())
            .collect(),
        ..Section::default()
    }
}
