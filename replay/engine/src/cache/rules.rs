//! Which server and which admission rule each cache of a run has, and where TTLs come from.

use std::sync::Arc;

use enroute_base::random::salt;
use enroute_base::text::{counted, listed};
use enroute_base::{Error, Result};
use enroute_ingest::{Action, Detail, Facts};

use crate::config::{AdmissionRule, ClassRule, Settings, Unit};
use crate::scene::{Capacities, Classes, Inferred, Request, Scene};
use crate::server::{Footprint, GivenTtl, Guess, Life, SECOND, Server, Trimming, Ttl};
use crate::store::Weighing;

/// The caches keep a record for each slice.
const MOST_SLICES: usize = 100_000_000;

/// Where the TTLs come from, before a server's own defaults.
pub(super) enum Ttls {
    All(GivenTtl),
    ByClass(Classes, Vec<GivenTtl>),
    Inferred(Arc<Inferred>, Guess),
}

pub(crate) struct Rules {
    /// Whether every cache is ideal, admits everything and keeps it for ever. A cache is then only its store.
    pub are_plain: bool,
    /// Whether any cache follows a real server's rules.
    pub are_real: bool,
    /// Whether a cache needs more of a request than its lifetime: its headers, its origin's time or a configuration's
    /// ruling, or which of several stores it meets.
    pub are_detailed: bool,
    /// Whether a fetch takes as long as the log says.
    pub follow_origin_times: bool,
    /// Whether a configuration stores some replies only after several requests.
    pub(super) have_ruled_uses: bool,
    /// Whether any cache turns some newcomers down.
    pub have_admission: bool,
    /// Whether the log has writes, and any server drops its copy of an object that is written to.
    pub heed_writes: bool,
    /// Whether traffic classes divide any store.
    pub(super) are_shared: bool,
    /// Whether a client can get less than a cache stores.
    pub(super) have_partial_replies: bool,
    /// The distinct servers, and the position among them of each store's.
    pub(super) servers: Vec<Server>,
    pub(super) server_of: Vec<usize>,
    /// For each store, `--admit` together with its server's own limits.
    pub(super) admission: Vec<AdmissionRule>,
    pub(super) ttls: Ttls,
    pub(super) min_ttl: u64,
    pub(super) seed: u64,
    /// How often Squid's memory can be trimmed. A sample gets its share of the trims, as it does of the fetches.
    pub(super) trim_interval: u64,
    pub warnings: Vec<String>,
}

impl Ttls {
    #[inline(always)]
    pub fn of(&self, request: &Request) -> GivenTtl {
        match self {
            Self::All(ttl) => *ttl,
            Self::ByClass(classes, ttls) => ttls[classes.of_key(request.key)],
            Self::Inferred(inferred, guess) => {
                GivenTtl::Inferred(inferred.of(request.object as usize, *guess))
            }
        }
    }

    fn by_class(given: &[(String, u64)], settings: &Settings, scene: &Scene) -> Result<Self> {
        Scene::check_listed(&scene.trace, "--ttl")?;
        let (rule, flag) = match &settings.classes {
            Some(rule) => (rule.clone(), "--ttl"),
            None if scene.classes.is_some() => (ClassRule::Column, "--ttl without --classes"),
            None => (ClassRule::Type, "--ttl without --classes"),
        };
        let classes = Classes::new(&scene.trace, &scene.catalogue, Some(&rule))?;
        let classes = classes.expect("a rule makes classes");
        let is_known =
            |name: &String| classes.names.contains(name) || Classes::could_have(&rule, name);
        if let Some((name, _)) = given.iter().find(|(name, _)| !is_known(name)) {
            return Err(Error::unknown(
                flag,
                "class",
                name,
                classes.names.iter().map(String::as_str),
            ));
        }
        let ttl_of = |class: &str| {
            let found = given.iter().find(|(name, _)| name == class);
            found.map(|&(_, ttl)| GivenTtl::Fixed(ttl))
        };
        let ttls = classes
            .names
            .iter()
            .map(|class| ttl_of(class).or(ttl_of("other")).unwrap_or_default());
        let ttls = ttls.collect();
        Ok(Self::ByClass(classes, ttls))
    }
}

