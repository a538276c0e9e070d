//! The strategies, policies and topologies that can be asked for by name.

use std::hash::{BuildHasher, RandomState};
use std::sync::LazyLock;

use enroute_ingest::text::quoted;

use crate::settings::is_in;
use crate::store::{POLICIES, PolicyEntry};
use crate::strategy::{Build, BuildPlacement, SCHEMES, Scheme};
use crate::topology::BUILT_IN;
use crate::{Arguments, Error, Parameter, Result};

/// What `enroute list` says about a strategy, a policy or a topology.
#[derive(Clone, Copy, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Description {
    /// The name that flags take.
    pub name: &'static str,
    /// The idea, in a sentence.
    pub summary: &'static str,
    /// Where it comes from.
    pub source: Option<&'static str>,
    /// What can be set, as in `prob:p=0.3`.
    pub parameters: &'static [Parameter],
    /// Whether it reads other routers' state for free, as no real network could.
    pub idealised: bool,
    /// Whether it knows the future, whatever its parameters are.
    pub clairvoyant: bool,
    /// What the implementation was made from.
    pub basis: Basis,
    /// Whether it chooses its own victims, so that eviction policies do not apply.
    #[serde(skip)]
    pub(crate) evicts_by_itself: bool,
    /// Whether it keeps small objects before large ones, and so holds more of them.
    #[serde(skip)]
    pub(crate) prefers_small: bool,
}

/// How closely a scheme can be said to follow its source.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Basis {
    /// A definition that is common knowledge.
    Standard,
    /// The full text of its paper.
    Paper,
    /// A survey's description, with the gaps filled by design. It is no exact reproduction.
    Reconstructed,
}

impl Description {
    /// A description with no source and no parameters.
    pub const fn new(name: &'static str, summary: &'static str) -> Self {
        Self {
            name,
            summary,
            source: None,
            parameters: &[],
            idealised: false,
            clairvoyant: false,
            basis: Basis::Standard,
            evicts_by_itself: false,
            prefers_small: false,
        }
    }

    /// Credits a source.
    #[must_use]
    pub const fn source(self, source: &'static str) -> Self {
        Self {
            source: Some(source),
            ..self
        }
    }

    pub(crate) const fn paper(self, source: &'static str) -> Self {
        Self {
            basis: Basis::Paper,
            ..self.source(source)
        }
    }

    pub(crate) const fn reconstructed(self, source: &'static str) -> Self {
        Self {
            basis: Basis::Reconstructed,
            ..self.source(source)
        }
    }

    pub(crate) const fn idealised(self) -> Self {
        Self {
            idealised: true,
            ..self
        }
    }

    pub(crate) const fn clairvoyant(self) -> Self {
        Self {
            clairvoyant: true,
            ..self
        }
    }

    pub(crate) const fn evicts_by_itself(self) -> Self {
        Self {
            evicts_by_itself: true,
            ..self
        }
    }

    pub(crate) const fn prefers_small(self) -> Self {
        Self {
            prefers_small: true,
            ..self
        }
    }

    /// Declares the parameters.
    #[must_use]
    pub const fn parameters(self, parameters: &'static [Parameter]) -> Self {
        Self { parameters, ..self }
    }
}

/// The name in `name:key=value`.
pub(crate) fn name_of(spec: &str) -> &str {
    spec.split(':').next().unwrap_or_default()
}

/// The built-in strategies and policies, and any strategies that a program adds.
#[derive(Clone)]
pub struct Registry {
    schemes: Vec<Scheme>,
}

impl Default for Registry {
    fn default() -> Self {
        Self {
            schemes: SCHEMES.to_vec(),
        }
    }
}

impl Registry {
    /// Adds a strategy, whose name must be new.
    pub fn add(&mut self, scheme: Scheme) -> Result<()> {
        let name = scheme.description.name;
        let is_taken = name == "all" || self.strategies().any(|known| known.name == name);
        if is_taken || name.is_empty() || name.contains([':', ',']) {
            let place = format_args!("strategy {}", quoted(name));
            return Err(Error::new(place, "needs a new name, without : or ,"));
        }
        self.schemes.push(scheme);
        Ok(())
    }

