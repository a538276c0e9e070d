//! Where text becomes types. Nothing after this folder looks a setting up by its name.

mod admission;
mod balance;
mod bandwidth;
mod capacity;
mod delay;
mod description;
mod price;
mod settings;
mod spelling;
pub mod toml_file;
mod values;

pub use admission::AdmissionRule;
pub use balance::Balance;
pub use bandwidth::bits_a_second;
pub(crate) use bandwidth::{Bandwidth, LinkSpeeds};
pub(crate) use capacity::CAPACITY_LIMIT;
pub use capacity::Capacity;
pub use capacity::Unit;
pub use delay::Delay;
pub use description::name_of;
pub use description::{Basis, Description, Extension, Modelled, Need, servers};
pub use price::Price;
pub use settings::DEFAULT_CAPACITIES;
pub use settings::DEFAULT_POLICY;
pub use settings::Settings;
pub(crate) use settings::TopologySettings;
pub use settings::is_in;
pub use settings::{GROUPS, has_trait, parameters, setting};
pub use spelling::Spelling;
pub use spelling::Value;
pub use spelling::identity;
pub use spelling::refuse_thousands;
pub use values::Rule;
pub use values::SharingSpec;
pub(crate) use values::{Allocation, Assign, ClassRule};
pub use values::{Forwarding, WarmUp};
