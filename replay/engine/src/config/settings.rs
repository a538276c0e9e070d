//! The settings of a run, each declared once for flags, help and experiment files. Those of logs
//! and of synthetic workloads are declared the same way in ingest.

use std::path::PathBuf;

use enroute_base::{Parameter, Trait, as_is, one_of, value};
use enroute_ingest::{Ingest, Workload};

use super::values::chunk_size;
use super::{
    AdmissionRule, Allocation, Assign, Balance, Bandwidth, Capacity, ClassRule, Delay, Forwarding,
    LinkSpeeds, Price, SharingSpec, WarmUp,
};
use crate::server::{Server, Ttl};

pub const DEFAULT_CAPACITIES: &[&str] = &["0.5%", "1%", "2%", "5%", "10%"];
pub const DEFAULT_POLICY: &str = "lru";

const ROUTES: Trait = Trait::Under("Routes and clients");
const REAL: Trait = Trait::Under("Lifetimes, admission and prices");
const CHUNKS: Trait = Trait::Under("Chunks and traffic classes");
const MEASURES: Trait = Trait::Under("Further measurements");
const TIME: Trait = Trait::Under("Time, load and failures");

enroute_base::settings! {
    #[derive(Clone)]
    pub struct Settings {
        /// A name from `enroute list topologies`, such as `line:5` or `geant`, a file, or a
        /// folder of CSVs
        topology: String = "tree:2x4", as_is, Topology, Map, Name, InName(4), Common,
            Examples(&["line:3", "ring:5"]);
        /// Names from `enroute list strategies` with their parameters, as in `prob:p=0.3`, or `all`
        strategy: String = "lce,lcd,edge,prob,probcache,cl4m", as_is, Caching,
            Contender, Varies(1), InName(2), IrrelevantTo(&[Optimum, Bound]), Common,
            Examples(&["hash:mode=multicast", "topdown", "icp", "demote"]);
        /// Eviction policies from `enroute list policies`, or `all`
        policy: String = DEFAULT_POLICY, as_is, Caching, Contender, Varies(2), InName(3), IrrelevantTo(&[Optimum, Bound]), Common,
            Examples(&["fifo", "arc", "random"]), Synonyms("lru", "lru:insert=0");
        /// Single combinations of strategy, policy and admission, in place of all combinations of
        /// those three, as in `adaptive,lcd+arc,lce+lru+second-hit`
        contenders: Option<String>, as_is, Sweep, Name, IrrelevantTo(&[Optimum, Bound, Model]);
        /// Races every strategy, policy and admission rule that is not given on growing parts of the
        /// trace, and makes runs of the leaders alone, with three seeds if --seeds is left out
        search: bool = "false", value::switch, Sweep, IrrelevantTo(&[Optimum, Bound, Model, Size, Split]), Common;
        /// Each router's: `40` objects, `200MB`, or `1%` of the catalogue; if left out, the
        /// topology's own, or else 0.5%,1%,2%,5%,10%
        capacity: Option<Capacity>, Capacity::parse, Run, Amount, Varies(4), InName(5), IrrelevantTo(&[Size]), Common,
            Examples(&["4", "10%"]), Synonyms("9kB", "9000B");
        /// A total capacity, in place of --capacity
        budget: Option<Capacity>, Capacity::parse, Run,
            Amount, Placing, Excludes("capacity"), Varies(5), InName(6), Common,
            Examples(&["60kB"]);
        /// How a budget is split: `uniform` (if left out), `degree`, `betweenness`, `closeness`, `edge`, or
        /// `edge=60%` with the rest for the core
        allocate: Option<Allocation>, Allocation::parse, Run, Placing, Needs("budget"), Varies(6), IrrelevantTo(&[Split]),
            Examples(&["degree", "edge"]), Implied("uniform");
        /// What is replayed but not measured: a number of requests, a share, or a time such as `10m`
        warmup: WarmUp = "20%", WarmUp::parse, Run, Idle(&[ModelAlone]), Common,
            Examples(&["20%"]), Synonyms("0", "0%");
        /// The first seed
        seed: u64 = "1", value::count(0..=u64::MAX), Scene, Varies(7), InName(7),
            Examples(&["2"]);
        /// Repetitions, each with the next seed
        seeds: u64 = "1", value::count(1..=10_000), Sweep, Common;
        /// Counts every trip to an origin as this many hops
        miss_hops: Option<u64>, value::count(1..=1000), Run, Beyond(&[Model]),
            Examples(&["9"]);
        /// Which of an origin's gateways a request heads for: `nearest`, `by-name` or `all`
        forwarding: Forwarding = "nearest", one_of(Forwarding::NAMES), Scene, ROUTES,
            Examples(&["by-name", "all"]), NeutralWithout("gateways", "by-name");
        /// A CSV of prefix,gateway or prefix,router,next_hop, which routes the names with each prefix
        routes: Option<PathBuf>, as_is, Scene, Input(&[]), Name, Beyond(&[Model]), ByObject, ROUTES,
            Examples(&["prefix,gateway\n/0/,r00"]);
        /// Where clients attach: `even`, `subnet`, or a CSV of client,router; if left out, where the
        /// log says, or else evenly
        assign: Option<Assign>, Assign::parse, Scene, Input(&["even", "subnet"]), Name, ROUTES,
            Examples(&["even"]);
        /// Whose rules the stores follow, from `enroute list servers`, as in `nginx:inactive=1h`; if
        /// left out `ideal`, for which every request is cacheable for ever
        server: Option<Server>, Server::parse, Run, Off("ideal"), ByObject, Beyond(&[Optimum, Bound, Model]), Common,
            Examples(&["http", "nginx:slice=400B:inactive=5s", "varnish:default_grace=3s", "squid"]);
        /// How many machines each router is, each with the capacity
        caches: Option<u64>, value::count(1..=10_000), Run, Off("1"), ByObject, Beyond(&[Optimum, Bound, Model]), Common,
            Examples(&["2"]), Neutral("1");
        /// How those machines share the requests: `round-robin`, `random`, `client`, `hash:by=url` or `hash:by=key`;
        /// if left out, as their logs say if each has one, or else round-robin
        balance: Option<Balance>, Balance::parse, Run, Beyond(&[Optimum, Bound, Model]), ROUTES,
            Examples(&["hash:by=key", "random"]), NeutralWithout("caches", "random");
        /// How long a copy is fresh: a time such as `10m`, one for each class as in
        /// `video=1d:other=0`, or `infer` to learn that from the log's cache statuses
        ttl: Option<Ttl>, Ttl::parse, Caching, Beyond(&[Optimum, Bound, Model]), REAL,
            Examples(&["3s", "video=9s:other=0"]), Synonyms("1s", "other=1s"), NeutralWithout("server", "9999d");
        /// Under --server, lengthens every shorter lifetime to this
        min_ttl: Option<u64>, value::duration, Caching, Beyond(&[Optimum, Bound, Model]), REAL,
            Examples(&["9s"]), Neutral("1ms");
        /// Which newcomers a store takes: `all`, `second-hit`, `second-hit:uses=3`, `size:max=1MB` or `adaptsize`
        admit: Option<AdmissionRule>, AdmissionRule::parse, Caching,
            Contender, Off("all"), ByObject, Beyond(&[Model]), IrrelevantTo(&[Optimum, Bound]), REAL,
            Examples(&["second-hit", "size:max=1kB", "adaptsize"]), Neutral("size:max=1TB"), Neutral("second-hit:uses=1");
        /// Turns origin traffic and capacity into money a month, as in `egress=0.08/GB:storage=0.10/GB`; in USD, unless `:currency=EUR` follows
        price: Option<Price>, Price::parse, Caching, IrrelevantTo(&[Optimum, Bound, Model]), REAL,
            Examples(&["egress=1/GB"]), Neutral("egress=2/GB");
        /// Cuts objects into chunks of this size, such as `4kB`
        chunk_size: Option<u64>, chunk_size, Catalogue, ByObject, CHUNKS,
            Examples(&["400B"]);
        /// Chunks a second of each download; if left out, a download ends before the next starts
        chunk_rate: Option<f64>, value::number(0.001..=1e9), Scene, Needs("chunk_size"), Idle(&[ModelAlone]), CHUNKS,
            Examples(&["9"]);
        /// The share of downloads that stop at a random chunk
        abort: Option<f64>, value::probability, Scene, Needs("chunk_size"), CHUNKS,
            Examples(&["0.3"]), Implied("0");
        /// Traffic classes, by the trace's `column`, by file `type`, by `host`, or by rules such as
        /// `video=\.mp4$,api=^/api/`
        classes: Option<ClassRule>, ClassRule::parse, Scene, List, ByObject, Idle(&[Optimum, Bound, Model]), CHUNKS,
            Examples(&["type"]), NeutralWithout("sharing", "type");
        /// How classes share a store: `none`, `fixed`, `priority`, `fair` or `feedback`, with
        /// weights as in `fair:video=3:image=1`
        sharing: Option<SharingSpec>, SharingSpec::parse, Caching,
            Contender, Varies(3), Off("none"), Beyond(&[Model]), IrrelevantTo(&[Optimum, Bound]), CHUNKS,
            Examples(&["fair", "fixed"]);
        /// A CSV of router,object for the strategy `optimal` to replay, such as `enroute optimum -o`
        /// writes
        placement: Option<PathBuf>, as_is, Caching,
            Input(&[]), Name, Beyond(&[Model, Size, Split]), ByObject, IrrelevantTo(&[Optimum, Bound]),
            Examples(&["router,object\nr00,/0/0.mp4"]);
        /// Which of an experiment file's cases to run; all if left out
        case: Option<String>, as_is, Run, Name, InName(1);
        /// Lets a request wait for data that is already on its way, as pending interests do
        pit: bool = "false", value::switch, Scene, Beyond(&[Optimum, Bound, Model]), TIME,
            Examples(&["true"]);
        /// How long an interest stays pending; 4s if left out
        pit_timeout: Option<Delay>, Delay::parse_with_unit, Run, NeedsValue("pit", "true"), Beyond(&[Optimum, Bound, Model]), TIME,
            Examples(&["20ms"]), Implied("4s");
        /// A CSV of start,end,what, where `what` fails: a router, a link as `a-b`, or only a `store:ROUTER`
        failures: Option<PathBuf>, as_is, Scene, Input(&[]), Name, Beyond(&[Optimum, Bound, Model]), TIME,
            Examples(&["start,end,what\n9s,14s,store:r01", "start,end,what\n9s,14s,r00-r01"]), Neutral("start,end,what\n9h,10h,r00");
        /// Also measures how many requests an object takes to reach an access router, and how often a
        /// copy that exists is found
        dissemination: bool = "false", value::switch, Run, IrrelevantTo(&[Optimum, Bound, Model]), Idle(&[Size, Split]), ByObject, MEASURES,
            Examples(&["true"]), Neutral("true");
        /// Also lists what each store holds after a number of requests, a share, a time such as `10m`, or at the `end`
        snapshot: Option<WarmUp>, WarmUp::parse_moment, Caching, IrrelevantTo(&[Optimum, Bound, Model]), Idle(&[Size, Split]), MEASURES,
            Examples(&["50%"]), Synonyms("end", "100%");
        /// Also averages the latency for each client first, so that all clients count alike
        per_client: bool = "false", value::switch, Caching, IrrelevantTo(&[Optimum, Bound, Model]), Idle(&[Size, Split]), MEASURES,
            Examples(&["true"]), Neutral("true");
        /// Also measures how long each replay takes, which differs from one time to the next
        timed: bool = "false", value::switch, Caching, IrrelevantTo(&[Optimum, Bound, Model]), Idle(&[Size, Split]), MEASURES, Examples(&["false"]);
    }
}

