//! What a trace says about itself.

use std::collections::BTreeMap;

use enroute_base::text::{listed, three_digits};
use serde::{Deserialize, Serialize};

/// A sample is uneven if its share of the requests is this far from its share of the objects.
const UNEVEN: f64 = 0.1;

/// The counts of a trace, and of the logs that it was made from.
///
/// Nothing is dropped silently: `lines = records + malformed + ignored` and
/// `records + repeats = requests + filtered`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Summary {
    /// The logs' format (several are joined by `+`), or `synthetic`.
    pub format: String,
    /// Lines read, or records of a binary format.
    pub lines: u64,
    /// Well-formed lines.
    pub records: u64,
    /// Lines that are not of the format.
    pub malformed: u64,
    /// Blank lines, headers and comments.
    pub ignored: u64,
    /// Records left out by the filters: by default, for their method or status.
    pub filtered: u64,
    /// Records kept, and their repeats.
    pub requests: u64,
    /// The requests beyond the first of records that stand for several.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub repeats: u64,
    /// Distinct objects requested: the catalogue.
    pub objects: u64,
    /// Distinct clients, or 0 if the log names none.
    pub clients: u64,
    /// Bytes sent for all requests.
    pub bytes: u64,
    /// The time of the first request, in seconds since the epoch.
    pub first_time: f64,
    /// The time of the last request.
    pub last_time: f64,
    /// The sum of the objects' sizes.
    pub catalogue_bytes: u64,
    /// The objects that a synthetic workload chooses from, whether or not they were drawn.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub workload_objects: Option<u64>,
    /// The sum of those objects' sizes.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub workload_bytes: Option<u64>,
    /// Objects whose size the log never gave, and for which the median stands in.
    pub guessed_sizes: u64,
    /// False if there are no sizes, so that every object counts as one byte.
    pub has_sizes: bool,
    /// False if the log has no times, so that requests were spaced evenly.
    pub has_clock: bool,
    /// Whether the log says for how long any reply may be cached.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub has_lifetimes: bool,
    /// The malformed lines, by what is wrong with them.
    pub malformed_by_reason: BTreeMap<String, u64>,
    /// The share of the objects that was kept, if they were sampled.
    pub sample: Option<f64>,
    /// The share of the requests that those objects have.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sample_request_share: Option<f64>,
    /// The share of the bytes that those objects have.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sample_byte_share: Option<f64>,
    /// How many of the requests are those of `warmup_input`, if one was given. They come first.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub warmup_requests: Option<u64>,
    /// Whether the routers are named after the logs that they came from.
    pub router_per_file: bool,
    /// How the cache that wrote the log did, if the log says.
    #[serde(flatten)]
    pub observed: Option<Observed>,
    /// The server that the log was read as, if one was given.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub read_as: Option<String>,
    /// Whether the log has a `Vary` or durations, which only reading it as a server follows.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub has_unfollowed_columns: bool,
    /// The site whose configuration the log was read with.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub site: Option<Site>,
    /// What the server's decisions read, and the log lacks.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub lacks: Vec<Lack>,
    /// In captures, the payload that was encrypted.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub encrypted_bytes: Option<u64>,
    /// In captures, the rest of what was not HTTP/1.x.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unreadable_bytes: Option<u64>,
}

/// What a replay must know of a server's configuration, besides its decisions.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Site {
    /// The server, as `--server` takes it.
    pub server: String,
    /// The eviction policy, as `--policy` takes it, unless it is LRU.
    pub policy: Option<String>,
    /// The stores of one machine.
    pub zones: Vec<Zone>,
    /// A hash of the configuration's files.
    pub digest: String,
}

/// A store with a size of its own, such as one `proxy_cache_path`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Zone {
    /// Its name in the configuration.
    pub name: String,
    /// Its capacity in bytes, if the configuration has one.
    pub max_size: Option<u64>,
    /// The bytes of nginx's table of keys.
    pub keys_zone: Option<u64>,
    /// The seconds after which nginx removes an idle copy.
    pub inactive: Option<f64>,
}

/// Something that a server's decisions read, and that a log lacks.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Lack {
    /// The field, as the server's log format spells it, or words for what no log has.
    pub field: String,
    /// Whether a log could have it.
    pub is_loggable: bool,
    /// The share of the requests whose decision read it.
    pub share: f64,
    /// Whether something else in the log stood in for it, such as a logged pass for a cookie.
    pub has_stand_in: bool,
}

