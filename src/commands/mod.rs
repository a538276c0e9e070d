//! One file for each subcommand.

pub mod export;
pub mod generate;
pub mod ingest;
pub mod inspect;
pub mod list;
pub mod replay;
pub mod report;
pub mod run;
pub mod topology;
