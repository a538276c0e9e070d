//! Which rules each store of a run follows, and where the lifetimes come from.

use std::sync::Arc;

use enroute_base::random::salt;
use enroute_base::text::{counted, listed};
use enroute_base::{Error, Result};

use crate::config::{ClassRule, Settings, Unit};
use crate::scene::{Capacities, Classes, Inferred, Key, Scene};
use crate::server::{Admission, Footprint, Server, Trimming, Ttl};
use crate::store::Weighing;

/// The rules that some stores share.
#[derive(PartialEq)]
pub(super) struct Kind {
    pub server: Server,
    /// The server's own and `--admit` together.
    pub admission: Admission,
}

pub(super) enum Lifetimes {
    Logged,
    All(u64),
    ByClass(Arc<Classes>, Vec<Option<u64>>),
    Inferred(Arc<Inferred>),
}

pub(crate) struct Rules {
    pub(super) kinds: Vec<Kind>,
    /// The kind of each store.
    pub(super) kind_of: Vec<usize>,
    pub(super) lifetimes: Lifetimes,
    pub(super) least_lifetime: u64,
    /// Whether no store has an admission rule.
    pub(super) take_all: bool,
    pub(super) seed: u64,
    pub warnings: Vec<String>,
}

impl Lifetimes {
    /// The lifetime of `key` by `--ttl`, and the inferred one.
    #[inline]
    pub fn of(&self, key: Key, object: usize) -> (Option<u64>, Option<u64>) {
        match self {
            Self::Logged => (None, None),
            Self::All(lifetime) => (Some(*lifetime), None),
            Self::ByClass(classes, lifetimes) => (lifetimes[classes.of_key(key)], None),
            Self::Inferred(inferred) => (None, Some(inferred.of(object))),
        }
    }

    fn by_class(given: &[(String, u64)], settings: &Settings, scene: &Scene) -> Result<Self> {
        let rule = settings
            .classes
            .clone()
            .unwrap_or(if scene.classes.is_some() {
                ClassRule::Column
            } else {
                ClassRule::Type
            });
        let classes = Classes::new(&scene.trace, &scene.catalogue, Some(&rule))?
            .expect("a rule makes classes");
        if let Some((name, _)) = given
            .iter()
            .find(|(name, _)| !classes.names.contains(name) && !Classes::could_have(&rule, name))
        {
            return Err(Error::unknown(
                if settings.classes.is_some() {
                    "--ttl"
                } else {
                    "--ttl without --classes"
                },
                "class",
                name,
                classes.names.iter().map(String::as_str),
            ));
        }
        let of = |name: &str| given.iter().find(|it| it.0 == name).map(|it| it.1);
        let lifetimes = classes
            .names
            .iter()
            .map(|name| of(name).or(of("other")))
            .collect();
        Ok(Self::ByClass(classes.into(), lifetimes))
    }
}

impl Rules {
    /// Those of a run, unless all its stores are ideal and take everything. A server trims a store
    /// in its own way only if nothing else decides what leaves, so that it `evicts_freely`.
    pub fn new(
        settings: &Settings,
        scene: &Scene,
        capacities: &Capacities,
        warm_up: usize,
        evicts_freely: bool,
    ) -> Result<Option<Self>> {
        let (mut kinds, mut kind_of) = (Vec::new(), Vec::new());
        for &owner in &capacities.owners {
            let own = &scene.topology.routers[owner].own;
            let mut server = settings.server_or(own.server.as_ref());
            let mut admission = own
                .admit
                .clone()
                .or(settings.admit.clone())
                .unwrap_or_else(Admission::all);
            (admission.uses, admission.largest) = (
                admission.uses.max(server.min_uses),
                admission.largest.min(server.largest),
            );
            if admission.adapts && capacities.unit == Unit::Count {
                return Err(Error::refusal(
                    "--admit adaptsize",
                    "needs capacities in bytes",
                ));
            }
            if capacities.unit == Unit::Count || !evicts_freely {
                server.trimming = Trimming::AtOnce;
            }
            let kind = Kind { server, admission };
            kind_of.push(
                kinds
                    .iter()
                    .position(|it| *it == kind)
                    .unwrap_or(kinds.len()),
            );
            kinds.extend((!kinds.contains(&kind)).then_some(kind));
        }
        let first = &kinds[kind_of[scene.routes.get(0).access()]].server;
        let real = kinds.iter().map(|it| &it.server).find(|it| !it.is_ideal);
        for (flag, is_given) in [
            ("--min-ttl", settings.min_ttl.is_some()),
            ("--ttl infer", matches!(settings.ttl, Some(Ttl::Infer))),
        ] {
            if is_given && real.is_none() {
                return Err(Error::refusal(flag, "needs a --server other than ideal"));
            }
        }
        let is_plain = real.is_none() && kinds.iter().all(|it| it.admission.text == "all");
        match &settings.ttl {
            None | Some(Ttl::All(1..)) if is_plain => return Ok(None),
            _ if is_plain => Scene::check_listed(&scene.trace, "--ttl")?,
            _ => Scene::check_listed(&scene.trace, "a server's rules")?,
        }
        let lifetimes = match &settings.ttl {
            None => Lifetimes::Logged,
            Some(Ttl::All(lifetime)) => Lifetimes::All(*lifetime),
            Some(Ttl::ByClass(given)) => Lifetimes::by_class(given, settings, scene)?,
            Some(Ttl::Infer) => Lifetimes::Inferred(scene.inferred(warm_up, first)?),
        };
        let mut rules = Self {
            lifetimes,
            least_lifetime: settings.min_ttl.unwrap_or(0),
            take_all: kinds.iter().all(|it| it.admission.takes_all()),
            seed: salt(settings.seed, "admission"),
            warnings: Vec::new(),
            kind_of,
            kinds,
        };
        rules.check(settings, scene)?;
        rules.warnings = rules.doubts(settings, scene, capacities);
        Ok(Some(rules))
    }