fn is_zero(count: &u64) -> bool {
    *count == 0
}

impl Summary {
    /// The fields that the log lacks and could have, with nothing that stands in for them.
    #[doc(hidden)]
    pub fn fields_to_add(&self) -> Option<String> {
        let lacks = self
            .lacks
            .iter()
            .filter(|lack| lack.is_loggable && !lack.has_stand_in);
        let fields = Vec::from_iter(lacks.map(|lack| lack.field.as_str()));
        (!fields.is_empty()).then(|| format!("add {} to the log", listed(&fields)))
    }

    /// Names what the log lacks, each with the share of the requests that it touches.
    #[doc(hidden)]
    pub fn lacks_in_words(&self) -> Vec<String> {
        let remedy = if self.site.is_some() {
            "; `enroute config` prints a log format with all that is read"
        } else {
            ""
        };
        let kinds = [
            (
                (true, false),
                "the log lacks what the server reads, which is taken to be absent",
                remedy,
            ),
            (
                (true, true),
                "the logged statuses and variables stand in for what the log lacks",
                "",
            ),
            (
                (false, false),
                "no log shows this, so the figures leave it out",
                "",
            ),
        ];
        let sentence = |(kind, start, end)| {
            let lacks = self
                .lacks
                .iter()
                .filter(|lack| (lack.is_loggable, lack.has_stand_in && lack.is_loggable) == kind);
            let named = Vec::from_iter(lacks.map(|lack| {
                format!(
                    "{} ({}% of the requests)",
                    lack.field,
                    three_digits(100.0 * lack.share)
                )
            }));
            (!named.is_empty()).then(|| format!("{start}: {}{end}", named.join(", ")))
        };
        kinds.into_iter().filter_map(sentence).collect()
    }

    /// Says so if the trace is a sample with too few or too many of the most requested objects.
    #[doc(hidden)]
    pub fn sample_warning(&self) -> Option<String> {
        let (objects, requests) = self.sample.zip(self.sample_request_share)?;
        let way = if requests < objects { "low" } else { "high" };
        ((requests / objects - 1.0).abs() > UNEVEN).then(|| {
            format!(
                "the sample has {}% of the objects but {}% of the requests, so its hit ratios are probably too {way}",
                three_digits(100.0 * objects),
                three_digits(100.0 * requests)
            )
        })
    }
}

/// The hits of the real cache that wrote a log.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Observed {
    /// The requests for which the log has a cache status.
    pub observed_requests: u64,
    /// The share of them that were hits.
    pub observed_hit_ratio: f64,
    /// The share of their bytes.
    pub observed_byte_hit_ratio: f64,
}

/// What turns the time column into times: `first_us + tick_us × value`.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Clock {
    pub first_us: i64,
    pub tick_us: u64,
}

/// The JSON in a trace's metadata section.
#[derive(Serialize, Deserialize)]
pub(super) struct Metadata {
    pub summary: Summary,
    pub clock: Clock,
    #[serde(default, skip_serializing_if = "Tally::is_empty")]
    pub tally: Tally,
}

/// A [`Lack`] without its share: whether it has a stand-in, its field, and whether a log could have it.
pub(crate) type Lacking = (bool, String, bool);

/// What traces need to be joined, beyond their summaries.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Tally {
    /// The requests, and their bytes, that only the sample has left out.
    pub unsampled: u64,
    pub unsampled_bytes: u128,
    /// How many requests each lack touches.
    pub lacks: Vec<(Lacking, u64)>,
    /// The `--rate` of a log with no clock, and a hash of the value of each other setting that joined traces must share.
    pub rate: Option<f64>,
    pub settings: BTreeMap<String, u64>,
    /// Whether the log has a field for sizes, and yet gives none.
    pub has_unknown_sizes: bool,
    /// Whether the log has writes, which tell sizes and are no requests.
    pub has_writes: bool,
}

impl Tally {
    fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    /// The lacks of a trace with so many `requests`, the largest first.
    pub fn lacks(&self, requests: u64) -> Vec<Lack> {
        let lack = |((has_stand_in, field, is_loggable), count): (Lacking, u64)| Lack {
            share: (count as f64 / requests.saturating_add(self.unsampled) as f64).min(1.0),
            field,
            is_loggable,
            has_stand_in,
        };
        let mut lacks = Vec::from_iter(self.lacks.iter().cloned().map(lack));
        lacks.sort_by(|a, b| b.share.total_cmp(&a.share));
        lacks
    }
}
