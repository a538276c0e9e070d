//! The modules of each crate use only the modules before them, in the order of `ARCHITECTURE.md`.

use std::collections::BTreeSet;

use crate::sources;

/// The folders or files of the crate `name`, as the code map lists them.
fn order(name: &str) -> Vec<&'static str> {
    let rows = include_str!("../../ARCHITECTURE.md").lines();
    let paths = rows.filter_map(|row| row.strip_prefix("| `")?.split('`').next());
    let folders = paths.filter_map(|path| {
        let module = path.strip_prefix(name)?.strip_prefix("/src/")?;
        module.strip_suffix('/').or(module.strip_suffix(".rs"))
    });
    folders.collect()
}

/// The first name of each path that `code` starts at the root of its crate, from `depth` modules down.
fn roots(code: &str, depth: usize) -> Vec<&str> {
    let (own, tests) = code.split_once("mod tests {").unwrap_or((code, ""));
    let mut roots = Vec::new();
    for (code, depth) in [(own, depth), (tests, depth + 1)] {
        for start in ["crate::".to_owned(), "super::".repeat(depth)] {
            for (at, _) in code.match_indices(&start) {
                let rest = &code[at + start.len()..];
                let list = rest.strip_prefix('{').and_then(|it| it.split('}').next());
                let paths = list.map_or(vec![rest], |it| it.split(',').map(str::trim).collect());
                let ends = |it: char| !it.is_alphanumeric() && it != '_';
                roots.extend(paths.into_iter().filter_map(|it| it.split(ends).next()));
            }
        }
    }
    roots.retain(|it| !it.is_empty());
    roots
}

/// The folder that a name at the root of a crate comes from.
fn folder_of<'a>(name: &'a str, order: &[&'a str], lib: &'a str) -> Option<&'a str> {
    let words = |text: &'a str| text.split(|it: char| !it.is_alphanumeric() && it != '_');
    let before: Vec<_> = words(lib).take_while(|&it| it != name).collect();
    let is_exported = !order.contains(&name) && words(lib).any(|it| it == name);
    let mut candidates = before
        .into_iter()
        .rev()
        .filter(|_| is_exported)
        .chain([name]);
    candidates.find(|it| order.contains(it))
}

#[test]
fn imports_run_one_way() {
    for name in [
        "base",
        "ingest",
        "python",
        "replay/engine",
        "replay/schemes",
        "report",
    ] {
        let (order, files) = (order(name), sources(&format!("{name}/src")));
        let (lib, files): (Vec<_>, Vec<_>) =
            files.iter().partition(|it| it.0.ends_with("/src/lib.rs"));
        let (mut found, mut uses) = (BTreeSet::new(), 0);
        for (path, code) in files {
            let (_, within) = path.split_once("/src/").unwrap();
            let modules: Vec<&str> = within
                .trim_end_matches("/mod.rs")
                .trim_end_matches(".rs")
                .split('/')
                .collect();
            let own = order.iter().position(|&it| it == modules[0]);
            let own = own.unwrap_or_else(|| panic!("{path} is in no folder of the code map"));
            found.insert(own);
            for root in roots(code, modules.len()) {
                let folder = folder_of(root, &order, &lib[0].1);
                let is_earlier = folder.is_some_and(|it| order[..=own].contains(&it));
                // A macro is at the root whatever its folder, and so is what the schemes take from the engine.
                let is_imported = root == "settings"
                    || ["policy", "structures"].contains(&root) && name == "replay/schemes";
                assert!(is_earlier || is_imported, "{path} uses {root}");
                uses += 1;
            }
        }
        assert!(found.len() == order.len() && uses > order.len(), "{name}");
    }
}
