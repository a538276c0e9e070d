//! Every documented item of version 0.1.0, by the path and with the type that it had. This file only
//! has to compile, and is never edited: `cargo-semver-checks` cannot follow items that move between crates.

#![expect(dead_code)]

use std::collections::BTreeMap;
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::path::{Path, PathBuf};

use enroute_ingest::value::Parsed;
use enroute_ingest::{Ingest, Ingested, Observed, Summary, Trace, Workload};
use enroute_replay::{
    Arguments, Basis, Cache, ClassFigures, Context, Delivery, Description, Error, Experiment, Key,
    LatencyShare, LinkFigures, Metrics, Overhead, Parameter, Placement, Plan, Registry, Result,
    Results, RouterFigures, RouterId, RunResult, Scheme, Search, Served, Service, Source, Strategy,
    WindowFigures, value,
};
use serde::Serialize;
use serde::de::DeserializeOwned;

macro_rules! fields {
    ($($name:ident { $($field:ident: $type:ty,)+ })+) => {
        $(const _: fn(&$name) = |it| { $(let _: &$type = &it.$field;)+ };)+
    };
}

fields! {
    Parameter {
        name: &'static str, default: Option<&'static str>, summary: &'static str,
    }
    Summary {
        format: String, lines: u64, records: u64, malformed: u64, ignored: u64, filtered: u64,
        requests: u64, objects: u64, clients: u64, bytes: u64, first_time: f64, last_time: f64,
        catalogue_bytes: u64, guessed_sizes: u64, has_sizes: bool, has_clock: bool,
        malformed_by_reason: BTreeMap<String, u64>, sample: Option<f64>,
        sample_request_share: Option<f64>, router_per_file: bool, observed: Option<Observed>,
        encrypted_bytes: Option<u64>, unreadable_bytes: Option<u64>,
    }
    Observed {
        observed_requests: u64, observed_hit_ratio: f64, observed_byte_hit_ratio: f64,
    }
    Ingested {
        trace: Trace, warnings: Vec<String>,
    }
    Description {
        name: &'static str, summary: &'static str, source: Option<&'static str>,
        parameters: &'static [Parameter], idealised: bool, clairvoyant: bool, basis: Basis,
    }
    Results {
        title: Option<String>, notes: Vec<String>, runs: Vec<RunResult>, failures: Vec<String>,
    }
    RunResult {
        strategy: String, policy: String, capacity: String, seed: u64, topology: String,
        unit: String, capacity_total: u64, capacity_unit: String, metrics: Metrics,
        counts: BTreeMap<String, u64>, clairvoyant: bool, idealised: bool,
        router_hits: BTreeMap<String, u64>, origin_requests: BTreeMap<String, u64>,
        settings: BTreeMap<String, String>, warnings: Vec<String>,
        latency_distribution: Vec<LatencyShare>, routers: Vec<RouterFigures>,
        links: Vec<LinkFigures>, windows: Vec<WindowFigures>, classes: Vec<ClassFigures>,
    }
    LatencyShare {
        latency_ms: f64, request_share: f64,
    }
    Service {
        requests: u64, hits: u64, aggregated: u64, hit_ratio: f64, bytes: u64, hit_bytes: u64,
        byte_hit_ratio: f64, origin_bytes: u64, traffic_saving: f64, mean_hops: f64,
        hop_saving: f64, mean_latency_ms: f64, latency_saving: f64,
    }
    Metrics {
        service: Service, fill_bytes: u64, net_traffic_saving: f64, latency_p50_ms: f64,
        latency_p95_ms: f64, latency_p99_ms: f64, mean_copies: f64, edge_hit_ratio: f64,
        core_hit_ratio: f64, skip_error_ratio: f64, requests_to_edge: Option<f64>,
        edge_reach: Option<f64>, lookups: u64, control_messages: u64, control_bytes: u64,
        transfer_bytes: u64, state_bytes: u64,
    }
    RouterFigures {
        router: String, router_capacity: u64, used: u64, arrivals: u64, checks: u64, hits: u64,
        misses: u64, skips: u64, skip_errors: u64, probes: u64, aggregated: u64, hit_ratio: f64,
        check_hit_ratio: f64, hit_bytes: u64, insertions: u64, evictions: u64, state_bytes: u64,
        site_requests: u64, site_hit_ratio: Option<f64>, site_traffic_saving: Option<f64>,
        site_mean_hops: Option<f64>, site_mean_latency_ms: Option<f64>,
    }
    LinkFigures {
        a: String, b: String, to_origin: bool, requests: u64, bytes: u64, fill_bytes: u64,
    }
    WindowFigures {
        start_s: f64, length_s: f64, service: Service,
    }
    ClassFigures {
        class: String, service: Service,
    }
}

macro_rules! traits {
    ($($($name:ty),+ => [$($bound:tt)+])+) => {
        $(const _: fn() = || { fn has<T: $($bound)+>() {} $(has::<$name>();)+ };)+
    };
}

