//! The metrics that runs are compared by: their names, their units and which way is better.

use enroute_base::{Error, Result, text, value};
use enroute_replay::{RunResult, Service};

use super::Estimate;

/// How a number is written for people.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Unit {
    Percent,
    Milliseconds,
    /// Milliseconds of which a small part matters.
    Wait,
    BitRate,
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
            Self::Wait if value != 0.0 && value.abs() < 1.0 => {
                format!("{} µs", text::three_digits(value * 1e3))
            }
            Self::Wait => Self::Milliseconds.short(value),
            Self::BitRate => {
                let scales = [(1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k")];
                let (scale, prefix) = scales
                    .into_iter()
                    .find(|it| value.abs() >= it.0)
                    .unwrap_or((1.0, ""));
                format!("{} {prefix}bps", text::three_digits(value / scale))
            }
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
    Run(fn(&RunResult) -> f64),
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

/// Makes a row of `key, label, unit, which way is better, source` for each field of a run's metrics.
/// The source is `of_run`, `if_measured` for an `Option`, `under_failures`, or else the field that weighs a time window, if those have it too.
macro_rules! metrics {
    ($($key:ident, $label:literal, $unit:ident, $better:tt, $source:ident $(.$part:ident)?;)+) => {
        &[$(Metric {
            key: stringify!($key),
            label: $label,
            more_is_better: metrics!($better),
            unit: Unit::$unit,
            source: metrics!($key $source $($part)?),
        }),+]
    };
    (more) => { true };
    (less) => { false };
    ($key:ident of_run $($part:ident)?) => { Source::Run(|it| it.metrics$(.$part)?.$key as f64) };
    ($key:ident if_measured) => { Source::Run(|it| it.metrics.$key.map_or(f64::NAN, |value| value as f64)) };
    ($key:ident under_failures) => { Source::Run(|it| if it.failures.is_empty() { f64::NAN } else { it.metrics.service.$key as f64 }) };
    ($key:ident $weight:ident) => { Source::Service(|it| it.$key, |it| it.$weight) };
}

/// Every metric. The first is the headline, and a new one goes last.
pub const METRICS: &[Metric] = metrics! {
    traffic_saving, "Traffic saving", Percent, more, bytes;
    net_traffic_saving, "Net traffic saving", Percent, more, of_run;
    hit_ratio, "Hit ratio", Percent, more, requests;
    byte_hit_ratio, "Byte hit ratio", Percent, more, bytes;
    hop_saving, "Hop saving", Percent, more, requests;
    latency_saving, "Latency saving", Percent, more, requests;
    mean_hops, "Mean hops", Plain, less, requests;
    mean_latency_ms, "Mean latency", Milliseconds, less, requests;
    latency_p50_ms, "Median latency", Milliseconds, less, of_run;
    latency_p95_ms, "p95 latency", Milliseconds, less, of_run;
    latency_p99_ms, "p99 latency", Milliseconds, less, of_run;
    origin_bytes, "Origin traffic", Bytes, less, of_run.service;
    fill_bytes, "Fill traffic", Bytes, less, of_run;
    mean_copies, "Copies per object", Plain, less, of_run;
    edge_hit_ratio, "Edge hit ratio", Percent, more, of_run;
    core_hit_ratio, "Core hit ratio", Percent, more, of_run;
    skip_error_ratio, "Skip errors", Percent, less, of_run;
    requests_to_edge, "Requests to reach the edge", Plain, less, if_measured;
    edge_reach, "Objects that reach the edge", Percent, more, if_measured;
    lookups, "Lookups", Plain, less, of_run;
    control_messages, "Control messages", Plain, less, of_run;
    control_bytes, "Control traffic", Bytes, less, of_run;
    transfer_bytes, "Transfers", Bytes, less, of_run;
    state_bytes, "State per router", Bytes, less, of_run;
    monthly_cost, "Cost a month", Plain, less, if_measured;
    monthly_saving, "Saving a month", Plain, more, if_measured;
    peak_bps, "Origin peak", BitRate, less, if_measured;
    p95_bps, "Origin 95th percentile", BitRate, less, if_measured;
    mean_queue_ms, "Queueing", Wait, less, if_measured;
    first_byte_ms, "First byte", Milliseconds, less, if_measured;
    completion_ms, "Completion", Milliseconds, less, if_measured;
    utilisation, "Highest utilisation", Percent, less, if_measured;
    unreachable, "Unreachable", Plain, less, under_failures;
    availability, "Availability", Percent, more, if_measured;
    origin_wait_ms, "Wait for the origin", Milliseconds, less, if_measured;
    observed_hit_ratio, "Observed hit ratio", Percent, more, if_measured;
    link_load_spread, "Spread of link load", Plain, less, if_measured;
    diversity, "Diversity", Percent, more, if_measured;
    client_latency_ms, "Latency per client", Milliseconds, less, if_measured;
    prefetch_bytes, "Prefetched", Bytes, less, if_measured;
    unused_prefetch_ratio, "Unused prefetches", Percent, less, if_measured;
    peak_pit_entries, "Most pending interests", Plain, less, if_measured;
};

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
            Unit::BitRate => (
                number(text).or_else(|_| enroute_replay::bits_a_second(text)),
                "bits a second, or a rate such as 1Gbps",
            ),
            Unit::Milliseconds | Unit::Wait => (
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
        let service = &run.metrics.service;
        let is_cost = !self.more_is_better && self.key != "unreachable";
        let is_outage = service.requests > 0 && service.unreachable == service.requests;
        match self.source {
            // Answering nothing costs nothing, which must not pass for a good result.
            _ if is_outage && (is_cost || self.key == "monthly_saving") => f64::NAN,
            Source::Service(figure, _) => figure(service),
            Source::Run(figure) => figure(run),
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
            Unit::Milliseconds | Unit::Wait => format!("{value} ms"),
            Unit::Plain => value.to_string(),
            Unit::Bytes | Unit::BitRate => self.cell(value),
        }
    }

    /// The same with its confidence interval, if it has one.
    pub fn cell_with_margin(&self, estimate: Estimate) -> String {
        match estimate.margin.filter(|margin| margin.is_normal()) {
            Some(margin) => format!("{} ± {}", self.cell(estimate.mean), self.cell(margin)),
            None => self.cell(estimate.mean),
        }
    }

    /// The end of an interval, cut back to what the metric can be.
    pub(crate) fn possible(&self, value: f64) -> f64 {
        let can_be_negative = [
            "net_traffic_saving",
            "hop_saving",
            "latency_saving",
            "monthly_saving",
        ]
        .contains(&self.key);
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
