//! The `enroute` command, as a program that needs no Python.

use std::process::ExitCode;

/// mimalloc asks for huge pages, which spare replay most of its misses in the page tables.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    enroute::cli::main(std::env::args_os(), &enroute::cli::Native).into()
}
