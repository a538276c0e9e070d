//! The library as a program outside the project sees it, and the shape of its source.

mod analyses;
mod face;
mod order;
mod outsider;
mod release;

// The built-in strategies and policies, compiled here, where they can reach only what is public.
use enroute::{policy, scheme};

#[path = "../../replay/schemes/src/policies/mod.rs"]
mod policies;
#[path = "../../replay/schemes/src/strategies/mod.rs"]
mod strategies;
#[path = "../../replay/engine/src/store/structures/mod.rs"]
mod structures;

/// The Rust files in `folder` of the repository, and below it, without their comments.
fn sources(folder: &str) -> Vec<(String, String)> {
    let root = std::path::Path::new(env!("CARGO_MANIFEST_DIR"));
    let names = root.join(folder).read_dir().unwrap();
    let paths = names.map(|it| format!("{folder}/{}", it.unwrap().file_name().display()));
    let read = |path: String| match std::fs::read_to_string(root.join(&path)) {
        Ok(text) if path.ends_with(".rs") => {
            let code = text.lines().filter(|it| !it.trim().starts_with("//"));
            vec![(path, code.collect::<Vec<_>>().join("\n"))]
        }
        _ if root.join(&path).is_dir() => sources(&path),
        _ => Vec::new(),
    };
    paths.flat_map(read).collect()
}

fn experiment(settings: &str) -> enroute::Experiment {
    let mut experiment = enroute::Experiment::default();
    for (name, value) in settings
        .split_whitespace()
        .filter_map(|it| it.split_once('='))
    {
        experiment.set(name, value).unwrap();
    }
    experiment
}
