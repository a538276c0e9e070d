//! The command, end to end.

mod absurd;
mod archives;
mod bad_input;
mod browser;
mod cases;
mod check;
mod collected;
mod containers;
mod desk;
mod envelopes;
mod experiments;
mod filters;
mod formats;
mod generate;
mod manual;
mod meaning;
mod pipeline;
mod presets;
mod real_cache;
mod report;
mod samples;
mod saved_otherwise;
mod servers;
mod settings;
mod slurm;
mod theory;
