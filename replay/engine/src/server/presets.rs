//! Each server's rules, from its documentation and from observing it. `docs/servers.md` says how the constants were
//! measured.

use enroute_base::value::{self, Parsed};
use enroute_base::{Arguments, Error, Parameter, Result};
use enroute_ingest::{Site, Span, Zone};

use super::{Clock, FOR_EVER, Footprint, HeaderRules, SECOND, Server, Trimming};

pub(crate) struct Preset {
    pub name: &'static str,
    pub summary: &'static str,
    pub parameters: &'static [Parameter],
    rules: fn(&Arguments) -> Result<Server>,
}

pub(crate) const PRESETS: &[Preset] = &[IDEAL, HTTP, NGINX, VARNISH, SQUID];

impl Server {
    pub fn parse(text: &str) -> Result<Self> {
        let name = text.split(':').next().unwrap_or_default();
        let unknown =
            || Error::unknown("--server", "server", name, PRESETS.iter().map(|it| it.name));
        let preset = PRESETS
            .iter()
            .find(|it| it.name == name)
            .ok_or_else(unknown)?;
        let rules = (preset.rules)(&Arguments::from_spec("--server", text, preset.parameters)?)?;
        Ok(Self {
            text: text.into(),
            ..rules
        })
    }

    /// The server's text, with these `parameters` in place of any that have the same names.
    pub fn with(&self, parameters: &str) -> String {
        let name = |part: &str| part.split('=').next().map(String::from);
        let kept = self.text.split(':').filter(|part| {
            parameters
                .split(':')
                .all(|parameter| name(parameter) != name(part))
        });
        kept.chain([parameters]).collect::<Vec<_>>().join(":")
    }

    /// The server as it runs one `zone` of a `site`. Its own `inactive` and `keys_zone` count over the zone's.
    pub(crate) fn in_zone(self, site: &Site, zone: Option<&Zone>) -> Result<Self> {
        let mut parts = self
            .text
            .split(':')
            .map(|part| part.split('=').next().unwrap_or_default());
        let (name, given) = (parts.next().unwrap_or_default(), Vec::from_iter(parts));
        let refusal = |cause: String| Err(Error::refusal("--server", cause));
        if site.server.split(':').next() != Some(name) {
            return refusal(format!(
                "the trace was made with a configuration of {}",
                site.server
            ));
        }
        let decided = [
            "min_uses",
            "revalidate",
            "valid",
            "use_stale",
            "background_update",
            "lock",
        ];
        if let Some(parameter) = given.iter().find(|parameter| decided.contains(parameter)) {
            return refusal(format!(
                "the configuration decides {parameter}, so change it there"
            ));
        }
        let inactive = zone
            .and_then(|zone| zone.inactive)
            .filter(|_| !given.contains(&"inactive"));
        Ok(Self {
            follows_rulings: true,
            inactive: inactive.map_or(self.inactive, |seconds| {
                ((seconds * 1e6) as u64).min(FOR_EVER)
            }),
            most_keys: self
                .most_keys
                .or(zone.and_then(|zone| zone.keys_zone).map(keys_in)),
            ..self
        })
    }

    pub fn ideal() -> Self {
        Self {
            text: IDEAL.name.into(),
            is_ideal: true,
            counts_age: false,
            revalidates: false,
            writes_invalidate: false,
            ..BY_THE_RFC
        }
    }
}

const BY_THE_RFC: Server = Server {
    text: String::new(),
    is_ideal: false,
    statuses: &[203, 204, 300, 301, 308, 404, 405, 410, 414, 501],
    statuses_if_told: None,
    default_lifetime: FOR_EVER,
    heuristic: None,
    stores_expired: true,
    largest: u64::MAX,
    min_uses: 1,
    clock: Clock::Exact,
    counts_age: true,
    grace: 0,
    obeys_grace: true,
    revalidates: true,
    keep: FOR_EVER,
    inactive: FOR_EVER,
    shortlived: 0,
    fetches_whole: true,
    slice: None,
    writes_invalidate: true,
    header_rules: HeaderRules {
        passes_credentials: false,
        guards_authorization: true,
        refuses_set_cookie: false,
        leaves_markers: false,
        refuses_qualified: false,
        obeys_must_revalidate: true,
        skips_unreadable_expires: false,
        stores_heads: false,
        has_main_variant: false,
    },
    wait: Span::FOR_EVER,
    serves_while_updating: false,
    most_keys: None,
    nuke_limit: None,
    follows_rulings: false,
    footprint: Footprint::BARE,
    trimming: Trimming::AtOnce,
    logs_coarsely: false,
};

