//! The metrics that runs are compared by: their names, their units and which way is better.

use enroute_base::{Error, Result, text, value};
use enroute_replay::{Metrics, RunResult, Service};

use crate::stats::Estimate;

/// How a number is written for people.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Unit {
    Percent,
    Milliseconds,
    Bytes,
    Plain,
}

impl Unit {
    /// For a table, in which digits should line up.
    pub fn cell(self, value: f64) -> String {
        match self {
            _ if value.is_nan() => "–".into(),
            Self::Percent => format!("{:.1}%", value * 100.0).replace("-0.0", "0.0"),
            Self::Milliseconds => format!("{value:.1} ms").replace("-0.0", "0.0"),
            Self::Plain if value.abs() < 1000.0 && value.fract() != 0.0 => format!("{value:.2}"),
            Self::Plain if value >= 0.0 => text::grouped(value.round() as u64),
            _ => self.short(value),
        }
    }

    /// For an axis or a sentence.
    pub fn short(self, value: f64) -> String {
        match self {
            Self::Percent => format!("{}%", text::three_digits(value * 100.0)),
            Self::Milliseconds => format!("{} ms", text::three_digits(value)),
            Self::Bytes if value < 0.0 => format!("-{}", self.short(-value)),
            Self::Bytes => text::bytes(value.round() as u64),
            Self::Plain => {
                let scales = [(1e9, "G"), (1e6, "M"), (1e4, "k")];
                match scales.into_iter().find(|&(least, _)| value.abs() >= least) {
                    Some((_, "k")) => format!("{}k", text::three_digits(value / 1e3)),
                    Some((scale, suffix)) => {
                        format!("{}{suffix}", text::three_digits(value / scale))
                    }
                    None => text::three_digits(value),
                }
            }
        }
    }
}

#[derive(Clone, Copy)]
enum Source {
    /// A figure that time windows have too, and what weighs a window in it.
    Service(fn(&Service) -> f64, fn(&Service) -> u64),
    Run(fn(&Metrics) -> f64),
}

/// A figure that runs can be compared by.
#[derive(Clone, Copy)]
pub struct Metric {
    /// Its key in JSON.
    pub key: &'static str,
    /// Its name for people.
    pub label: &'static str,
    /// Whether more of it is better.
    pub more_is_better: bool,
    pub(crate) unit: Unit,
    source: Source,
}

const fn saving(key: &'static str, label: &'static str, source: Source) -> Metric {
    Metric {
        key,
        label,
        more_is_better: true,
        unit: Unit::Percent,
        source,
    }
}

const fn cost(key: &'static str, label: &'static str, unit: Unit, source: Source) -> Metric {
    Metric {
        key,
        label,
        more_is_better: false,
        unit,
        source,
    }
}

const fn by_requests(figure: fn(&Service) -> f64) -> Source {
    Source::Service(figure, |service| service.requests)
}

const fn by_bytes(figure: fn(&Service) -> f64) -> Source {
    Source::Service(figure, |service| service.bytes)
}

/// Every metric. The first is the headline.
pub const METRICS: &[Metric] = &[
    saving(
        "traffic_saving",
        "Traffic saving",
        by_bytes(|it| it.traffic_saving),
    ),
    saving(
        "net_traffic_saving",
        "Net traffic saving",
        Source::Run(|it| it.net_traffic_saving),
    ),
    saving("hit_ratio", "Hit ratio", by_requests(|it| it.hit_ratio)),
    saving(
        "byte_hit_ratio",
        "Byte hit ratio",
        by_bytes(|it| it.byte_hit_ratio),
    ),
    saving("hop_saving", "Hop saving", by_requests(|it| it.hop_saving)),
    saving(
        "latency_saving",
        "Latency saving",
        by_requests(|it| it.latency_saving),
    ),
    cost(
        "mean_hops",
        "Mean hops",
        Unit::Plain,
        by_requests(|it| it.mean_hops),
    ),
    cost(
        "mean_latency_ms",
        "Mean latency",
        Unit::Milliseconds,
        by_requests(|it| it.mean_latency_ms),
    ),
    cost(
        "latency_p50_ms",
        "Median latency",
        Unit::Milliseconds,
        Source::Run(|it| it.latency_p50_ms),
    ),
    cost(
        "latency_p95_ms",
        "p95 latency",
        Unit::Milliseconds,
        Source::Run(|it| it.latency_p95_ms),
    ),
    cost(
        "latency_p99_ms",
        "p99 latency",
        Unit::Milliseconds,
        Source::Run(|it| it.latency_p99_ms),
    ),
    cost(
        "origin_bytes",
        "Origin traffic",
        Unit::Bytes,
        Source::Run(|it| it.service.origin_bytes as f64),
    ),
    cost(
        "fill_bytes",
        "Fill traffic",
        Unit::Bytes,
        Source::Run(|it| it.fill_bytes as f64),
    ),
    cost(
        "mean_copies",
        "Copies per object",
        Unit::Plain,
        Source::Run(|it| it.mean_copies),
    ),
    saving(
        "edge_hit_ratio",
        "Edge hit ratio",
        Source::Run(|it| it.edge_hit_ratio),
    ),
    saving(
        "core_hit_ratio",
        "Core hit ratio",
        Source::Run(|it| it.core_hit_ratio),
    ),
    cost(
        "skip_error_ratio",
        "Skip errors",
        Unit::Percent,
        Source::Run(|it| it.skip_error_ratio),
    ),
    cost(
        "requests_to_edge",
        "Requests to reach the edge",
        Unit::Plain,
        Source::Run(|it| it.requests_to_edge.unwrap_or(f64::NAN)),
    ),
    saving(
        "edge_reach",
        "Objects that reach the edge",
        Source::Run(|it| it.edge_reach.unwrap_or(f64::NAN)),
    ),
    cost(
        "lookups",
        "Lookups",
        Unit::Plain,
        Source::Run(|it| it.lookups as f64),
    ),
    cost(
        "control_messages",
        "Control messages",
        Unit::Plain,
        Source::Run(|it| it.control_messages as f64),
    ),
    cost(
        "control_bytes",
        "Control traffic",
        Unit::Bytes,
        Source::Run(|it| it.control_bytes as f64),
    ),
    cost(
        "transfer_bytes",
        "Transfers",
        Unit::Bytes,
        Source::Run(|it| it.transfer_bytes as f64),
    ),
    cost(
        "state_bytes",
        "State per router",
        Unit::Bytes,
        Source::Run(|it| it.state_bytes as f64),
    ),
];

