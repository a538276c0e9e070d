//! The settings of an experiment, each declared once for flags, help and files.

use std::collections::BTreeMap;

use enroute_base::{Arguments, Commas, Error, Parameter, Result, value};
use enroute_ingest::{Ingest, Workload};

use crate::topology::Topology;

pub(crate) const DEFAULT_CAPACITIES: &[&str] = &["0.5%", "1%", "2%", "5%", "10%"];

pub(crate) const REPLAY: &[Parameter] = &[
    Parameter::new(
        "topology",
        "tree:2x4",
        "A name from `enroute list topologies`, such as `line:5` or `geant`, a file, or a \
         folder of CSVs",
    ),
    Parameter::new(
        "strategy",
        "lce,lcd,edge,prob,probcache,cl4m",
        "Names from `enroute list strategies` with their parameters, as in `prob:p=0.3`, or `all`",
    ),
    Parameter::new(
        "policy",
        "lru",
        "Eviction policies from `enroute list policies`, or `all`",
    ),
    Parameter::optional(
        "capacity",
        "Each router's: `40` objects, `200MB`, or `1%` of the catalogue; if left out, the \
         topology's own, or else 0.5%,1%,2%,5%,10%",
    ),
    Parameter::optional("budget", "A total capacity, in place of --capacity"),
    Parameter::optional(
        "allocate",
        "How a budget is split: `uniform` (if left out), `degree`, `betweenness`, `edge`, or \
         `edge=60%` with the rest for the core",
    ),
    Parameter::new(
        "warmup",
        "20%",
        "What is replayed but not measured: a number of requests, a share, or a time such as `10m`",
    ),
    Parameter::new("seed", "1", "The first seed"),
    Parameter::new("seeds", "1", "Repetitions, each with the next seed"),
    Parameter::optional(
        "miss_hops",
        "Counts every trip to an origin as this many hops",
    ),
    Parameter::new(
        "forwarding",
        "nearest",
        "Which of an origin's gateways a request heads for: `nearest`, `by-name` or `all`",
    ),
    Parameter::optional(
        "assign",
        "Where clients attach: `even`, `subnet`, or a CSV of client,node; if left out, where the \
         log says, or else evenly",
    ),
    Parameter::optional(
        "ttl",
        "A copy older than this, such as `10m`, is not served",
    ),
    Parameter::optional(
        "chunk_size",
        "Cuts objects into chunks of this size, such as `4kB`",
    ),
    Parameter::optional(
        "chunk_rate",
        "Chunks a second of each download; if left out, a download ends before the next starts",
    ),
    Parameter::optional(
        "abort",
        "The share of downloads that stop at a random chunk",
    ),
    Parameter::optional(
        "classes",
        "Traffic classes, by the trace's `column`, by file `type`, by `host`, or by rules such as \
         `video=\\.mp4$,api=^/api/`",
    )
    .with_commas(Commas::List),
    Parameter::optional(
        "sharing",
        "How classes share a store: `none`, `fixed`, `priority`, `fair` or `feedback`, with \
         weights as in `fair:video=3:image=1`",
    ),
    Parameter::optional(
        "placement",
        "A CSV of node,object for the strategy `optimal` to replay, such as `enroute optimum \
         -o` writes",
    ),
    Parameter::optional(
        "case",
        "Which of an experiment file's cases to run; all if left out",
    ),
    Parameter::new(
        "pit",
        "false",
        "Lets a request wait for data that is already on its way, as pending interests do",
    ),
    Parameter::new(
        "dissemination",
        "false",
        "Also measures how many requests an object takes to reach an access router",
    ),
];

/// The settings by subject. A name that two subjects share is one setting.
pub(crate) const GROUPS: &[(&str, &[Parameter])] = &[
    ("Replay", REPLAY),
    ("Topology", Topology::PARAMETERS),
    ("Logs", Ingest::PARAMETERS),
    (
        "Synthetic workload, in place of inputs",
        Workload::PARAMETERS,
    ),
];

