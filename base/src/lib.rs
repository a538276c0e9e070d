//! What all of enroute's crates share. Programs get these items through the crate `enroute`.

mod config;
mod files;
mod machine;
mod message;

pub use config::arguments::{Arguments, Parameter};
pub use config::value;
pub use message::error::{Error, ErrorKind, Result};
#[doc(hidden)]
pub use {
    config::setting::{Affects, Analysis, Trait, as_is, one_of},
    files::{dialect, output, table},
    machine::{
        interrupt::Interrupt,
        panics, prefetch,
        progress::{Standing, Task},
        random,
    },
    message::text,
};
