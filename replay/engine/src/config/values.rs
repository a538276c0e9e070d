//! The types of settings that are more than a number.

use std::path::{Path, PathBuf};

use enroute_base::text::{counted, duration};
use enroute_base::value::{self, Decimal, Parsed};
use enroute_base::{Error, Result, one_of};
use enroute_ingest::Trace;

use super::name_of;

/// Which of an origin's gateways a request heads for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Forwarding {
    /// The gateway with the route of least weight.
    Nearest,
    /// The gateway that the hash of the object's name picks.
    ByName,
    /// All gateways at once.
    All,
}

impl Forwarding {
    pub(super) const NAMES: &[(&str, Self)] = &[
        ("nearest", Self::Nearest),
        ("by-name", Self::ByName),
        ("all", Self::All),
    ];
}

/// How a budget is split.
#[derive(Clone, Copy)]
pub(crate) enum Allocation {
    Uniform,
    Degree,
    Betweenness,
    Closeness,
    Edge,
    /// The access routers get this share of the budget, and the other routers get the rest.
    EdgeShare(f64),
}

impl Allocation {
    pub(super) fn parse(text: &str) -> Result<Self> {
        let names = [
            ("uniform", Self::Uniform),
            ("degree", Self::Degree),
            ("betweenness", Self::Betweenness),
            ("closeness", Self::Closeness),
            ("edge", Self::Edge),
        ];
        match text.strip_prefix("edge=") {
            Some(share) => value::probability(share)
                .map(Self::EdgeShare)
                .map_err(|_| Error::unexpected("--allocate", share, "a share such as 60%")),
            None => one_of(&names)(text)
                .map_err(|known| Error::unknown("--allocate", "value", text, known)),
        }
    }
}

/// The requests that are replayed but not measured. They follow those of `--warmup-input`, which are not measured either.
#[derive(Clone, Copy)]
pub enum WarmUp {
    /// A number of requests.
    Requests(u64),
    /// A share of the trace's requests.
    Share(Decimal),
    /// A time, in microseconds.
    Time(u64),
    /// The first requests of the trace, of whichever input they are.
    First(u64),
}

impl WarmUp {
    /// Reads `1000`, `20%` or `10m`.
    pub fn parse(text: &str) -> Parsed<Self> {
        (value::count(0..=u64::MAX)(text).map(Self::Requests))
            .or_else(|_| value::percent(text).map(Self::Share))
            .or_else(|_| value::duration(text).map(Self::Time))
            .map_err(|_| "a number of requests, a share such as 20%, or a time such as 10m".into())
    }

    /// Reads the same, or `end`.
    pub(super) fn parse_moment(text: &str) -> Parsed<Self> {
        Self::parse(if text == "end" { "100%" } else { text })
            .map_err(|expected| format!("end, {expected}"))
    }

    /// How many requests of `trace` come before this moment. It can be more than there are.
    pub(crate) fn position_in(self, trace: &Trace) -> u64 {
        let requests = trace.requests();
        let start = trace.summary().warmup_requests.unwrap_or(0);
        match self {
            Self::First(count) => count,
            Self::Requests(count) => start.saturating_add(count),
            Self::Share(share) => start + share.of(requests as u64 - start),
            Self::Time(time) => {
                start.max(trace.first_from(time.saturating_add(trace.time(start as usize))) as u64)
            }
        }
    }

    /// The index of the first measured request of `trace`.
    pub fn end_in(self, trace: &Trace) -> Result<usize> {
        let (first, requests) = (self.position_in(trace), trace.requests());
        if first >= requests as u64 {
            let cause = format_args!(
                "leaves nothing to measure of {} over {}",
                counted(requests as u64, "request"),
                duration(trace.time(requests - 1) as f64 / 1e6)
            );
            return Err(Error::new("--warmup", cause));
        }
        Ok(first as usize)
    }
}

/// Where clients attach.
#[derive(Clone)]
pub(crate) enum Assign {
    Even,
    Subnet,
    Map(PathBuf),
}

