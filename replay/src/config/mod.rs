//! Where text becomes types. Nothing after this folder looks a setting up by its name.

mod capacity;
mod description;
pub(crate) mod settings;
pub mod toml_file;

pub(crate) use capacity::{CAPACITY_LIMIT, Capacity, Unit};
pub(crate) use description::name_of;
pub use description::{Basis, Description};
pub(crate) use settings::{
    DEFAULT_CAPACITIES, GROUPS, REPLAY, Settings, is_in, is_path, refuse_thousands,
};