fn time(text: &str) -> Parsed<u64> {
    value::server_duration(text).map(|it| it.min(FOR_EVER))
}

/// The keys that a `keys_zone` of so many `bytes` holds. A page of 4,096 bytes takes 24 more, and holds 32 keys.
fn keys_in(bytes: u64) -> u64 {
    (bytes / 4120).saturating_sub(2) * 32 + 1
}

fn size(text: &str) -> Parsed<u64> {
    value::server_bytes(text)
        .ok()
        .filter(|&it| it > 0)
        .ok_or("a size such as 1MiB or 1m".into())
}

/// Of the conditions of `proxy_cache_use_stale`, only `updating` holds while the origin is well.
fn serves_while_updating(text: &str) -> Parsed<bool> {
    let is_known = |word: &str| {
        ["off", "updating", "error", "timeout", "invalid_header"].contains(&word)
            || word.starts_with("http_")
    };
    let mut words = text.split(' ');
    (words.clone().all(is_known))
        .then(|| words.any(|word| word == "updating"))
        .ok_or("`off`, or conditions such as `error timeout updating`".into())
}

const IDEAL: Preset = Preset {
    name: "ideal",
    summary: "Every request is cacheable, for ever",
    parameters: &[],
    rules: |_| Ok(Server::ideal()),
};

const HTTP: Preset = Preset {
    name: "http",
    summary: "A shared cache by RFC 9111",
    parameters: &[Parameter::optional(
        "default_ttl",
        "The lifetime of a reply that states none; if left out, a tenth of its age by Last-Modified, or else for ever",
    )],
    rules: |given| {
        Ok(match given.optional("default_ttl", time)? {
            Some(default_lifetime) => Server {
                default_lifetime,
                ..BY_THE_RFC
            },
            None => Server {
                heuristic: Some((0.1, FOR_EVER)),
                ..BY_THE_RFC
            },
        })
    },
};

const NGINX: Preset = Preset {
    name: "nginx",
    summary: "nginx's proxy cache; the capacity is max_size",
    parameters: &[
        Parameter::new(
            "inactive",
            "10m",
            "A copy that is not asked for in this time is removed",
        ),
        Parameter::new("min_uses", "1", "proxy_cache_min_uses"),
        Parameter::new("revalidate", "off", "proxy_cache_revalidate"),
        Parameter::optional(
            "valid",
            "proxy_cache_valid; if left out, a reply that states no lifetime is not stored",
        ),
        Parameter::optional(
            "slice",
            "The size of slices; if left out, whole objects are fetched",
        ),
        Parameter::new(
            "use_stale",
            "off",
            "proxy_cache_use_stale: `updating` or `off`",
        ),
        Parameter::new(
            "background_update",
            "off",
            "proxy_cache_background_update, which renews a stale copy after it is served",
        ),
        Parameter::new(
            "lock",
            "off",
            "proxy_cache_lock: a request waits up to 5 s for another's fetch. It needs the origin's times in the log",
        ),
        Parameter::optional(
            "keys_zone",
            "The size of the table of keys, of which 1MiB holds 8,065; if left out, there is no limit",
        ),
    ],
    rules: |given| {
        let in_background = given.get("background_update", value::on_or_off)?;
        let uses_stale = given.get("use_stale", serves_while_updating)?;
        Ok(Server {
            statuses: &[301, 302],
            default_lifetime: given.optional("valid", time)?.unwrap_or(0),
            stores_expired: false,
            min_uses: given.get("min_uses", value::count(1..=1000))? as u32,
            clock: Clock::EndOfSecond,
            counts_age: false,
            grace: if in_background && uses_stale {
                FOR_EVER
            } else {
                0
            },
            obeys_grace: in_background && !uses_stale,
            revalidates: given.get("revalidate", value::on_or_off)?,
            inactive: given.get("inactive", time)?,
            slice: given.optional("slice", size)?,
            writes_invalidate: false,
            header_rules: HeaderRules {
                guards_authorization: false,
                refuses_set_cookie: true,
                refuses_qualified: true,
                obeys_must_revalidate: false,
                has_main_variant: true,
                ..BY_THE_RFC.header_rules
            },
            wait: Span::of(if given.get("lock", value::on_or_off)? {
                5.0
            } else {
                0.0
            }),
            serves_while_updating: uses_stale,
            most_keys: given.optional("keys_zone", size)?.map(keys_in),
            footprint: Footprint {
                block: 4096,
                overhead: NGINX_OVERHEAD,
            },
            trimming: Trimming::Later {
                every: 10 * SECOND,
                percent: 100,
            },
            ..BY_THE_RFC
        })
    },
};

