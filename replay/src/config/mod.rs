//! Where text becomes types. Nothing after this folder looks a setting up by its name.

mod bandwidth;
mod capacity;
mod delay;
mod description;
mod price;
mod settings;
mod spelling;
pub mod toml_file;
mod values;

pub use bandwidth::bits_a_second;
pub(crate) use bandwidth::{Bandwidth, LinkSpeeds};
pub(crate) use capacity::{CAPACITY_LIMIT, Capacity, Unit};
pub use delay::Delay;
pub(crate) use description::name_of;
pub use description::{Basis, Description, Extension, Modelled, Need, servers};
pub(crate) use price::Price;
pub(crate) use settings::{DEFAULT_CAPACITIES, DEFAULT_POLICY, Settings, TopologySettings, is_in};
pub use settings::{GROUPS, has_trait, parameters, setting};
pub(crate) use spelling::{Spelling, Value, identity, refuse_thousands};
pub(crate) use values::{Allocation, Assign, ClassRule, Rule, SharingSpec};
pub use values::{Forwarding, WarmUp};
