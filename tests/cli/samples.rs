//! Other people's files against their ground truth, and small logs that each break a parser.

use std::path::Path;

use serde_json::{Value, json};

use crate::desk::{Desk, assert_near, read_json, shared};

fn check_log(desk: &Desk, path: &Path, truth: &Value) {
    let all = desk.json(&format!("inspect '{}' --keep all", path.display()));
    let cacheable = desk.json(&format!("inspect '{}'", path.display()));
    for (counts, key, true_key) in [
        (&all, "lines", "total_lines"),
        (&all, "ignored", "header_or_blank_lines"),
        (&all, "malformed", "malformed"),
        (&all, "records", "well_formed"),
        (&all, "requests", "well_formed"),
        (&all, "objects", "distinct_urls"),
        (&all, "clients", "distinct_clients"),
        (&all, "bytes", "sum_bytes"),
        (&cacheable, "requests", "get_200_206_304"),
        (&cacheable, "objects", "distinct_urls_get_200_206_304"),
        (&cacheable, "bytes", "sum_bytes_get_200_206_304"),
    ] {
        assert!(
            truth[true_key].is_null() || counts[key] == truth[true_key],
            "{}: {true_key} is {}",
            path.display(),
            counts[key]
        );
    }
    for (key, true_key) in [("first_time", "min_ts"), ("last_time", "max_ts")] {
        truth[true_key]
            .as_f64()
            .into_iter()
            .for_each(|time| assert_near(&all[key], time, 1e-6));
    }
}

fn check_topology(desk: &Desk, path: &Path, truth: &Value) {
    let summary = desk.json(&format!("topology '{}'", path.display()));
    let notes = summary["notes"].to_string();
    assert_eq!(
        summary["routers"],
        truth["largest_component"],
        "{}",
        path.display()
    );
    match truth["connected_components"].as_u64().unwrap() {
        1 => assert_eq!(
            summary["links"],
            truth["distinct_node_pairs"],
            "{}",
            path.display()
        ),
        parts => assert!(
            notes.contains(&format!("largest of {parts} components")),
            "{notes}"
        ),
    }
    assert_eq!(
        notes.contains("parallel"),
        truth["parallel_edges"] != 0,
        "{notes}"
    );
    assert_eq!(
        notes.contains("repeated label"),
        truth["duplicate_labels"].as_u64() > Some(0),
        "{notes}"
    );
}

#[test]
fn every_sample_matches_the_manifest() {
    let Some(folder) = shared("samples") else {
        return;
    };
    let (desk, manifest) = (Desk::new(), read_json(&folder.join("MANIFEST.json")));
    for file in manifest["files"].as_array().unwrap() {
        let name = file["file"].as_str().unwrap();
        let check = if name.starts_with("logs") {
            check_log
        } else {
            check_topology
        };
        check(&desk, &folder.join(name), &file["ground_truth"]);
    }
}

#[test]
fn the_zoos_two_forms_of_a_map_agree_and_give_delays_by_distance() {
    let Some(folder) = shared("samples/topologies") else {
        return;
    };
    let desk = Desk::new();
    for name in ["Cernet", "Geant2012", "Uninett2010", "Uunet", "Abilene"] {
        let [graphml, gml] = ["graphml", "gml"].map(|form| {
            desk.run(&format!(
                "topology '{}/{name}.{form}' -o {form}",
                folder.display()
            ));
            desk.text(&format!("{form}/links.csv"))
        });
        assert_eq!(graphml, gml, "{name}");
    }
    // Chicago is 1,146 km from New York.
    assert!(desk.text("gml/links.csv").contains("Chicago,New York,5.7"));
}

#[test]
fn every_quirk_is_read_as_expected() {
    let desk = Desk::new();
    for folder in Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("tests/data/quirks")
        .read_dir()
        .unwrap()
    {
        let folder = folder.unwrap().path();
        let (expected, inputs) = (
            read_json(&folder.join("expected.json")),
            format!("'{}' --keep all", folder.display()),
        );
        let found = desk.json(&format!("ingest {inputs} -o trace"));
        let malformed = expected["malformed_lines"].as_array().unwrap();
        assert_eq!(
            json!([
                found["format"],
                found["requests"],
                found["objects"],
                found["bytes"],
                found["malformed"]
            ]),
            json!([
                expected["format"],
                expected["requests"],
                expected["distinct_objects"],
                expected["total_bytes"],
                malformed.len()
            ]),
            "{inputs}"
        );
        let warnings = desk.warnings(&format!("inspect {inputs}"));
        assert!(
            malformed
                .iter()
                .all(|line| warnings.contains(&format!(".log:{line}: "))),
            "{warnings}"
        );

        desk.run("export trace --to csv -o out.csv");
        let exported: String = desk.bytes("out.csv").into_iter().map(char::from).collect();
        for (row, record) in exported
            .lines()
            .skip(1)
            .zip(expected["records"].as_array().unwrap())
        {
            let (row, url) = (
                row.replace('"', ""),
                record["url"].as_str().unwrap().replace('"', ""),
            );
            let start = format!(
                "{},{url},{}",
                record["ts"].as_f64().unwrap(),
                record["size"].as_u64().unwrap_or(0)
            );
            assert!(
                row.starts_with(&start)
                    && row.ends_with(record["client"].as_str().unwrap_or_default()),
                "{inputs}: {row}"
            );
        }
    }
}
