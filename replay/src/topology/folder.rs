//! A topology's own form: a folder with `links.csv`, and optionally `nodes.csv` and `origins.csv`.

use std::path::Path;

use enroute_base::table::{self, Row};
use enroute_base::text::quoted;
use enroute_base::value::Parsed;
use enroute_base::{Error, Result, output};

use super::draft::{Draft, LinkDraft, RouterDraft};
use super::{Own, Topology};
use crate::config::{Capacity, Delay};
use crate::server::{Admission, Server};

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

/// Reads a table of links, and has `check` judge the name at each end.
pub(super) fn read_links(
    path: &Path,
    check: impl Fn(&str, Row<'_>) -> Result<()>,
) -> Result<Vec<LinkDraft>> {
    let table = enroute_ingest::read_table(path, &["a", "b"], &["delay_ms", "weight"])?;
    let links = table.rows().map(|row| {
        let mut link = LinkDraft::new(
            row.text("a")?,
            row.text("b")?,
            row.optional("delay_ms", Delay::parse)?,
        );
        link.ends.iter().try_for_each(|end| check(end, row))?;
        if table.has("weight") {
            row.text("weight")?;
            link.weight = row.optional("weight", LinkDraft::weight)?;
        }
        Ok(link)
    });
    links.collect()
}

fn read_routers(path: &Path, draft: &mut Draft) -> Result<()> {
    let nodes = enroute_ingest::read_table(
        path,
        &["router"],
        &["capacity", "role", "policy", "server", "admit"],
    )?;
    for row in nodes.rows() {
        let name = row.text("router")?;
        let is_access = row.optional("role", is_access)?.unwrap_or(false);
        let router = RouterDraft {
            own: Own {
                capacity: row.optional("capacity", Capacity::parse)?,
                policy: row.text("policy").ok().map(String::from),
                server: row
                    .text("server")
                    .ok()
                    .map(Server::parse)
                    .transpose()
                    .map_err(|error| row.error(error.cause()))?,
                admit: row.optional("admit", Admission::parse)?,
                is_shield: false,
            },
            is_access: nodes.has("role").then_some(is_access),
            row: draft.routers.len(),
        };
        if draft.routers.insert(name.to_owned(), router).is_some() {
            return Err(row.error(format_args!("the router {} comes twice", quoted(name))));
        }
    }
    Ok(())
}

fn read_origins(path: &Path, draft: &mut Draft) -> Result<()> {
    for row in enroute_ingest::read_table(path, &["origin", "router"], &["delay_ms"])?.rows() {
        let (origin, router) = (row.text("origin")?, row.text("router")?);
        check_known(router, draft, row)?;
        let link = LinkDraft::new(origin, router, row.optional("delay_ms", Delay::parse)?);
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

pub(super) fn write(topology: &Topology, folder: &Path) -> Result<()> {
    let save = |file: &str, header: &[&str], rows: Vec<Vec<String>>| {
        let header: Vec<String> = header.iter().map(|&name| name.into()).collect();
        let columns = header.len();
        let rows = rows.into_iter().map(|row| row[..columns].to_vec());
        table::write(&folder.join(file), [header].into_iter().chain(rows))
    };
    let name = |router| topology.name(router).to_owned();
    let milliseconds = |delay: Delay| delay.milliseconds().to_string();
    output::create_folder(folder)?;

    let has_weights = topology.links.iter().any(|it| it.weight != it.delay.0)
        || topology.gateways().any(|it| it.weight != it.delay.0);
    let header = &["a", "b", "delay_ms", "weight"][..3 + usize::from(has_weights)];
    let links = topology.links.iter().map(|link| {
        let weight = (link.weight as f64 / 1e6).to_string();
        let [a, b] = link.ends.map(name);
        vec![a, b, milliseconds(link.delay), weight]
    });
    save("links.csv", header, links.collect())?;

    let nodes = topology.listed.iter().map(|&router| {
        let router = &topology.routers[router];
        let capacity = router.own.capacity.as_ref().map(Capacity::to_string);
        let role = if router.is_access { "access" } else { "core" };
        vec![
            router.name.clone(),
            capacity.unwrap_or_default(),
            role.into(),
            router.own.policy.clone().unwrap_or_default(),
            router
                .own
                .server
                .as_ref()
                .map(|it| it.text.clone())
                .unwrap_or_default(),
            router
                .own
                .admit
                .as_ref()
                .map(|it| it.text.clone())
                .unwrap_or_default(),
        ]
    });
    let has_more = nodes
        .clone()
        .any(|row| row[3..].iter().any(|cell| !cell.is_empty()));
    let header =
        &["node", "capacity", "role", "policy", "server", "admit"][..if has_more { 6 } else { 3 }];
    save("nodes.csv", header, nodes.collect())?;

    let origins = topology.origins.iter().flat_map(|origin| {
        let gateways = origin.gateways.iter();
        gateways.map(|it| vec![origin.name.clone(), name(it.router), milliseconds(it.delay)])
    });
    save(
        "origins.csv",
        &["origin", "router", "delay_ms"],
        origins.collect(),
    )
}
