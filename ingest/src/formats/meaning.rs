//! What a preset says that columns mean.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::readers::variable;
use super::role::Role;
use crate::parse::time::{DATE_ORDERS, DateOrder, UNITS};

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Meaning {
    /// Of the sources of a field, the first that has a value is read.
    pub fields: BTreeMap<Role, Sources>,
    /// Values of a field that stand for others. One that ends in `*` matches all that start so.
    pub words: BTreeMap<Role, BTreeMap<String, String>>,
    /// Whether other fields are looked for under their usual names.
    pub guess: bool,
    /// Whether a cache status is looked for in the columns that no field is made of.
    #[serde(skip)]
    pub seeks_status: bool,
    /// Whether the cache status is worked out from a column that a server logs even if it has no cache.
    pub status_is_implied: bool,
    /// Whether the `host` field is only a substitute for the host of URLs that lack one.
    pub host_stands_in: bool,
    pub trim: Vec<Trim>,
    pub skip: Skip,
    /// In the notation of strftime.
    pub time_format: Option<String>,
    pub time_unit: Option<Unit>,
    pub date_order: Option<Order>,
}

impl Meaning {
    pub const KEYS: &[&str] = &[
        "fields",
        "words",
        "guess",
        "status_is_implied",
        "host_stands_in",
        "trim",
        "skip",
        "time_format",
        "time_unit",
        "date_order",
    ];

    /// The columns that some of its fields are made of.
    pub fn columns(&self, is_wanted: fn(Role) -> bool) -> impl Iterator<Item = &str> {
        let fields = self.fields.iter().filter(move |it| is_wanted(*it.0));
        let parts = fields.flat_map(|(_, sources)| sources.0.iter().flatten());
        parts.filter_map(|part| match part {
            Part::Column(name) => Some(name.as_str()),
            Part::Text(_) => None,
        })
    }
}

/// Whether `value` is `pattern`, or starts as a pattern that ends in `*` does.
#[inline]
pub(super) fn matches(pattern: &str, value: &[u8]) -> bool {
    match pattern.strip_suffix('*') {
        Some(start) => value.starts_with(start.as_bytes()),
        None => value == pattern.as_bytes(),
    }
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Trim {
    /// The client always ends in a port, even if it is an IPv6 address without brackets.
    Port,
    /// Only some URLs name their host, so none is taken to.
    Host,
    /// The object has a slash before its host.
    Slash,
    /// Some paths start with the host.
    Bucket,
}

/// Lines that are no client's request: those with one of these values, or without one of those.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Skip {
    pub when: BTreeMap<String, Vec<String>>,
    pub unless: BTreeMap<String, Vec<String>>,
    /// What to call them in a warning. Without it there is none.
    pub what: Option<String>,
}

/// A piece of a source such as `$date $time`, whose column is known by name or by number.
#[derive(Clone)]
pub(super) enum Part<Column> {
    Text(String),
    Column(Column),
}

#[derive(Deserialize)]
#[serde(try_from = "OneOrMore")]
pub(super) struct Sources(pub Vec<Vec<Part<String>>>);

#[derive(Deserialize)]
#[serde(
    untagged,
    expecting = "expected text such as \"$column\", or a list of such"
)]
enum OneOrMore {
    One(String),
    More(Vec<String>),
}

impl TryFrom<OneOrMore> for Sources {
    type Error = String;

    fn try_from(texts: OneOrMore) -> Result<Self, String> {
        let texts = match texts {
            OneOrMore::One(text) => vec![text],
            OneOrMore::More(texts) => texts,
        };
        texts
            .iter()
            .map(|text| parts(text))
            .collect::<Result<_, _>>()
            .map(Self)
    }
}

fn parts(mut text: &str) -> Result<Vec<Part<String>>, String> {
    let mut parts = Vec::new();
    while !text.is_empty() {
        let (part, rest) = match variable(text)? {
            Some((name, rest)) => (Part::Column(name.into()), rest),
            None => {
                let (literal, rest) = text.split_at(text.find('$').unwrap_or(text.len()));
                (Part::Text(literal.into()), rest)
            }
        };
        parts.push(part);
        text = rest;
    }
    Ok(parts)
}

#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "String")]
pub(super) struct Unit(pub u64);

#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "String")]
pub(super) struct Order(pub DateOrder);

fn one_of<T: Copy>(choices: &[(&str, T)], name: &str) -> Result<T, String> {
    let names = || choices.iter().map(|it| it.0).collect::<Vec<_>>().join(", ");
    choices
        .iter()
        .find(|it| it.0 == name)
        .map(|it| it.1)
        .ok_or_else(|| format!("expected one of {}", names()))
}

impl TryFrom<String> for Unit {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        one_of(UNITS, &name).map(Self)
    }
}

impl TryFrom<String> for Order {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        one_of(DATE_ORDERS, &name).map(Self)
    }
}
