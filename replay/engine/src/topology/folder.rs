//! The native topology format: a folder with `links.csv`, and optionally `nodes.csv` and `origins.csv`.

use std::path::Path;

use enroute_base::table::{self, Row};
use enroute_base::text::quoted;
use enroute_base::value::{self, Parsed};
use enroute_base::{Error, Result, output};

use super::draft::{Draft, LinkDraft, RouterDraft};
use super::geography::Position;
use super::{Own, Router, Topology};
use crate::config::AdmissionRule;
use crate::config::{Balance, Bandwidth, Capacity, Delay, SharingSpec};
use crate::server::Server;

// The headings of each file, with the required ones first.
const LINK_COLUMNS: [&str; 5] = ["a", "b", "delay_ms", "weight", "bandwidth"];
const ORIGIN_COLUMNS: [&str; 4] = ["origin", "router", "delay_ms", "bandwidth"];
const ROUTER_COLUMNS: [&str; 10] = [
    "node",
    "capacity",
    "role",
    "policy",
    "server",
    "admit",
    "sharing",
    "lookup_us",
    "caches",
    "balance",
];

pub(super) fn read(folder: &Path) -> Result<Draft> {
    let mut draft = Draft::default();
    let (nodes, origins) = (folder.join("nodes.csv"), folder.join("origins.csv"));
    let lists_routers = nodes.exists();
    if lists_routers {
        read_routers(&nodes, &mut draft)?;
    }
    let check = |end: &str, row: Row<'_>| {
        if lists_routers {
            check_known(end, &draft, row)
        } else {
            Ok(())
        }
    };
    for link in read_links(&folder.join("links.csv"), check)? {
        draft.link(link);
    }
    if origins.exists() {
        read_origins(&origins, &mut draft)?;
    }
    Ok(draft)
}