pub(crate) fn parameters() -> impl Iterator<Item = &'static Parameter> + Clone {
    GROUPS.iter().flat_map(|(_, parameters)| *parameters)
}

pub(crate) fn is_in(group: &[Parameter], name: &str) -> bool {
    group.iter().any(|parameter| parameter.name == name)
}

/// Whether this value of the setting `name` is the path of a file or folder.
pub(crate) fn is_path(name: &str, value: &str) -> bool {
    match name {
        "topology" => !Topology::is_built_in(value),
        "assign" => !["even", "subnet"].contains(&value),
        "rejects" | "placement" => true,
        _ => false,
    }
}

/// One value for each setting that has any: the settings of one run.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Settings(BTreeMap<&'static str, Value>);

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Value {
    pub text: String,
    /// What results call it. For a path that is its end, which is the same on every machine.
    pub label: String,
}

impl Value {
    pub fn new(text: impl Into<String>) -> Self {
        let text = text.into();
        Self {
            label: text.clone(),
            text,
        }
    }
}

impl Settings {
    #[must_use]
    pub fn with(&self, name: &'static str, value: Value) -> Self {
        let mut settings = self.clone();
        settings.0.insert(name, value);
        settings
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(|value| value.text.as_str())
    }

    pub fn label(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(|value| value.label.as_str())
    }

    pub fn iter(&self) -> impl Iterator<Item = (&'static str, &Value)> {
        self.0.iter().map(|(&name, value)| (name, value))
    }

    pub fn seed(&self) -> Result<u64> {
        self.arguments(REPLAY)
            .get("seed", value::count(0..=u64::MAX))
    }

    /// Those whose names pass `test`.
    #[must_use]
    pub fn only(&self, test: impl Fn(&str) -> bool) -> Self {
        let kept = self.0.iter().filter(|(name, _)| test(name));
        Self(kept.map(|(&name, value)| (name, value.clone())).collect())
    }

    /// The values for one group of parameters.
    pub fn arguments(&self, group: &'static [Parameter]) -> Arguments {
        let mut arguments = Arguments::flags(group);
        for (name, value) in self.iter().filter(|(name, _)| is_in(group, name)) {
            arguments
                .set(name, &value.text)
                .expect("the name is of this group");
        }
        arguments
    }

    pub fn to_map(&self) -> BTreeMap<String, String> {
        self.iter()
            .map(|(name, value)| (name.to_owned(), value.label.clone()))
            .collect()
    }
}

/// Names a run by its settings. Those at their defaults are left out, the main ones aside, so that
/// a setting which a later release adds changes no name.
pub(crate) fn identity(settings: &BTreeMap<String, String>) -> String {
    const MAIN: &[&str] = &[
        "case", "strategy", "policy", "topology", "capacity", "budget", "seed",
    ];
    let is_default = |name: &str, value: &str| {
        parameters().any(|it| it.name == name && it.default == Some(value))
    };
    let main = MAIN.iter().filter_map(|&name| settings.get_key_value(name));
    let others = settings
        .iter()
        .filter(|(name, value)| !MAIN.contains(&name.as_str()) && !is_default(name, value));
    main.chain(others)
        .map(|(name, value)| format!("{name}={value}"))
        .collect::<Vec<_>>()
        .join(" ")
}

/// Refuses a `value` that can only be the end of a number such as `1,000`.
pub(crate) fn refuse_thousands(name: &str, value: &str) -> Result<()> {
    let digits = value.bytes().take_while(u8::is_ascii_digit).count();
    let is_swept = parameters().any(|it| it.name == name && it.commas == Commas::Sweep);
    let is_name = name == "case" || is_path(name, value);
    if digits == 3 && value.starts_with('0') && is_swept && !is_name {
        let expected = "a value of its own, since commas part values; write 1000, and not 1,000";
        return Err(Error::unexpected(Parameter::flag(name), value, expected));
    }
    Ok(())
}
