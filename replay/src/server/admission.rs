//! Which newcomers a store turns down, before its policy is asked.

use enroute_base::value::{self, Parsed};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Admission {
    /// As it was written.
    pub text: String,
    /// The offers that it takes, within about the time that the store keeps an idle copy.
    pub uses: u32,
    pub largest: u64,
    pub chance: f64,
}

impl Admission {
    pub fn all() -> Self {
        Self {
            text: "all".into(),
            uses: 1,
            largest: u64::MAX,
            chance: 1.0,
        }
    }

    pub fn parse(text: &str) -> Parsed<Self> {
        let mut rule = Self {
            text: text.into(),
            ..Self::all()
        };
        for part in text.split(':').filter(|_| text != "all") {
            match part.split_once('=') {
                Some(("min_uses", count)) => rule.uses = value::count(1..=1000)(count)? as u32,
                Some(("max_size", size)) => rule.largest = value::bytes(size)?,
                Some(("chance", share)) => rule.chance = value::probability(share)?,
                _ => {
                    return Err(
                        "all, or any of min_uses=2, max_size=1MB and chance=0.1, parted by colons"
                            .into(),
                    );
                }
            }
        }
        Ok(rule)
    }
}
