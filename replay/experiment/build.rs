//! Names this version of the engine by a digest of its source, for the keys of kept runs.

use std::io;
use std::path::{Path, PathBuf};

use xxhash_rust::xxh3::Xxh3;

fn main() -> io::Result<()> {
    let source_of = |name| {
        let folder = std::env::var(format!("DEP_ENROUTE_{name}_SOURCE"));
        folder.expect("the crate's build script says").into()
    };
    let mut sources = vec![PathBuf::from("src")];
    sources.extend(["BASE", "INGEST", "ENGINE", "SOLVE", "SCHEMES"].map(source_of));
    // Other versions of the libraries could draw different random numbers.
    let locks = ["../../Cargo.lock", "Cargo.lock"].map(PathBuf::from);
    sources.extend(locks.into_iter().find(|lock| lock.exists()));
    println!("cargo::rustc-env=ENROUTE_ENGINE={}", name(&sources)?);
    for source in sources {
        println!("cargo::rerun-if-changed={}", source.display());
    }
    Ok(())
}

/// The version, and a digest of these files and folders.
pub fn name(sources: &[PathBuf]) -> io::Result<String> {
    let mut digest = Xxh3::new();
    sources.iter().try_for_each(|it| add(it, &mut digest))?;
    Ok(format!(
        "{}+{:016x}",
        env!("CARGO_PKG_VERSION"),
        digest.digest()
    ))
}

fn add(path: &Path, digest: &mut Xxh3) -> io::Result<()> {
    if path.is_file() {
        digest.update(&std::fs::read(path)?);
        return Ok(());
    }
    let entries = path.read_dir()?.map(|entry| Ok(entry?.path()));
    let mut entries = entries.collect::<io::Result<Vec<_>>>()?;
    entries.sort();
    entries.iter().try_for_each(|entry| add(entry, digest))
}
