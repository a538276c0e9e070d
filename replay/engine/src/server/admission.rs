//! Which newcomers a store turns down, before its policy is asked.

use enroute_base::value::{self, Parsed};

#[derive(Clone, Debug, PartialEq)]
pub struct Admission {
    /// As it was written.
    pub text: String,
    /// The offers that it takes, within about the time that the store keeps an idle copy.
    pub uses: u32,
    pub largest: u64,
    /// Whether it takes large objects with a lower chance, which it tunes.
    pub adapts: bool,
}

impl Admission {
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
