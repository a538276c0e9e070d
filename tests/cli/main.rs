//! The command, end to end.

mod absurd;
mod bad_input;
mod browser;
mod check;
mod collected;
mod containers;
mod desk;
mod experiments;
mod filters;
mod formats;
mod generate;
mod manual;
mod pipeline;
mod report;
mod samples;
mod saved_otherwise;
mod servers;
mod settings;
mod slurm;
mod theory;