    /// Every strategy, in the order of `--strategy all`.
    pub fn strategies(&self) -> impl Iterator<Item = &Description> {
        self.schemes.iter().map(|scheme| &scheme.description)
    }

    /// Every eviction policy.
    pub fn policies(&self) -> impl Iterator<Item = &Description> {
        POLICIES.iter().map(|policy| &policy.description)
    }

    /// Every built-in topology.
    #[doc(hidden)]
    pub fn topologies(&self) -> impl Iterator<Item = &Description> {
        BUILT_IN.iter().map(|topology| &topology.description)
    }

    /// Stands for the code of added strategies in the keys of kept runs. That code can change
    /// unseen, so no other process gets the same value.
    pub(crate) fn digest(&self) -> u64 {
        static PROCESS: LazyLock<u64> = LazyLock::new(|| RandomState::new().hash_one(0));
        if self.schemes.len() == SCHEMES.len() {
            0
        } else {
            *PROCESS
        }
    }

    /// The scheme in `spec`, with its parameters. Those that it lacks are for its placement rule,
    /// if it takes one.
    pub(crate) fn scheme(&self, spec: &str) -> Result<(Scheme, Arguments)> {
        let scheme = self.schemes[position("strategy", spec, self.strategies())?];
        let parameters = scheme.description.parameters;
        if !is_in(parameters, "place") {
            return Ok((
                scheme,
                Arguments::from_spec("--strategy", spec, parameters)?,
            ));
        }
        let arguments = Arguments::from_part_of_spec("--strategy", spec, parameters, |name| {
            is_in(parameters, name)
        })?;
        self.placement(spec, &arguments)?;
        Ok((scheme, arguments))
    }

    /// The placement rule of the search in `spec`, which has the parameters `search`.
    pub(crate) fn placement(
        &self,
        spec: &str,
        search: &Arguments,
    ) -> Result<(Description, BuildPlacement, Arguments)> {
        let rules = self.schemes.iter().filter_map(|scheme| match scheme.build {
            Build::Placement(build) if !scheme.description.evicts_by_itself => {
                Some((scheme.description.name, (scheme.description, build)))
            }
            _ => None,
        });
        let (description, build) = search.choice("place", &rules.collect::<Vec<_>>())?;
        let is_its_own = |name: &str| is_in(description.parameters, name);
        let known = || {
            search
                .parameters()
                .iter()
                .chain(description.parameters)
                .map(|it| it.name)
        };
        let mut names = spec
            .split(':')
            .skip(1)
            .filter_map(|pair| pair.split('=').next());
        if let Some(name) = names.find(|&name| known().all(|known| known != name)) {
            return Err(Error::unknown(
                format_args!("--strategy {spec}"),
                "parameter",
                name,
                known(),
            ));
        }
        let is_left = |name: &str| is_its_own(name) && !is_in(search.parameters(), name);
        Ok((
            description,
            build,
            Arguments::from_part_of_spec("--strategy", spec, description.parameters, is_left)?,
        ))
    }

    pub(crate) fn policy(&self, spec: &str) -> Result<(PolicyEntry, Arguments)> {
        let policy = POLICIES[position("policy", spec, self.policies())?];
        let arguments = Arguments::from_spec("--policy", spec, policy.description.parameters)?;
        Ok((policy, arguments))
    }
}

fn position<'a>(
    kind: &str,
    spec: &str,
    known: impl Iterator<Item = &'a Description>,
) -> Result<usize> {
    let names: Vec<&str> = known.map(|description| description.name).collect();
    let position = names.iter().position(|&name| name == name_of(spec));
    position.ok_or_else(|| Error::unknown(format_args!("--{kind}"), kind, name_of(spec), names))
}
