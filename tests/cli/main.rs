//! The command, end to end.

mod bad_input;
mod containers;
mod desk;
mod filters;
mod formats;
mod generate;
mod pipeline;
mod samples;
mod saved_otherwise;
mod servers;
