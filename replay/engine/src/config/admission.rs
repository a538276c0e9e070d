//! The value of `--admit`. `cache/admission/` has the rules themselves.

use enroute_base::value::{self, Parsed};

#[derive(Clone, Debug, PartialEq)]
pub struct AdmissionRule {
    /// The rule as it was written.
    pub text: String,
    /// How many times an object must be offered to be admitted, within about the time that an idle copy stays.
    pub uses: u32,
    /// The size of the largest object that is admitted, in bytes.
    pub largest: u64,
    /// Whether large objects are admitted with a lower probability, which each store tunes (AdaptSize).
    pub adapts: bool,
}

impl AdmissionRule {
    pub fn all() -> Self {
        Self {
            text: "all".into(),
            uses: 1,
            largest: u64::MAX,
            adapts: false,
        }
    }

    /// The rules that need no parameter.
    pub const NAMES: [&str; 3] = ["all", "second-hit", "adaptsize"];

    pub fn is_off(&self) -> bool {
        self.text == "all"
    }

    pub fn takes_all(&self) -> bool {
        (self.uses, self.largest, self.adapts) == (1, u64::MAX, false)
    }

    pub fn parse(text: &str) -> Parsed<Self> {
        let mut rule = Self {
            text: text.into(),
            ..Self::all()
        };
        match text.split_once('=').unwrap_or((text, "")) {
            ("all", "") => {}
            ("second-hit", "") => rule.uses = 2,
            ("second-hit:uses", count) => rule.uses = value::count(1..=1000)(count)? as u32,
            ("size:max", size) => rule.largest = value::bytes(size)?,
            ("adaptsize", "") => rule.adapts = true,
            _ => {
                return Err("all, second-hit, second-hit:uses=3, size:max=1MB or adaptsize".into());
            }
        }
        Ok(rule)
    }
}