impl Metric {
    /// The metric with this key, which must be one of [`METRICS`].
    pub fn named(key: &str) -> &'static Self {
        METRICS
            .iter()
            .find(|metric| metric.key == key)
            .expect("a known metric")
    }

    /// The metric with this key, or an error at `place`.
    pub fn find(key: &str, place: impl std::fmt::Display) -> Result<&'static Self> {
        let found = METRICS.iter().find(|metric| metric.key == key);
        found.ok_or_else(|| Error::unknown(place, "metric", key, METRICS.iter().map(|it| it.key)))
    }

    /// Reads a value of it: a plain number, or one in its unit, such as `40%`, `30ms` or `2GB`.
    pub fn parse(&self, text: &str, place: &str) -> Result<f64> {
        let number = value::number(0.0..=f64::MAX);
        let (read, expected) = match self.unit {
            Unit::Percent => (
                value::probability(text),
                "a share from 0 to 1, or a percentage such as 40%",
            ),
            Unit::Milliseconds => (
                number(text).or_else(|_| value::duration(text).map(|it| it as f64 / 1e3)),
                "milliseconds",
            ),
            Unit::Bytes => (
                number(text).or_else(|_| value::bytes(text).map(|it| it as f64)),
                "bytes, or a size such as 2GB",
            ),
            Unit::Plain => (number(text), "a number, 0 or more"),
        };
        read.map_err(|_| Error::unexpected(place, text, expected))
    }

    /// Its value in one run, which is NaN if it was not measured.
    pub fn of(&self, run: &RunResult) -> f64 {
        match self.source {
            Source::Service(figure, _) => figure(&run.metrics.service),
            Source::Run(figure) => figure(&run.metrics),
        }
    }

    /// Its value in a part of a run, and that part's weight, if parts have it.
    pub(crate) fn of_part(&self, part: &Service) -> Option<(f64, f64)> {
        match self.source {
            Source::Service(figure, weight) => Some((figure(part), weight(part) as f64)),
            Source::Run(_) => None,
        }
    }

    /// A value of it, for a table.
    pub fn cell(&self, value: f64) -> String {
        self.unit.cell(value)
    }

    /// The same with all its digits, for a value that was asked for.
    pub fn in_full(&self, value: f64) -> String {
        match self.unit {
            Unit::Percent => format!("{}%", (value * 1e9).round() / 1e7),
            Unit::Milliseconds => format!("{value} ms"),
            Unit::Plain => value.to_string(),
            Unit::Bytes => self.cell(value),
        }
    }

    /// The same with its confidence interval, if it has one.
    pub fn cell_with_margin(&self, estimate: Estimate) -> String {
        match estimate.margin.filter(|margin| margin.is_finite()) {
            Some(margin) => format!("{} ± {}", self.cell(estimate.mean), self.cell(margin)),
            None => self.cell(estimate.mean),
        }
    }

    /// The end of an interval, cut back to what the metric can be.
    pub(crate) fn possible(&self, value: f64) -> f64 {
        let can_be_negative =
            ["net_traffic_saving", "hop_saving", "latency_saving"].contains(&self.key);
        let value = if can_be_negative {
            value
        } else {
            value.max(0.0)
        };
        if self.unit == Unit::Percent {
            value.min(1.0)
        } else {
            value
        }
    }
}
