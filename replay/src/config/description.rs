//! What a strategy, a policy or a topology says of itself.

use enroute_base::Parameter;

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
