//! A placement as a CSV file: a row of `router,object` for each copy, with `chunk` from 1 if objects
//! are cut up. The router's column is written with the heading `node`, which users' programs read.
//! A `hash` column, where there is one, stands for the object's name exactly.

use std::path::Path;

use enroute_base::random::name_hash;
use enroute_base::text::{counted, printable, quoted};
use enroute_base::{Error, Result, table, value};
use hashbrown::{HashMap, HashSet};

use enroute_engine::config::Unit;
use enroute_engine::scene::{Capacities, Key, Scene};

pub(crate) fn write(placement: &[Vec<Key>], scene: &Scene, path: &Path) -> Result<()> {
    let columns = 3 + usize::from(scene.catalogue.chunk_size().is_some());
    let rows = scene.topology.router_ids().flat_map(|router| {
        placement[router].iter().map(move |&key| {
            let (object, chunk) = scene.catalogue.locate(key);
            let name = scene
                .trace
                .object_names()
                .and_then(|names| names.get(object))
                .map(printable);
            let hash = format!("h{:016x}", scene.trace.object_hashes().get(object));
            [
                scene.topology.name(router).to_owned(),
                table::escape_formula(&name.unwrap_or_default()),
                hash,
                (chunk + 1).to_string(),
            ]
        })
    });
    let header = ["node", "object", "hash", "chunk"].map(String::from);
    table::write(
        path,
        [header]
            .into_iter()
            .chain(rows)
            .map(|row| row[..columns].to_vec()),
    )
}

/// Reads each router's keys, with a warning if some objects are not in the trace.
pub fn read(
    path: &Path,
    scene: &Scene,
    capacities: &Capacities,
) -> Result<(Vec<Vec<Key>>, Option<String>)> {
    let objects: HashMap<u64, usize> = scene.trace.object_hashes().iter().zip(0..).collect();
    let mut placement = vec![Vec::new(); capacities.of_router.len()];
    let mut left = capacities.of_router.clone();
    let (mut seen, mut unknown) = (HashSet::new(), 0);
    let table = enroute_ingest::read_table(path, &["router", "object"], &["hash", "chunk"])?;
    for row in table.rows() {
        let router = scene.topology.router(row.text("router")?, row.place())?;
        let hash = row.optional("hash", |text| {
            let hash = text
                .strip_prefix('h')
                .and_then(|digits| u64::from_str_radix(digits, 16).ok());
            hash.ok_or("h and 16 hexadecimal digits".into())
        })?;
        let hash = hash.map_or_else(
            || row.text("object").map(|name| name_hash(name.as_bytes())),
            Ok,
        )?;
        let chunk = row
            .optional("chunk", value::count(1..=u32::MAX.into()))?
            .map(|chunk| chunk as u32 - 1);
        let Some(&object) = objects.get(&hash) else {
            unknown += 1;
            continue;
        };
        let chunks = (0..scene.catalogue.chunks_of(object))
            .skip(chunk.unwrap_or(0) as usize)
            .take(chunk.map_or(usize::MAX, |_| 1));
        for key in chunks
            .map(|chunk| scene.catalogue.key(object, chunk))
            .filter(|&key| seen.insert((router, key)))
        {
            let weight = if capacities.unit == Unit::Bytes {
                scene.catalogue.size(key)
            } else {
                1
            };
            let overfull = || {
                row.error(format_args!(
                    "this is more than {} can store",
                    quoted(scene.topology.name(router))
                ))
            };
            left[router] = left[router].checked_sub(weight).ok_or_else(overfull)?;
            placement[router].push(key);
        }
    }
    if unknown > 0 && unknown == table.rows().count() {
        let cause = "the trace asks for none of its objects";
        return Err(Error::in_file(path, cause));
    }
    let warning = format!(
        "the trace never asks for the objects of {} of the placement",
        counted(unknown as u64, "row")
    );
    Ok((placement, (unknown > 0).then_some(warning)))
}
