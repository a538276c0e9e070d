//! One way of caching, as `--contenders` lists them.

use enroute_base::{Error, Result};

use enroute_engine::config::AdmissionRule;
use enroute_engine::config::{DEFAULT_POLICY, Spelling, Value};
use enroute_engine::strategy::Schemes;
use enroute_schemes::Registry;

/// A strategy, a policy and an admission rule, written as `lcd+arc+second-hit`. Defaults at the end are left out.
#[derive(PartialEq)]
pub(super) struct Contender(Vec<String>);

impl Contender {
    pub const SETTINGS: [&str; 3] = ["strategy", "policy", "admit"];

    /// Whether the two settings conflict: one is `contenders`, and the other is `strategy`, `policy` or `admit`.
    pub fn are_rivals(one: &str, other: &str) -> bool {
        [(one, other), (other, one)]
            .iter()
            .any(|(list, part)| *list == "contenders" && Self::SETTINGS.contains(part))
    }

    pub fn of(run: &Spelling) -> Self {
        let mut parts = Vec::from_iter(
            Self::SETTINGS
                .iter()
                .filter_map(|it| run.get(it).map(String::from)),
        );
        for (place, default) in [(3, "all"), (2, DEFAULT_POLICY)] {
            if parts.len() == place {
                parts.pop_if(|it| it == default);
            }
        }
        Self(parts)
    }

    pub fn parse(text: &str, registry: &Registry) -> Result<Self> {
        let mut parts = Vec::from_iter(text.split('+').map(|it| it.trim().to_owned()));
        if parts.len() > Self::SETTINGS.len() {
            return Err(Error::unexpected(
                "--contenders",
                text,
                "at most strategy+policy+admission",
            ));
        }
        parts.extend((parts.len() == 1).then(|| DEFAULT_POLICY.into()));
        let checked = registry
            .scheme(&parts[0])
            .map(drop)
            .and(registry.policy(&parts[1]).map(drop));
        checked.map_err(|error| error.at(format_args!("--contenders {text}")))?;
        if let Some(Err(expected)) = parts.get(2).map(|it| AdmissionRule::parse(it)) {
            return Err(Error::unexpected("--contenders", &parts[2], expected));
        }
        Ok(Self(parts))
    }

    pub fn onto(&self, run: &Spelling) -> Spelling {
        let parts = Self::SETTINGS.iter().zip(&self.0);
        parts.fold(run.clone(), |run, (name, text)| {
            run.with(name, Value::new(text))
        })
    }
}

impl std::fmt::Display for Contender {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str(&self.0.join("+"))
    }
}