impl Rules {
    /// The rules of a run. A server trims its store in its own way only if nothing else decides what
    /// leaves: neither classes that share it (`are_shared`) nor a strategy that `has_own_victims`.
    /// With `reports_outcomes`, even ideal caches follow each request's outcome. Where requests `overlap`, the links give the times.
    pub fn new(
        settings: &Settings,
        scene: &Scene,
        capacities: &Capacities,
        reports_outcomes: bool,
        are_shared: bool,
        has_own_victims: bool,
        overlap: bool,
    ) -> Result<Self> {
        let (mut servers, mut server_of, mut admission) = (Vec::new(), Vec::new(), Vec::new());
        let summary = scene.summary();
        for (store, &owner) in capacities.owners.iter().enumerate() {
            let own = &scene.topology.routers[owner].own;
            let mut server = settings.server_or(own.server.as_ref());
            if let Some(site) = summary
                .site
                .as_ref()
                .filter(|_| own.server.is_none() && !server.is_ideal)
            {
                server = server.in_zone(site, site.zones.get(capacities.zone_of(store)))?;
            }
            let scaled = |keys: u64| ((keys as f64 * summary.sample.unwrap_or(1.0)) as u64).max(1);
            server.most_keys = server
                .most_keys
                .map(scaled)
                .filter(|&keys| keys < scene.catalogue.keys() as u64);
            if (are_shared || has_own_victims) && server.most_keys.or(server.nuke_limit).is_some() {
                let cause = "keys_zone and nuke_limit cannot go with --sharing, or with a strategy that chooses its own victims";
                return Err(Error::refusal("--server", cause));
            }
            let given = own.admit.as_ref().or(settings.admit.as_ref());
            let mut rule = given.cloned().unwrap_or_else(AdmissionRule::all);
            rule.uses = rule.uses.max(server.min_uses);
            rule.largest = rule.largest.min(server.largest);
            if rule.adapts && capacities.unit == Unit::Count {
                return Err(Error::refusal(
                    "--admit adaptsize",
                    "needs capacities in bytes",
                ));
            }
            if capacities.unit == Unit::Count || are_shared || has_own_victims {
                server.trimming = Trimming::AtOnce;
            }
            if server
                .slice
                .is_some_and(|size| Some(size) != scene.catalogue.chunk_size())
            {
                let cause = "all routers that have a slice must have the same, and so must any --chunk-size";
                return Err(Error::refusal("--server", cause));
            }
            let known = servers.iter().position(|known| *known == server);
            server_of.push(known.unwrap_or(servers.len()));
            servers.extend(known.is_none().then_some(server));
            admission.push(rule);
        }
        let are_real = servers.iter().any(|server| !server.is_ideal);
        for (flag, is_given) in [
            ("--min-ttl", settings.min_ttl.is_some()),
            ("--ttl infer", matches!(settings.ttl, Some(Ttl::Infer(_)))),
        ] {
            if is_given && !are_real {
                return Err(Error::refusal(flag, "needs a --server other than ideal"));
            }
        }
        let has_only_ttls = !are_real && admission.iter().all(AdmissionRule::is_off);
        if !has_only_ttls {
            Scene::check_listed(&scene.trace, "a server's rules")?;
        }
        if scene.is_sliced && scene.catalogue.keys() > MOST_SLICES {
            return Err(Error::new(
                "--server",
                "makes over 100 million slices; choose larger ones",
            ));
        }
        let any = |test: fn(&Detail) -> bool| are_real && scene.replies().details.iter().any(test);
        let follow_origin_times = are_real && !overlap && scene.trace.origin_times().is_some();
        let are_detailed = follow_origin_times
            || !capacities.pools.is_empty()
            || (are_real && scene.replies().has_variants())
            || any(|detail| detail.ruling.is_some() || detail.facts != Facts::NONE)
            || servers.iter().any(|server| {
                server.most_keys.or(server.nuke_limit).is_some()
                    || (server.header_rules.stores_heads
                        && any(|detail| detail.action == Action::Head))
            });
        let have_ruled_uses = any(|detail| detail.ruling.is_some_and(|ruling| ruling.min_uses > 1));
        let mut rules = Self {
            are_detailed,
            follow_origin_times,
            have_ruled_uses,
            ttls: match &settings.ttl {
                None => Ttls::All(GivenTtl::None),
                Some(Ttl::All(ttl)) => Ttls::All(GivenTtl::Fixed(*ttl)),
                Some(Ttl::ByClass(given)) => Ttls::by_class(given, settings, scene)?,
                Some(Ttl::Infer(guess)) => Ttls::Inferred(scene.inferred()?, *guess),
            },
            are_plain: has_only_ttls
                && settings.ttl.is_none()
                && !reports_outcomes
                && !are_detailed,
            have_admission: have_ruled_uses || !admission.iter().all(AdmissionRule::takes_all),
            heed_writes: servers.iter().any(|server| server.writes_invalidate)
                && scene
                    .replies()
                    .details
                    .iter()
                    .any(|detail| detail.action == Action::Write),
            have_partial_replies: scene.has_partial_replies,
            min_ttl: settings.min_ttl.unwrap_or(0),
            seed: salt(settings.seed, "admission"),
            trim_interval: (SECOND as f64 / scene.summary().sample.unwrap_or(1.0)) as u64,
            warnings: Vec::new(),
            are_real,
            are_shared,
            servers,
            server_of,
            admission,
        };
        if !rules.are_plain {
            rules.warnings = rules.doubts(settings, scene, capacities);
        }
        Ok(rules)
    }

