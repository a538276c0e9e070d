//! Names this version of the engine by a digest of its source, for the keys of kept runs.

use std::io;
use std::path::Path;

use xxhash_rust::xxh3::Xxh3;

fn main() -> io::Result<()> {
    let mut digest = Xxh3::new();
    add(Path::new("src"), &mut digest)?;
    let version = env!("CARGO_PKG_VERSION");
    println!(
        "cargo::rustc-env=ENROUTE_ENGINE={version}+{:016x}",
        digest.digest()
    );
    println!("cargo::rerun-if-changed=src");
    Ok(())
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
