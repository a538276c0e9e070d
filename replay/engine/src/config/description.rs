//! The metadata that a strategy, a policy or a topology declares.

use enroute_base::{Parameter, Result};

/// The runtime side of a strategy or a policy that is written in another language, such as Python.
pub trait Extension:
    std::any::Any + std::fmt::Debug + Send + Sync + std::panic::RefUnwindSafe
{
    /// A digest of the extension's code, which is part of the keys of kept runs.
    fn version(&self) -> u64;

    /// Runs `work`, a part of a run that calls the extension, in the environment that the extension needs.
    fn host(&self, work: &mut dyn FnMut() -> Result<()>) -> Result<()>;

    /// Hears that the run of this `name` has ended. It is called on the run's thread, while its schemes still exist.
    fn conclude(&self, name: &str);
}

/// What `enroute list` says about a strategy, a policy or a topology.
#[derive(Clone, Copy, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Description {
    /// The name that flags take.
    pub name: &'static str,
    /// The idea, in a sentence.
    pub summary: &'static str,
    /// The paper or the data set that it comes from.
    pub source: Option<&'static str>,
    /// What can be set, as in `prob:p=0.3`.
    pub parameters: &'static [Parameter],
    /// Whether the scheme reads other routers' state for free, as no real network could.
    pub idealised: bool,
    /// Whether the scheme knows future requests, whatever its parameters are.
    pub clairvoyant: bool,
    /// What the implementation was made from.
    pub basis: Basis,
    /// The conditions that a run must meet, or else be refused.
    pub needs: &'static [Need],
    #[serde(skip)]
    #[doc(hidden)]
    pub variants: &'static [&'static str],
    #[serde(skip)]
    pub(crate) extra_bytes: [u64; 2],
    #[serde(skip)]
    pub(crate) prefers_small: bool,
    #[serde(skip)]
    #[doc(hidden)]
    pub takes_placement: bool,
    #[serde(skip)]
    #[doc(hidden)]
    pub modelled: Option<Modelled>,
    #[serde(skip)]
    #[doc(hidden)]
    pub extension: Option<&'static dyn Extension>,
}

/// What a strategy or a policy cannot run without.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Need {
    /// Objects that are cut into chunks.
    Chunks,
    /// Requests that each take one route.
    OneRoute,
    /// Requests that reach all gateways of their origin.
    EveryGateway,
    /// Stores from which nothing else evicts.
    OwnVictims,
    /// A capacity that other traffic classes do not borrow.
    ConstantCapacity,
    /// Requests at each store that do not depend on what other stores hold.
    KnownRequests,
    /// Links and routers that do not fail.
    SteadyLinks,
    /// A catalogue that is small enough for a table of all its objects.
    ListedObjects,
    /// Lookups and transfers that take no time, so that a probe's answer still holds when it is acted on.
    NoQueues,
}

impl Need {
    /// The reason that is given for refusing a run that does not meet this need.
    pub fn reason(self) -> &'static str {
        match self {
            Self::Chunks => "places chunks, so it needs --chunk-size",
            Self::OneRoute => "steers each request itself, so it cannot go with --forwarding all",
            Self::EveryGateway => {
                "keeps an object at only one of the gateways, so it needs --forwarding all"
            }
            Self::OwnVictims => "chooses its own victims, so it takes no --policy and no --sharing",
            Self::ConstantCapacity => {
                "divides a capacity that must not change, so classes can only have --sharing fixed"
            }
            Self::KnownRequests => {
                "needs to know each store's requests in advance, as with one cache or \
                                    --strategy edge, and without --pit, queues or failures"
            }
            Self::ListedObjects => {
                "needs a table of the objects, so --objects must be at most 100 million or --requests at most 10 million"
            }
            Self::NoQueues => {
                "steers by what each lookup or probe finds, so it cannot go with --lookup-time or --bandwidth"
            }
            Self::SteadyLinks => {
                "follows the ways that it has learnt, so only stores can fail under it"
            }
        }
    }
}

/// A way of caching that the analytic models describe.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Modelled {
    /// A strategy that leaves a copy everywhere. Reports use it as the baseline for other strategies.
    Everywhere,
    /// A strategy that looks and stores only at the access router.
    AtEdge,
    /// A strategy that spreads segments and skips stores, as CCndnS does.
    InSegments,
    /// A policy that evicts the least recently used.
    ByRecency,
    /// A policy whose eviction order does not depend on hits, such as FIFO.
    IgnoringHits,
    /// A strategy that leaves a copy only at the cache below the server.
    OneDown,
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
            needs: &[],
            takes_placement: false,
            modelled: None,
            extension: None,
            variants: &[],
            extra_bytes: [0; 2],
            prefers_small: false,
        }
    }

    /// Credits a source.
    pub const fn source(self, source: &'static str) -> Self {
        Self {
            source: Some(source),
            ..self
        }
    }

    /// Credits a paper whose full text the implementation follows.
    pub const fn paper(self, source: &'static str) -> Self {
        Self {
            basis: Basis::Paper,
            ..self.source(source)
        }
    }

    /// Credits a source that the implementation follows only through second-hand descriptions.
    pub const fn reconstructed(self, source: &'static str) -> Self {
        Self {
            basis: Basis::Reconstructed,
            ..self.source(source)
        }
    }

    /// Declares that the scheme reads other routers' state for free.
    pub const fn idealised(mut self) -> Self {
        self.idealised = true;
        self
    }

    /// Declares that the scheme knows future requests.
    pub const fn clairvoyant(mut self) -> Self {
        self.clairvoyant = true;
        self
    }

    /// Declares the conditions that the scheme cannot run without.
    pub const fn needs(self, needs: &'static [Need]) -> Self {
        Self { needs, ..self }
    }

    /// Declares that the policy prefers small objects to large ones, and so holds more objects.
    pub const fn prefers_small(mut self) -> Self {
        self.prefers_small = true;
        self
    }

    /// Declares the extra bytes of memory, for each store and each copy, of a policy that takes more than most.
    pub const fn memory(mut self, of_a_store: u64, of_a_copy: u64) -> Self {
        self.extra_bytes = [of_a_store, of_a_copy];
        self
    }

    /// Declares that the strategy replays the file of `--placement`.
    pub const fn takes_placement(mut self) -> Self {
        self.takes_placement = true;
        self
    }

    /// Declares that an analytic model describes the scheme, when no parameters are given.
    pub const fn modelled(mut self, way: Modelled) -> Self {
        self.modelled = Some(way);
        self
    }

    /// Whether the scheme has declared that the analytic model `way` describes it.
    pub fn is_modelled(&self, way: Modelled) -> bool {
        self.modelled == Some(way)
    }

    /// Declares the parameter values that `--search` tries besides the defaults, as in `p=0.3`.
    pub const fn variants(self, variants: &'static [&'static str]) -> Self {
        Self { variants, ..self }
    }

    /// Declares the parameters.
    pub const fn parameters(self, parameters: &'static [Parameter]) -> Self {
        Self { parameters, ..self }
    }
}

/// The name in `name:key=value`.
pub fn name_of(spec: &str) -> &str {
    spec.split(':').next().unwrap_or_default()
}

/// The descriptions of the server presets that `--server` takes.
pub fn servers() -> Vec<Description> {
    let presets = crate::server::PRESETS.iter();
    presets
        .map(|preset| Description::new(preset.name, preset.summary).parameters(preset.parameters))
        .collect()
}