traits! {
    Error => [std::error::Error + Clone + Eq + Send + Sync]
    Key, RouterId => [Copy + Debug + Default + Eq + Hash + Send + Sync]
    RouterId => [Ord]
    Basis, Cache<'static> => [Copy + Debug + Eq]
    Basis, Description, Parameter => [Copy + Debug + Serialize + Send + Sync]
    Scheme => [Copy + Send + Sync]
    Source => [Clone + Debug + Display + Send + Sync]
    Experiment => [Clone + Debug + Default + Send + Sync]
    Registry => [Clone + Default + Send + Sync]
    Ingest, Overhead => [Default + Send + Sync]
    Trace, Workload, Arguments, Ingested => [Send + Sync]
    Plan => [Sync]
    Results, Summary, Observed => [Clone + Debug + Serialize + DeserializeOwned + Send + Sync]
    RunResult, LatencyShare, Service, Metrics, RouterFigures, LinkFigures, WindowFigures, ClassFigures
        => [Clone + Debug + PartialEq + Serialize + DeserializeOwned + Send + Sync]
}

fn in_both_crates(
    (a, b, c): (
        enroute_ingest::Arguments,
        enroute_ingest::Parameter,
        enroute_ingest::Source,
    ),
    result: enroute_ingest::Result<enroute_ingest::Error>,
) -> (Arguments, Parameter, Source, Result<Error>) {
    (a, b, c, result)
}

fn values(arguments: &Arguments) -> Result<()> {
    let _: [Parsed<u64>; 3] = [
        value::count(0..=1)(""),
        value::bytes(""),
        value::duration(""),
    ];
    let _: [Parsed<f64>; 2] = [value::number(0.0..=1.0)(""), value::probability("")];
    let _: (bool, Option<&str>) = (arguments.is_given(""), arguments.text(""));
    let _: Option<bool> = arguments.optional("", value::switch)?;
    let _: (bool, u8) = (
        arguments.get("", value::switch)?,
        arguments.choice("", &[("", 0)])?,
    );
    let error = Error::new(1, 2);
    let _: [&str; 2] = [error.place(), error.cause()];
    Err(arguments.error("", 0))
}

fn traces(path: &Path) -> Result<()> {
    let sources = [Source::new(path), Source::File(path.into()), Source::Stdin];
    let _: Option<&Path> = sources[0].path();
    let (ingest, workload) = (Ingest::with([("", "")])?, Workload::with([("", "")])?);
    let _: [Ingested; 2] = [ingest.read(&sources)?, ingest.read_to(&sources, path)?];
    let [trace, ..] = [
        Trace::open(path)?,
        workload.generate()?,
        workload.generate_to(path)?,
    ];
    let _: (&Summary, Vec<String>) = (trace.summary(), trace.export_oracle_general(path)?);
    trace.save(path).and(trace.export_csv(path))
}

fn experiments(path: &Path) -> Result<PathBuf> {
    const PARAMETERS: &[Parameter] = &[Parameter::new("", "", ""), Parameter::optional("", "")];
    const DESCRIPTION: Description = Description::new("", "").source("").parameters(PARAMETERS);
    const SCHEMES: [Scheme; 2] = [
        Scheme::placement(DESCRIPTION, |context| Ok(Box::new(Own::new(context)?))),
        Scheme::strategy(DESCRIPTION, |context| Ok(Box::new(Own::new(context)?))),
    ];
    let _ = [Basis::Standard, Basis::Paper, Basis::Reconstructed];
    let (mut registry, mut experiment) = (Registry::default(), Experiment::read(path)?);
    registry.add(SCHEMES[0])?;
    let _: Vec<&Description> = registry.strategies().chain(registry.policies()).collect();
    let mut plan = Plan::new(experiment.set_inputs([]).set("", "")?, &registry)?;
    let _: Vec<&str> = plan.warnings().collect();
    let results: Results = plan
        .describe_workloads()
        .find_bounds()
        .keep_in(path)?
        .run()?;
    let _: String = Results::open(path)?.runs[0].name();
    enroute_report::write(&results, path)
}

struct Own(RouterId);

impl Own {
    fn new(context: &mut Context<'_>) -> Result<Self> {
        let router = context.routers().next().ok_or(context.refuse(0))?;
        let _: (&Arguments, u64, usize) = (
            context.arguments(),
            context.capacity(router),
            router.index(),
        );
        let _: [u8; 2] = [vec![0][router], [0].as_slice()[router]];
        Ok(Self(router))
    }
}

impl Placement for Own {
    fn place(&mut self, it: &mut Delivery<'_>) {
        let _: (Key, u64, Option<RouterId>, usize) = (it.key(), it.size(), it.server(), it.hops());
        let _: (bool, usize) = (it.chance(0.5), it.choose(2));
        for cache in it.caches_below().clone().rev() {
            let _: (RouterId, usize) = (cache.router(), cache.hops_from_client());
            let _: (u64, bool) = (it.capacity(cache), it.store_at(cache));
        }
        it.store_everywhere();
        it.remove_from_server();
    }

    fn report(&self, overhead: &mut Overhead) {
        overhead.count("", 0_u64);
        overhead.state(self.0, 0_u64);
        overhead.warn("");
    }
}

impl Strategy for Own {
    fn serve(&mut self, mut it: Search<'_>) -> Served {
        let _: (Key, RouterId, usize, Option<RouterId>) =
            (it.key(), it.here(), it.hops(), it.upstream());
        for router in it.neighbors() {
            let _: [bool; 4] = [
                it.has_visited(router),
                it.probe(router),
                it.look(),
                it.go_up(),
            ];
            it.go_to(router);
        }
        match it.look() {
            true => it.along_route().finish(),
            false => it.along_route_where(|hops: usize| hops > 0).place_by(self),
        }
    }

    fn report(&self, _: &mut Overhead) {}
}