/// Reads a table of links. `check` validates the router name at each end.
pub(super) fn read_links(
    path: &Path,
    check: impl Fn(&str, Row<'_>) -> Result<()>,
) -> Result<Vec<LinkDraft>> {
    let optional = [&LINK_COLUMNS[2..], &["length_km"]].concat();
    let table = enroute_ingest::read_table(path, &LINK_COLUMNS[..2], &optional)?;
    let links = table.rows().map(|row| {
        let mut link = LinkDraft::new(
            row.text("a")?,
            row.text("b")?,
            row.optional("delay_ms", Delay::parse)?,
        );
        link.ends.iter().try_for_each(|end| check(end, row))?;
        link.bandwidth = row.optional("bandwidth", Bandwidth::parse)?;
        link.kilometres = row.optional("length_km", LinkDraft::kilometres)?;
        if table.has("weight") {
            row.text("weight")?;
            link.weight = row.optional("weight", LinkDraft::weight)?;
        }
        Ok(link)
    });
    links.collect()
}

fn read_routers(path: &Path, draft: &mut Draft) -> Result<()> {
    let optional = [&ROUTER_COLUMNS[1..], &["latitude", "longitude"]].concat();
    let nodes = enroute_ingest::read_table(path, &["router"], &optional)?;
    for row in nodes.rows() {
        let name = row.text("router")?;
        let is_access = row.optional("role", is_access)?.unwrap_or(false);
        let router = RouterDraft {
            own: Own {
                capacity: row.optional("capacity", Capacity::parse)?,
                policy: row.text("policy").ok().map(String::from),
                server: spec(row, "server", Server::parse)?,
                sharing: spec(row, "sharing", SharingSpec::parse)?,
                lookup_time: row.optional("lookup_us", Delay::parse_microseconds)?,
                admit: row.optional("admit", AdmissionRule::parse)?,
                caches: row.optional("caches", value::count(1..=10_000))?,
                balance: row.optional("balance", Balance::parse)?,
                is_shield: false,
            },
            is_access: nodes.has("role").then_some(is_access),
            row: draft.routers.len(),
            position: Position {
                latitude: row.optional("latitude", value::number(-1e9..=1e9))?,
                longitude: row.optional("longitude", value::number(-1e9..=1e9))?,
            },
        };
        if draft.routers.insert(name.to_owned(), router).is_some() {
            return Err(row.error(format_args!("the router {} comes twice", quoted(name))));
        }
    }
    Ok(())
}

/// Parses a cell such as `name:key=value`, unless `column` is empty in this row.
fn spec<T>(row: Row<'_>, column: &str, read: fn(&str) -> Result<T>) -> Result<Option<T>> {
    let spec = row.text(column).ok().map(read).transpose();
    spec.map_err(|error| row.error(error.cause()))
}

fn read_origins(path: &Path, draft: &mut Draft) -> Result<()> {
    for row in enroute_ingest::read_table(path, &ORIGIN_COLUMNS[..2], &ORIGIN_COLUMNS[2..])?.rows()
    {
        let (origin, router) = (row.text("origin")?, row.text("router")?);
        check_known(router, draft, row)?;
        let mut link = LinkDraft::new(origin, router, row.optional("delay_ms", Delay::parse)?);
        link.bandwidth = row.optional("bandwidth", Bandwidth::parse)?;
        if draft.origin_links.iter().any(|it| it.ends == link.ends) {
            return Err(row.error("this origin and router come twice"));
        }
        draft.origin_links.push(link);
    }
    Ok(())
}

fn check_known(name: &str, draft: &Draft, row: Row<'_>) -> Result<()> {
    if draft.routers.contains_key(name) {
        return Ok(());
    }
    let known = draft.routers.keys().map(String::as_str);
    Err(Error::unknown(row.place(), "router", name, known))
}

fn is_access(role: &str) -> Parsed<bool> {
    match role.to_ascii_lowercase().as_str() {
        "access" => Ok(true),
        "core" => Ok(false),
        _ => Err("access or core".into()),
    }
}

/// Writes a table with the first `fixed` columns, and with each later column that has a value in some row.
fn save<const N: usize>(
    path: &Path,
    (header, fixed): ([&str; N], usize),
    rows: impl Iterator<Item = [Option<String>; N]>,
) -> Result<()> {
    let rows = Vec::from_iter(rows);
    let is_used = |&column: &usize| column < fixed || rows.iter().any(|row| row[column].is_some());
    let columns = Vec::from_iter((0..N).filter(is_used));
    let header = header.map(|name| Some(name.to_owned()));
    let cells = |row: &[Option<String>; N]| {
        columns
            .iter()
            .map(|&column| row[column].clone().unwrap_or_default())
            .collect()
    };
    table::write(path, [&header].into_iter().chain(&rows).map(cells))
}

pub(super) fn write(topology: &Topology, folder: &Path) -> Result<()> {
    let name = |router| Some(topology.name(router).to_owned());
    let milliseconds = |delay: Delay| Some(delay.milliseconds().to_string());
    let rate = |bandwidth: Option<Bandwidth>| bandwidth.map(|it| it.to_string());
    output::create_folder(folder)?;

    let has_weights = topology.links.iter().any(|it| it.weight != it.delay.0)
        || topology.gateways().any(|it| it.weight != it.delay.0);
    let links = topology.links.iter().map(|link| {
        let weight = has_weights.then(|| (link.weight as f64 / 1e6).to_string());
        let [a, b] = link.ends.map(name);
        [a, b, milliseconds(link.delay), weight, rate(link.bandwidth)]
    });
    save(&folder.join("links.csv"), (LINK_COLUMNS, 3), links)?;

    let nodes = topology.listed.iter().map(|&router| {
        let Router { own, is_access, .. } = &topology.routers[router];
        [
            name(router),
            own.capacity.as_ref().map(Capacity::to_string),
            Some(if *is_access { "access" } else { "core" }.into()),
            own.policy.clone(),
            own.server.as_ref().map(|it| it.text.clone()),
            own.admit.as_ref().map(|it| it.text.clone()),
            own.sharing.as_ref().map(|it| it.text.clone()),
            own.lookup_time.map(|it| (it.0 as f64 / 1e3).to_string()),
            own.caches.map(|count| count.to_string()),
            own.balance.map(|balance| balance.name().into()),
        ]
    });
    let has_rules = nodes
        .clone()
        .any(|row| row[3..6].iter().any(Option::is_some));
    save(
        &folder.join("nodes.csv"),
        (ROUTER_COLUMNS, if has_rules { 6 } else { 3 }),
        nodes,
    )?;

    let origins = topology.origins.iter().flat_map(|origin| {
        let gateways = origin.gateways.iter();
        gateways.map(|gateway| {
            [
                Some(origin.name.clone()),
                name(gateway.router),
                milliseconds(gateway.delay),
                rate(gateway.bandwidth),
            ]
        })
    });
    save(&folder.join("origins.csv"), (ORIGIN_COLUMNS, 3), origins)
}