impl Settings {
    /// A router's `own` server, or else the run's.
    pub fn server_or(&self, own: Option<&Server>) -> Server {
        own.or(self.server.as_ref())
            .cloned()
            .unwrap_or_else(Server::ideal)
    }

    /// A router's `own` rule for how traffic classes divide its store, or else the run's.
    pub fn sharing_or<'a>(&'a self, own: Option<&'a SharingSpec>) -> Option<&'a SharingSpec> {
        own.or(self.sharing.as_ref()).filter(|it| it.rule.is_some())
    }
}

enroute_base::settings! {
    /// The settings that adjust a topology.
    pub(crate) struct TopologySettings {
        /// The routers behind which the one origin sits, or how many of the best-connected ones
        gateways: Option<String>, as_is, Topology, List, Count,
            Examples(&["r00,r02"]);
        /// Routers that each get an origin of their own, named after them
        origins_at: Option<String>, as_is, Topology, List, Excludes("gateways"),
            Examples(&["r00,r01"]);
        /// The routers at which clients attach: `all`, `leaves` or their names
        access: Option<String>, as_is, Topology, List,
            Examples(&["all"]);
        /// Milliseconds for each link of a built-in topology, and for those that a file leaves
        /// open; if left out, the map's own or else 2
        link_delay: Option<Delay>, Delay::parse, Topology,
            Examples(&["9"]), Synonyms("3", "3000us");
        /// The same for each link to an origin; if left out, the map's own or else 30
        origin_delay: Option<Delay>, Delay::parse, Topology,
            Examples(&["200"]);
        /// Adds a router with this capacity in front of each origin, besides --capacity or --budget
        shield: Option<Capacity>, Capacity::parse, Topology,
            Examples(&["20kB"]);
        /// How long a store takes for one lookup, such as `20us`, while the others queue
        lookup_time: Option<Delay>, Delay::parse_with_unit, Topology, Beyond(&[Optimum, Bound, Model]), TIME,
            Examples(&["1ms"]);
        /// Of each link, such as `1Gbps`, or `map` for the speeds that the topology's map gives
        bandwidth: Option<LinkSpeeds>, LinkSpeeds::parse, Topology, Beyond(&[Optimum, Bound, Model]), TIME,
            Examples(&["2Mbps"]), Synonyms("1Gbps", "1000Mbps");
        /// The same for the links to origins alone
        origin_bandwidth: Option<Bandwidth>, Bandwidth::parse, Topology, Beyond(&[Optimum, Bound, Model]), TIME,
            Examples(&["1Mbps"]);
    }
}

/// The settings by subject. A name that two subjects share is one setting.
pub const GROUPS: &[(&str, &[Parameter])] = &[
    ("Replay", Settings::PARAMETERS),
    ("Topology", TopologySettings::PARAMETERS),
    ("Logs", Ingest::PARAMETERS),
    (
        "Synthetic workload, in place of inputs",
        Workload::PARAMETERS,
    ),
];

/// Every setting.
pub fn parameters() -> impl Iterator<Item = &'static Parameter> + Clone {
    GROUPS.iter().flat_map(|(_, parameters)| *parameters)
}

/// The setting of this name.
pub fn setting(name: &str) -> Option<&'static Parameter> {
    parameters().find(|parameter| parameter.name == name)
}

/// Whether the setting `name` exists and has the `wanted` trait.
pub fn has_trait(name: &str, wanted: Trait) -> bool {
    setting(name).is_some_and(|it| it.has(wanted))
}

pub fn is_in(group: &[Parameter], name: &str) -> bool {
    group.iter().any(|parameter| parameter.name == name)
}
