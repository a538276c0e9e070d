//! The requests themselves: popularity, sizes and the miss-ratio curve.

use enroute_base::text::{counted, grouped};
use enroute_ingest::{Observed, Profile};
use enroute_replay::theory::Curve;

use super::Section;
use crate::chart::{Axis, Figure, Lines, Point, Series, Stroke};
use crate::stats::Unit;
use crate::verdict::{Case, Look};

pub(super) fn section(case: &Case<'_>) -> Option<Section> {
    let trace = case.trace();
    let profile = trace.profile.as_ref()?;
    let observed = trace.summary.observed.as_ref();
    let percent = |share| Unit::Percent.cell(share);
    let mut text = format!(
        "Of {}, {} are asked for only once. From an empty start, an infinite cache would answer \
         {} of the requests and {} of the bytes.",
        counted(trace.summary.objects, "object"),
        grouped(profile.one_time_objects),
        percent(profile.infinite_hit_ratio),
        percent(profile.infinite_byte_hit_ratio)
    );
    text.extend(observed.map(|it| {
        format!(
            " The cache that wrote the log answered {} and {}.",
            percent(it.observed_hit_ratio),
            percent(it.observed_byte_hit_ratio)
        )
    }));
    let figures = [
        Some(popularity(profile)),
        sizes(profile),
        trace.curve.as_ref().map(|curve| misses(curve, observed)),
    ];
    Some(Section {
        title: "The workload".into(),
        text,
        figures: figures.into_iter().flatten().collect(),
        ..Section::default()
    })
}

fn popularity(profile: &Profile) -> Figure {
    let points: Vec<Point> = profile
        .popularity
        .iter()
        .map(|it| Point::new(it.rank as f64, it.requests as f64))
        .collect();
    let fit = profile.zipf_alpha.map(|alpha| {
        // The fit gives a slope. Its height is that of the points which it was made from.
        let fitted: Vec<_> = points
            .iter()
            .filter(|it| it.x <= profile.zipf_ranks as f64)
            .collect();
        let height = fitted
            .iter()
            .map(|it| it.y.ln() + alpha * it.x.ln())
            .sum::<f64>()
            / fitted.len() as f64;
        let line = fitted
            .iter()
            .map(|it| Point::new(it.x, (height - alpha * it.x.ln()).exp()));
        Series::new(
            format!("Zipf's law with exponent {alpha:.2}"),
            Look::Optimum,
            Stroke::Plain,
            line,
        )
    });
    let series: Vec<_> = fit
        .into_iter()
        .chain([Series::new(
            "objects",
            Look::Shade(0),
            Stroke::Plain,
            points,
        )])
        .collect();
    let all = || series.iter().flat_map(|it| &it.points);
    let x = Axis::logarithmic("Rank", Unit::Plain, all().map(|it| it.x));
    let y = Axis::logarithmic("Requests", Unit::Plain, all().map(|it| it.y));
    Figure::new("popularity", "Popularity", Lines { x, y, series })
}

fn sizes(profile: &Profile) -> Option<Figure> {
    profile.sizes.get(1)?;
    let series = ["of the objects", "of the requests", "of the bytes sent"]
        .into_iter()
        .enumerate()
        .map(|(kind, label)| {
            Series::new(
                label,
                Look::Shade(kind),
                Stroke::Marked,
                profile.sizes.iter().map(|it| {
                    Point::new(
                        it.size as f64,
                        [it.object_share, it.request_share, it.byte_share][kind],
                    )
                }),
            )
        });
    let chart = Lines {
        x: Axis::logarithmic(
            "Size of an object",
            Unit::Bytes,
            profile.sizes.iter().map(|it| it.size as f64),
        ),
        y: Axis::from_zero("Share up to that size", Unit::Percent, [1.0]),
        series: series.collect(),
    };
    Some(Figure::new("sizes", "Sizes", chart))
}

fn misses(curve: &Curve, observed: Option<&Observed>) -> Figure {
    let (points, label, unit) = match curve.by_bytes.is_empty() {
        true => (&curve.by_objects, "Capacity, in objects", Unit::Plain),
        false => (&curve.by_bytes, "Capacity", Unit::Bytes),
    };
    let line =
        |label: &str, look, stroke, y: &dyn Fn(&enroute_replay::theory::CurvePoint) -> f64| {
            Series::new(
                label,
                look,
                stroke,
                points
                    .iter()
                    .map(|it| Point::new(it.capacity as f64, y(it))),
            )
        };
    let mut series = vec![line("requests", Look::Shade(1), Stroke::Marked, &|it| {
        it.miss_ratio
    })];
    series.extend((unit == Unit::Bytes).then(|| {
        line("bytes", Look::Shade(2), Stroke::Marked, &|it| {
            it.byte_miss_ratio
        })
    }));
    series.extend(observed.map(|it| {
        line(
            "requests, as logged",
            Look::Observed,
            Stroke::Plain,
            &|_| 1.0 - it.observed_hit_ratio,
        )
    }));
    let chart = Lines {
        x: Axis::logarithmic(label, unit, points.iter().map(|it| it.capacity as f64)),
        y: Axis::from_zero("Miss ratio", Unit::Percent, [1.0]),
        series,
    };
    let sample = curve.sample.map_or(String::new(), |share| {
        format!(
            " From a sample of {} of the objects.",
            Unit::Percent.short(share)
        )
    });
    Figure::new("miss-ratio-curve", "Miss-ratio curve", chart).captioned(format!(
        "One LRU cache that gets every request, from an empty start.{sample}"
    ))
}