    /// Whether any store counts offers, and so must follow its evictions.
    pub fn count_offers(&self) -> bool {
        self.kinds.iter().any(|it| it.admission.uses > 1)
    }

    fn servers(&self) -> impl Iterator<Item = &Server> + Clone {
        self.kinds.iter().map(|it| &it.server)
    }

    fn check(&self, settings: &Settings, scene: &Scene) -> Result<()> {
        let others = [
            (settings.pit, "--pit"),
            (scene.topology.has_queues(), "--lookup-time or --bandwidth"),
            (settings.chunk_size.is_some(), "--chunk-size"),
        ];
        if let Some((_, flag)) = others.into_iter().find(|it| it.0) {
            return Err(Error::refusal(
                flag,
                "cannot go with --server, --admit or lifetimes by class",
            ));
        }
        match self
            .servers()
            .filter_map(|it| it.slice)
            .all(|size| Some(size) == scene.catalogue.chunk_size())
        {
            true => Ok(()),
            false => Err(Error::new(
                "--server",
                "all routers that have a slice must have the same",
            )),
        }
    }

    fn doubts(&self, settings: &Settings, scene: &Scene, capacities: &Capacities) -> Vec<String> {
        let (summary, real) = (
            scene.trace.summary(),
            self.servers().filter(|it| !it.is_ideal),
        );
        let mut warnings = Vec::new();
        if let Lifetimes::Inferred(inferred) = &self.lifetimes {
            warnings.push(inferred.note.clone());
        }
        if let Some(given) = settings
            .server
            .as_ref()
            .filter(|given| self.servers().all(|it| it.text != given.text))
        {
            warnings.push(format!(
                "--server {} is not used, since every router has its own",
                given.text
            ));
        }
        if let Some(server) = real.clone().next() {
            let mut stores = self
                .kind_of
                .iter()
                .zip(&capacities.of_router)
                .zip(&capacities.owners);
            if let Some((_, &router)) = stores
                .find(|((kind, capacity), _)| **capacity > 0 && self.kinds[**kind].server.is_ideal)
            {
                let name = scene.topology.name(router);
                warnings.push(format!("{name} has no server, so it keeps even private replies for ever; --server gives it one"));
            }
            if matches!(self.lifetimes, Lifetimes::Logged) && !summary.has_lifetimes {
                let effect = if server.default_lifetime == 0 {
                    "which is to store next to nothing"
                } else {
                    "the same for all"
                };
                let remedy = if summary.observed.is_some() {
                    "--ttl infer learns them"
                } else {
                    "give --ttl"
                };
                warnings.push(format!(
                    "the log has no lifetimes, so {} has its default, {effect}; {remedy}",
                    server.text
                ));
            }
            if summary.filtered > 0 && summary.sample.is_none() {
                let records = counted(summary.filtered, "record");
                warnings.push(format!("{records} of the log are not replayed; if the cache saw them, read the log with --keep all and no filter"));
            }
            if !summary.has_clock {
                let names: Vec<_> = real.map(|it| it.text.as_str()).collect();
                warnings.push(format!(
                    "the log has no times, so what {} does in time depends on --rate",
                    listed(&names)
                ));
            }
        }
        warnings
    }

    /// How the stores count bytes, unless that is by the objects' sizes alone.
    pub fn weighing(&self) -> Option<Weighing> {
        let mut distinct: Vec<Footprint> = self.servers().map(|it| it.footprint).collect();
        distinct.sort();
        distinct.dedup();
        let of_store = self
            .kind_of
            .iter()
            .map(|&kind| self.kinds[kind].server.footprint);
        (distinct != [Footprint::BARE]).then(|| Weighing::Footprints(of_store.collect(), distinct))
    }
}
