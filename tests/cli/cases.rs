//! The small inputs in `tests/data/cases`, each with what a reader must make of it. They are invented,
//! after vendors' documents and public bug reports.

use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use crate::desk::{Desk, own, read_json};

fn cases(kind: &str) -> Vec<PathBuf> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("tests/data/cases")
        .join(kind);
    folder
        .read_dir()
        .unwrap()
        .map(|it| it.unwrap().path())
        .collect()
}

fn texts(list: &Value) -> impl Iterator<Item = &str> {
    list.as_array()
        .into_iter()
        .flatten()
        .map(|it| it.as_str().unwrap())
}

#[test]
fn every_vendors_log_is_read_with_no_flags() {
    let desk = Desk::new();
    for folder in cases("logs") {
        let case = read_json(&folder.join("expected.json"));
        let mut inputs: String = texts(&case["inputs"])
            .map(|it| format!("'{}' ", folder.join(it).display()))
            .collect();
        // Nothing in the file says which fields were chosen, so the refusal must say how to read it.
        if folder.ends_with("cloudfront-realtime-few-fields") {
            let refusal = desk.ends(2, &format!("inspect {inputs}")).1;
            inputs += refusal.split("start from ").nth(1).unwrap();
        }
        let all = desk.json(&format!("ingest {inputs} --keep all -o trace"));
        let number = |key: &str| all[key].as_f64().unwrap_or_default();
        let found = json!({
            "requests": all["requests"], "distinct_objects": all["objects"], "total_bytes": all["bytes"],
            "distinct_clients": all["clients"], "first_ts": number("first_time") as u64, "last_ts": number("last_time") as u64,
            "span_s": (number("last_time") - number("first_time")).round() as u64,
            "observed_hits": (number("observed_hit_ratio") * number("observed_requests")).round() as u64,
            "get_200_206_304": desk.json(&format!("inspect {inputs}"))["requests"],
        });
        for (key, found) in found.as_object().unwrap() {
            assert_eq!(found, case.get(key).unwrap_or(found), "{key} of {inputs}");
        }
        assert_eq!(all["malformed"], 0, "{inputs}");
    }
}

#[test]
fn every_detail_holds() {
    for folder in cases("details") {
        let (desk, case) = (Desk::new(), read_json(&folder.join("case.json")));
        let output = texts(&case["command"]).map(|it| {
            if it == "out.trace" {
                desk.path(it)
            } else {
                it.into()
            }
        });
        let output = desk
            .command("")
            .current_dir(&folder)
            .args(output)
            .output()
            .unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success(), "{folder:?}: {said}");
        let answer: Value = serde_json::from_slice(&output.stdout).unwrap();
        for (path, expected) in case["expect"].as_object().unwrap() {
            let found = answer
                .pointer(&format!("/{}", path.replace('.', "/")))
                .unwrap();
            let is_near = found
                .as_f64()
                .zip(expected.as_f64())
                .is_some_and(|(a, b)| (a - b).abs() < 5e-7);
            assert!(
                is_near || found == expected,
                "{folder:?}: {path} is {found}"
            );
        }
        assert!(
            texts(&case["stderr_or_json_contains"]).all(|word| said.contains(word)),
            "{folder:?}"
        );
    }
}

/// A preset must not depend on how its file was saved, or on what collected it.
#[test]
fn every_text_log_reads_the_same_however_it_was_saved() {
    let desk = Desk::new();
    for folder in cases("logs") {
        let case = read_json(&folder.join("expected.json"));
        let Ok(text) = std::fs::read_to_string(folder.join(texts(&case["inputs"]).next().unwrap()))
        else {
            continue;
        };
        if text.contains('\0') || folder.ends_with("cloudfront-realtime-few-fields") {
            continue;
        }
        let expected = desk.write("log", &text).requests("log --keep all");
        let wide = format!("\u{feff}{}", text.replace('\n', "\r\n\r\n"));
        let wide: Vec<u8> = wide.encode_utf16().flat_map(u16::to_le_bytes).collect();
        assert_eq!(
            desk.write("log", wide).requests("log --keep all"),
            expected,
            "{folder:?}"
        );
        if !text.contains("\n ") {
            let wrapped = text.lines().map(|line| {
                format!(
                    "{}\n",
                    json!({"log": format!("{line}\n"), "stream": "stdout"})
                )
            });
            assert_eq!(
                desk.write("log", wrapped.collect::<String>())
                    .requests("log --keep all"),
                expected,
                "{folder:?}"
            );
        }
    }
}

#[test]
fn sizes_that_no_reply_has_survive_an_export() {
    let desk = Desk::new();
    for case in [
        "cloudfront-ranges",
        "cloudfront-content-length",
        "squid-304-size",
    ] {
        let log = own(&format!("tests/data/cases/details/{case}/access.log"));
        desk.requests(&log);
        let original = desk.json(&format!("inspect {log}"));
        assert_eq!(
            desk.json("inspect exported.csv")["catalogue_bytes"],
            original["catalogue_bytes"],
            "{case}"
        );
    }
}