impl Assign {
    pub(super) fn parse(text: &str) -> Parsed<Self> {
        match text {
            "even" => Ok(Self::Even),
            "subnet" => Ok(Self::Subnet),
            path if path.contains(['.', '/']) || Path::new(path).exists() => {
                Ok(Self::Map(path.into()))
            }
            _ => Err("even, subnet or a CSV file".into()),
        }
    }
}

/// The rule that assigns objects to traffic classes.
#[derive(Clone)]
pub(crate) enum ClassRule {
    Column,
    Type,
    Host,
    /// Class names, and for each class a regular expression that is matched against an object's name or path.
    Patterns(Vec<String>, Vec<String>),
}

/// Splits a list of patterns at its commas, but not at that of a count such as `{1,3}`.
fn split_patterns(text: &str) -> impl Iterator<Item = &str> {
    let mut is_in_count = false;
    text.split(move |letter: char| {
        let is_separator = letter == ',' && !is_in_count;
        is_in_count = letter == '{' || (is_in_count && letter.is_ascii_digit());
        is_separator
    })
}

impl ClassRule {
    pub(super) fn parse(text: &str) -> Parsed<Self> {
        let rules = split_patterns(text).map(|rule| {
            let (class, pattern) = rule.split_once('=').filter(|it| !it.0.is_empty())?;
            Some((class.to_owned(), pattern.to_owned()))
        });
        match (text, rules.collect()) {
            ("column", _) => Ok(Self::Column),
            ("type", _) => Ok(Self::Type),
            ("host", _) => Ok(Self::Host),
            (_, Some((classes, patterns))) => Ok(Self::Patterns(classes, patterns)),
            _ => Err(
                "one of column, type and host, or rules such as video=\\.mp4$,api=^/api/".into(),
            ),
        }
    }
}

/// Decides which traffic class is evicted from, in a store that classes share.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Rule {
    /// No class uses another's quota.
    Fixed,
    /// A new object evicts only from classes of no greater weight, lowest weight first. Classes of equal weight share
    /// one partition.
    Priority,
    /// Evicts from the class that uses the most space in proportion to its weight.
    Fair,
    /// Quotas are steered so that hit ratios are in proportion to the weights.
    Feedback,
}

#[derive(Clone, Debug, PartialEq)]
pub struct SharingSpec {
    pub text: String,
    /// `None` if stores are not divided between classes.
    pub rule: Option<Rule>,
    /// The `name=value` pairs, unparsed: only the trace can tell which names are classes.
    pub pairs: Vec<(String, String)>,
}

impl SharingSpec {
    pub fn parse(text: &str) -> Result<Self> {
        let rules = [
            ("fixed", Some(Rule::Fixed)),
            ("priority", Some(Rule::Priority)),
            ("fair", Some(Rule::Fair)),
            ("feedback", Some(Rule::Feedback)),
            ("none", None),
        ];
        let name = if text.starts_with("none") {
            text
        } else {
            name_of(text)
        };
        let pairs = text.split(':').skip(1).map(|pair| {
            let parts = pair
                .split_once('=')
                .map(|(name, value)| (name.into(), value.into()));
            parts.ok_or_else(|| {
                Error::unexpected(format_args!("--sharing {text}"), pair, "class=weight")
            })
        });
        let pairs: Vec<(String, String)> = pairs.collect::<Result<_>>()?;
        if let Some(name) = value::repeated(pairs.iter().map(|it| &it.0)) {
            let cause = format_args!("{name} is given twice");
            return Err(Error::new(format_args!("--sharing {text}"), cause));
        }
        Ok(Self {
            text: text.to_owned(),
            rule: one_of(&rules)(name)
                .map_err(|known| Error::unknown("--sharing", "rule", name, known))?,
            pairs,
        })
    }
}

pub(super) fn chunk_size(text: &str) -> Parsed<u64> {
    let size = value::bytes(text).or_else(|_| value::count(1..=u64::MAX)(text));
    size.ok()
        .filter(|&size| size > 0)
        .ok_or_else(|| "a size such as 4096B or 1MB".into())
}
