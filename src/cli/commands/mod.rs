//! One file for each subcommand.

pub mod advise;
pub mod bound;
pub mod calibrate;
pub mod check;
pub mod config;
pub mod diff;
pub mod export;
pub mod generate;
pub mod ingest;
pub mod inspect;
pub mod list;
pub mod model;
pub mod mrc;
pub mod optimum;
pub mod replay;
pub mod report;
pub mod run;
pub mod shell;
pub mod size;
pub mod topology;
