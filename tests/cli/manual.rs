//! The commands that the manual shows work, and it names everything that there is.

use std::collections::BTreeSet;
use std::path::Path;
use std::process::Command;

use serde_json::Value;

use crate::desk::{Desk, has_program};

fn page(name: &str) -> String {
    std::fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join(name)).unwrap()
}

fn blocks<'a>(page: &'a str, language: &'a str) -> impl Iterator<Item = &'a str> {
    page.split("```")
        .skip(1)
        .step_by(2)
        .filter_map(move |block| block.strip_prefix(language)?.strip_prefix('\n'))
}

/// Runs the page's enroute commands in order, beside the sample logs and the page's experiment.
fn follow(name: &str) {
    let (desk, page) = (Desk::new(), page(name));
    for folder in ["traces", "traces/shop"] {
        let entries = Path::new(env!("CARGO_MANIFEST_DIR"))
            .join(folder)
            .read_dir()
            .unwrap()
            .flatten();
        for file in entries.filter(|entry| entry.path().is_file()) {
            desk.write(
                &format!("{folder}/{}", file.file_name().display()),
                std::fs::read(file.path()).unwrap(),
            );
        }
    }
    desk.write(
        "experiment.toml",
        blocks(&page, "toml").next().unwrap_or_default(),
    );
    let lines = blocks(&page, "sh")
        .flat_map(str::lines)
        .filter_map(|line| line.split(" #").next());
    let mut count = 0;
    for line in lines {
        if let Some(command) = line
            .strip_prefix("enroute ")
            .or(line.strip_prefix("cargo run --release -- "))
        {
            assert!(!desk.run(command).is_empty(), "{command}");
            count += 1;
        } else if line.starts_with("cp ") || (line.starts_with("patch ") && has_program("patch")) {
            let status = Command::new("sh")
                .args(["-c", line])
                .current_dir(desk.path(""))
                .output()
                .unwrap()
                .status;
            assert!(status.success(), "{line}");
        }
    }
    assert!(
        count > 2 || (name == "docs/figures.md" && desk.path("paper/tables/hits.tex").exists())
    );
}

#[test]
fn the_readme_can_be_followed() {
    follow("README.md");
}

#[test]
fn the_tutorial_can_be_followed() {
    follow("docs/tutorial.md");
}

#[test]
fn the_examples_of_experiments_run() {
    follow("docs/experiments.md");
    follow("docs/figures.md");
}

#[test]
fn the_examples_of_formats_and_topologies_run() {
    follow("docs/logs.md");
    follow("docs/servers.md");
    follow("docs/formats.md");
    follow("docs/topologies.md");
}

#[test]
fn the_examples_of_sites_and_advice_run() {
    follow("docs/sites.md");
    follow("docs/advice.md");
}

#[test]
fn the_examples_of_theory_run() {
    follow("docs/theory.md");
    follow("docs/time.md");
}

#[test]
fn every_name_is_described() {
    let desk = Desk::new();
    for (list, file) in [
        ("strategies", "strategies"),
        ("policies", "strategies"),
        ("servers", "servers"),
        ("topologies", "topologies"),
        ("formats", "logs"),
    ] {
        let page = page(&format!("docs/{file}.md"));
        for entry in desk.json(&format!("list {list}")).as_array().unwrap() {
            assert!(
                page.contains(&format!("`{}", entry["name"].as_str().unwrap())),
                "{entry}"
            );
        }
    }
}

/// The keys in `value`, but for those of maps whose keys are names.
fn keys<'a>(value: &'a Value, found: &mut BTreeSet<&'a str>) {
    const MAPS: &str = "settings counts router_hits origin_requests placement malformed_by_reason";
    value
        .as_array()
        .into_iter()
        .flatten()
        .for_each(|item| keys(item, found));
    for (key, value) in value.as_object().into_iter().flatten() {
        found.insert(key);
        if MAPS.split(' ').all(|map| map != key) {
            keys(value, found);
        }
    }
}

#[test]
fn every_key_is_described() {
    let (desk, small) = (Desk::new(), "squid.log --strategy lce --capacity 50%");
    desk.write("squid.log", page("traces/squid.log"));
    desk.run("check squid.log --capacity 3 --baseline b.toml --update");
    let (log, config) = (
        crate::desk::own("traces/shop/access.log.xz"),
        page("traces/shop/nginx.conf"),
    );
    desk.write("old.conf", config.replace("200 10s", "200 5s"))
        .write("new.conf", config);
    for (file, line) in [
        ("formats", "inspect squid.log"),
        ("sites", "config new.conf --explain /"),
        (
            "advice",
            &format!("advise {log} --config new.conf -o advice"),
        ),
        ("advice", &format!("diff {log} {log}")),
        (
            "experiments advice",
            &format!("check {log} --config new.conf --against old.conf"),
        ),
        ("strategies", "list strategies"),
        (
            "servers metrics",
            "calibrate squid.log --server squid --ttl 1ms --capacity 1MB",
        ),
        (
            "metrics advice",
            &format!("run {small} --server varnish --price egress=1/GB"),
        ),
        ("topologies", "topology geant"),
        ("metrics", &format!("run {small} --classes type")),
        ("experiments", &format!("run {small} --dry-run")),
        ("experiments", "report enroute-out"),
        ("theory", "optimum squid.log --capacity 3"),
        ("theory", "bound squid.log --capacity 3"),
        ("theory", "model squid.log --capacity 3 --compare"),
        ("theory", "mrc squid.log"),
        (
            "theory",
            "size squid.log --strategy lce --target hit_ratio=0.1",
        ),
        ("theory", "size squid.log --strategy lce --budget 30"),
        (
            "experiments",
            "check squid.log --capacity 3 --baseline b.toml",
        ),
    ] {
        let (page, answer, mut found) = (
            String::from_iter(file.split(' ').map(|file| page(&format!("docs/{file}.md")))),
            desk.json(line),
            BTreeSet::new(),
        );
        keys(&answer, &mut found);
        found.retain(|key| !page.contains(&format!("`{key}`")));
        assert!(found.is_empty(), "{file}.md lacks {found:?} of {line}");
    }
}

#[test]
fn every_study_is_a_valid_experiment() {
    for study in [
        "popularity-driven",
        "emc",
        "abc",
        "ccndns",
        "survey",
        "adaptive",
    ] {
        let file = crate::desk::own(&format!("studies/{study}.toml"));
        assert!(
            Desk::new()
                .run(&format!("run {file} --dry-run --requests 1000 --warmup 0"))
                .contains("to do")
        );
    }
}