const VARNISH: Preset = Preset {
    name: "varnish",
    summary: "Varnish with its built-in VCL; the capacity is that of -s malloc",
    parameters: &[
        Parameter::new(
            "default_ttl",
            "120s",
            "The lifetime of a reply that states none",
        ),
        Parameter::new(
            "default_grace",
            "10s",
            "How long an expired copy is served while it is refreshed",
        ),
        Parameter::new(
            "default_keep",
            "0s",
            "How long after that it is kept for revalidation",
        ),
        Parameter::new(
            "shortlived",
            "10s",
            "What is freed sooner than this is in Transient storage, which has no limit",
        ),
        Parameter::optional(
            "nuke_limit",
            "A reply that would evict more copies than this is not stored. Varnish has 50; if left out, there is no limit",
        ),
    ],
    rules: |given| {
        Ok(Server {
            statuses: &[203, 204, 300, 301, 404, 410, 414],
            statuses_if_told: Some(&[302, 307]),
            default_lifetime: given.get("default_ttl", time)?,
            stores_expired: false,
            grace: given.get("default_grace", time)?,
            keep: given.get("default_keep", time)?,
            shortlived: given.get("shortlived", time)?,
            writes_invalidate: false,
            header_rules: HeaderRules {
                passes_credentials: true,
                guards_authorization: false,
                refuses_set_cookie: true,
                leaves_markers: true,
                refuses_qualified: true,
                obeys_must_revalidate: false,
                skips_unreadable_expires: true,
                ..BY_THE_RFC.header_rules
            },
            nuke_limit: given.optional("nuke_limit", value::count(0..=u32::MAX.into()))?,
            footprint: Footprint {
                block: 1,
                overhead: VARNISH_OVERHEAD,
            },
            logs_coarsely: true,
            ..BY_THE_RFC
        })
    },
};

const SQUID: Preset = Preset {
    name: "squid",
    summary: "Squid with its usual refresh_pattern; the capacity is cache_mem, or that of cache_dir",
    parameters: &[
        Parameter::optional(
            "cache_dir",
            "`ufs` or `aufs`; if left out, there is only memory",
        ),
        Parameter::new("maximum_object_size", "4MiB", "Nothing larger is stored"),
        Parameter::new(
            "maximum_object_size_in_memory",
            "512KiB",
            "The same without a cache_dir",
        ),
        Parameter::new(
            "cache_swap_low",
            "90",
            "The percentage that a cache_dir is trimmed to",
        ),
        Parameter::new(
            "range_offset_limit",
            "0",
            "`none` fetches the whole object for a range request",
        ),
    ],
    rules: |given| {
        let is_on_disk = given.is_given("cache_dir")
            && given.choice("cache_dir", &[("ufs", true), ("aufs", true)])?;
        let in_memory = given.get("maximum_object_size_in_memory", size)?;
        Ok(Server {
            statuses: &[203, 300, 301, 308, 410],
            statuses_if_told: Some(&[302, 307]),
            default_lifetime: 0,
            heuristic: Some((0.2, 3 * 86_400 * SECOND)),
            largest: given.get("maximum_object_size", size)?.min(if is_on_disk {
                u64::MAX
            } else {
                in_memory
            }),
            clock: Clock::StartOfSecond,
            obeys_grace: false,
            fetches_whole: given.choice(
                "range_offset_limit",
                &[("0", false), ("none", true), ("-1", true)],
            )?,
            header_rules: HeaderRules {
                refuses_qualified: true,
                stores_heads: true,
                ..BY_THE_RFC.header_rules
            },
            wait: Span::ZERO,
            footprint: Footprint {
                block: 4096,
                overhead: if is_on_disk {
                    SQUID_DISK_OVERHEAD
                } else {
                    HEADERS
                },
            },
            trimming: if is_on_disk {
                Trimming::Later {
                    every: SECOND,
                    percent: given.get("cache_swap_low", value::count(1..=100))?,
                }
            } else {
                Trimming::OnFetch
            },
            ..BY_THE_RFC
        })
    },
};

/// The bytes of a short reply's headers, and the bytes that each server stores besides a reply's body.
const HEADERS: u64 = 182;
const NGINX_OVERHEAD: u64 = 551;
const VARNISH_OVERHEAD: u64 = 280;
const SQUID_DISK_OVERHEAD: u64 = 300;
