//! Says where this crate's source is, since the keys of kept results include a digest of the source.

fn main() {
    let folder = std::env::var("CARGO_MANIFEST_DIR").expect("cargo sets the variable");
    println!("cargo::metadata=source={folder}/src");
    println!("cargo::rerun-if-changed=build.rs");
}