    /// Whether any cache counts offers, and so must follow its evictions.
    pub fn count_offers(&self) -> bool {
        self.have_ruled_uses || self.admission.iter().any(|rule| rule.uses > 1)
    }

    /// `life` with `--min-ttl`, which does not lengthen a TTL of 0.
    #[inline(always)]
    pub(super) fn lengthened(&self, life: Life) -> Life {
        let fresh = if life.fresh > 0 {
            life.fresh.max(self.min_ttl)
        } else {
            0
        };
        Life { fresh, ..life }
    }

    fn doubts(&self, settings: &Settings, scene: &Scene, capacities: &Capacities) -> Vec<String> {
        let (summary, mut warnings) = (scene.summary(), Vec::new());
        if let Ttls::Inferred(inferred, _) = &self.ttls {
            warnings.push(inferred.note.clone());
        }
        let has_ttls = self.are_real || settings.ttl.is_some();
        if let Some(coarse) = scene
            .resolution
            .filter(|resolution| has_ttls && resolution.unit > SECOND)
        {
            let times = coarse.name();
            warnings.push(format!("the log has {times}, so a TTL that is not much longer than that step is not followed well"));
        }
        let real = self.servers.iter().filter(|server| !server.is_ideal);
        let Some(server) = real.clone().next() else {
            return warnings;
        };
        let is_ideal = |&store: &usize| {
            capacities.of_router[store] > 0 && self.servers[self.server_of[store]].is_ideal
        };
        if let Some(store) = (0..self.server_of.len()).find(is_ideal) {
            let name = scene.topology.name(capacities.owners[store]);
            warnings.push(format!("{name} has no server, so it keeps even private replies for ever; --server gives it one"));
        }
        warnings.extend(summary.lacks_in_words());
        if summary.has_unfollowed_columns {
            let name = server.text.split(':').next().unwrap_or_default();
            warnings.push(format!("the log's Vary, cache keys or durations are not followed; make the trace with --read-as {name}"));
        }
        if settings.ttl.is_none() && !summary.has_lifetimes && summary.site.is_none() {
            let effect = match server.default_lifetime {
                0 => "which is to store next to nothing",
                _ => "the same for all",
            };
            let remedy = match summary.observed {
                Some(_) => "--ttl infer learns them",
                None => "give --ttl",
            };
            let name = &server.text;
            warnings.push(format!(
                "the log has no lifetimes, so {name} has its default, {effect}; {remedy}"
            ));
        }
        if summary.filtered > 0 && summary.sample.is_none() {
            let records = counted(summary.filtered, "record");
            warnings.push(format!("{records} of the log are not replayed; if the cache saw them, read the log with --keep all and no filter"));
        }
        if !summary.has_clock {
            let names = listed(&Vec::from_iter(real.map(|server| server.text.as_str())));
            warnings.push(format!(
                "the log has no times, so what {names} does in time depends on --rate"
            ));
        }
        warnings
    }

    /// How the stores count bytes, unless that is by the objects' sizes alone.
    pub fn weighing(&self) -> Option<Weighing> {
        let mut distinct = Vec::from_iter(self.servers.iter().map(|server| server.footprint));
        distinct.sort();
        distinct.dedup();
        let of_store = self
            .server_of
            .iter()
            .map(|&server| self.servers[server].footprint);
        (distinct != [Footprint::BARE]).then(|| Weighing::Footprints(of_store.collect(), distinct))
    }
}
