//! Rocketfuel's maps. Both formats, `.cch` and `.intra`, list each link from both of its ends.

use std::collections::BTreeMap;

use enroute_base::Result;

use super::{File, LinkDraft, Map};
use crate::config::Delay;

pub(super) fn is_cch(line: &str) -> bool {
    line.contains(" @") && line.contains("->") || line.starts_with('-') && line.contains(" =")
}

/// Lines of `id @place … -> <neighbour> … {-external} =name`. Routers of other networks, whose ids
/// are negative, are left out.
pub(super) fn read_cch(file: File<'_>) -> Result<Map> {
    let mut map = Map {
        is_directed: true,
        ..Map::default()
    };
    for line in file.lines().filter(|line| !line.text.starts_with('-')) {
        let (start, rest) = line
            .text
            .split_once("->")
            .ok_or_else(|| line.unexpected("id @place -> <neighbour> …"))?;
        let id = start
            .split_whitespace()
            .next()
            .ok_or_else(|| line.unexpected("an id first"))?;
        map.nodes.entry(id.into()).or_default();
        let neighbors = rest
            .split_whitespace()
            .filter_map(|word| word.strip_prefix('<')?.strip_suffix('>'));
        map.links
            .extend(neighbors.map(|neighbor| LinkDraft::new(id, neighbor, None)));
    }
    Ok(map)
}

/// The name of the file that has the delays for the file of weights called `name`.
pub(super) fn latencies_beside(name: &str) -> String {
    name.replace("weights", "latencies")
}

fn name<'a>(file: File<'a>) -> &'a str {
    file.path
        .file_name()
        .and_then(|name| name.to_str())
        .unwrap_or_default()
}

/// Only the file's name tells a file of weights from one of latencies, or from any edge list.
pub(super) fn is_intra(file: File<'_>) -> bool {
    name(file).contains(".intra")
        || (file.text.contains(",+") && file.lines().all(|line| line.words().len() == 3))
}

/// Lines of `from to value`. A file of weights takes its delays from the file of latencies beside it.
pub(super) fn read_intra(file: File<'_>) -> Result<Map> {
    let mut map = Map {
        is_directed: true,
        ..Map::default()
    };
    let has_weights = name(file).contains("weights");
    for line in file.lines() {
        let [from, to, value] = line.words()[..] else {
            return Err(line.unexpected("from to value"));
        };
        map.links.push(if has_weights {
            LinkDraft {
                weight: Some(line.value(value, LinkDraft::weight)?),
                ..LinkDraft::new(from, to, None)
            }
        } else {
            LinkDraft::new(from, to, Some(line.value(value, Delay::parse)?))
        });
    }
    let latencies = latencies_beside(name(file));
    let path = &file.path.with_file_name(&latencies);
    if has_weights && path.exists() {
        let delays = read_intra(File {
            path,
            text: &enroute_ingest::read_text(path)?,
        })?
        .links
        .into_iter();
        let delays: BTreeMap<_, _> = delays.map(|link| (link.ends, link.delay)).collect();
        map.links
            .iter_mut()
            .for_each(|link| link.delay = delays.get(&link.ends).copied().flatten());
        map.notes.push(format!("delays are those of {latencies}"));
    }
    Ok(map)
}
