//! `--failures`: what is down when, and the scene that remains during a failure.

use std::path::Path;
use std::sync::{Arc, OnceLock};

use enroute_base::table::Row;
use enroute_base::text::{duration, quoted};
use enroute_base::value::{self, Parsed};
use enroute_base::{Error, Result};
use enroute_ingest::Trace;

use super::Scene;
use crate::topology::{LinkId, RouterId, Topology};

/// Times above this many seconds are taken for Unix timestamps, and smaller ones for relative times.
const MIN_TIMESTAMP: f64 = 1e8;

pub struct Failure {
    /// In microseconds since the trace began. A permanent failure ends at `u64::MAX`.
    pub start: u64,
    pub end: u64,
    /// The router, link or store, as the file names it.
    pub what: String,
    pub store: Option<RouterId>,
    pub links: Vec<LinkId>,
}

/// Reads the failures in `path`, and drops those outside the trace's time span.
pub(super) fn read(
    path: &Path,
    trace: &Trace,
    topology: &Topology,
    notes: &mut Vec<String>,
) -> Result<Vec<Failure>> {
    let (last, mut failures) = (trace.time(trace.requests() - 1), Vec::new());
    let time = |text: &str| since_first_request(text, trace.summary().first_time);
    for row in enroute_ingest::read_table(path, &["start", "end", "what"], &[])?.rows() {
        row.text("start")?;
        let (start, end) = (
            row.optional("start", time)?.unwrap_or(0),
            row.optional("end", time)?,
        );
        if end.is_some_and(|end| end <= start) {
            return Err(row.error("the failure does not end after it starts"));
        }
        let (store, links) = parts(row, topology)?;
        let failure = Failure {
            start: start.max(0) as u64,
            end: end.map_or(u64::MAX, |it| it.max(0) as u64),
            what: row.text("what")?.to_owned(),
            store,
            links,
        };
        if failure.end > 0 && failure.start < last.saturating_add(trace.tick()) {
            failures.push(failure);
        } else {
            let (name, span) = (quoted(&failure.what), duration(last as f64 / 1e6));
            notes.push(format!(
                "a failure of {name} is outside the trace's {span}, and changes nothing"
            ));
        }
    }
    Ok(failures)
}

/// Reads a time as microseconds since the trace's first request, whose timestamp in seconds is `first`.
fn since_first_request(text: &str, first: f64) -> Parsed<i64> {
    let on_clock = |micros: i64| micros.saturating_sub((first * 1e6).round() as i64);
    let plain = value::number(0.0..=MIN_TIMESTAMP)(text)
        .ok()
        .map(|it| (it * 1e6).round() as i64);
    let time = match (value::duration(text), plain) {
        (Ok(after), _) => i64::try_from(after).ok(),
        (_, Some(after)) if first > MIN_TIMESTAMP => Some(after),
        (_, Some(time)) => Some(on_clock(time)),
        _ => enroute_ingest::parse_time(text)
            .filter(|&it| it >= 0)
            .map(on_clock),
    };
    time.ok_or_else(|| "seconds, a time since the first request such as 90m, or a date such as 2024-03-01T12:00:00Z".into())
}

/// The store and the links that a row names.
fn parts(row: Row<'_>, topology: &Topology) -> Result<(Option<RouterId>, Vec<LinkId>)> {
    let what = row.text("what")?;
    let links_where = |is_named: &dyn Fn([&str; 2]) -> bool| {
        let named = topology
            .link_names()
            .enumerate()
            .filter(|&(_, ends)| is_named(ends));
        Vec::from_iter(named.map(|(index, _)| LinkId::new(index)))
    };
    if let Ok(router) = topology.router(what, "") {
        let inside = topology.routers[router].neighbors.iter().map(|it| it.1);
        let outside = topology.gateways().filter(|it| it.router == router);
        return Ok((
            Some(router),
            inside.chain(outside.map(|it| it.link)).collect(),
        ));
    }
    if let Some(name) = what.strip_prefix("store:") {
        return Ok((Some(topology.router(name.trim(), row.place())?), Vec::new()));
    }
    if let Some(origin) = topology.origins.iter().find(|it| it.name == what) {
        return Ok((None, origin.gateways.iter().map(|it| it.link).collect()));
    }
    // A name may have dashes of its own.
    let splits = what
        .match_indices('-')
        .map(|(at, _)| [what[..at].trim(), what[at + 1..].trim()]);
    let links = links_where(&|[a, b]| splits.clone().any(|ends| ends == [a, b] || ends == [b, a]));
    let is_router = |name| topology.router(name, "").is_ok();
    match links.len() {
        1 => Ok((None, links)),
        0 if splits.clone().any(|ends| ends.into_iter().any(is_router)) => {
            Err(row.error(format_args!("there is no link {}", quoted(what))))
        }
        0 => {
            let known = topology.routers.iter().map(|it| it.name.as_str());
            Err(Error::unknown(row.place(), "router", what, known))
        }
        _ => Err(row.error(format_args!("{} could be more than one link", quoted(what)))),
    }
}

impl Scene {
    /// A copy of the scene whose routes avoid `links`, which must be sorted. Routes keep their numbers.
    pub(crate) fn without(&self, links: &[LinkId]) -> Result<Self> {
        let topology = self
            .topology
            .without(|link| links.binary_search(&link).is_ok());
        Ok(Self {
            routes: self.routes.laid_over(&topology, &self.entries.routers)?,
            topology: Arc::new(topology),
            trace: self.trace.clone(),
            catalogue: self.catalogue.clone(),
            classes: self.classes.clone(),
            entries: self.entries.clone(),
            failures: Vec::new(),
            notes: Vec::new(),
            replies: OnceLock::new(),
            families: OnceLock::new(),
            inferred: OnceLock::new(),
            ..*self
        })
    }
}
