//! Squid's `refresh_pattern`, `cache`, `send_hit`, `store_miss` and Store-ID, by its documentation and by watching it.

mod acl;
mod edit;
mod syntax;

use enroute_base::Result;
use enroute_base::text::quoted;
use enroute_base::value::{self, Parsed};

use super::draft::Draft;
use super::files::Place;
use super::pattern::{Pattern, Ran};
use super::{Decision, InputId, Text, Vendor, Visit};
use crate::parse::terms::{self, Lifetime, directives, time_of};
use crate::parse::time::MICROS;
use crate::trace::{Pass, Refusal, Ruling, Span, Zone};

use acl::{Access, Compiler};
pub(super) use edit::splices;
use syntax::Line;

/// The statuses that are stored by their headers or by a `refresh_pattern`, and those that must state a lifetime.
const USUAL_STATUSES: [u16; 6] = [200, 203, 300, 301, 308, 410];
const REDIRECTS: [u16; 2] = [302, 307];

/// The errors that `negative_ttl` keeps.
const ERRORS: [u16; 12] = [204, 305, 403, 404, 405, 414, 421, 500, 501, 502, 503, 504];

/// The directives that hand a request to another program, which may change it.
const HELPERS: [&str; 4] = [
    "url_rewrite_program",
    "redirect_program",
    "ecap_service",
    "icap_service",
];

pub(super) fn is_telling(line: &str) -> bool {
    let directives = [
        "refresh_pattern",
        "http_port",
        "http_access",
        "cache_dir",
        "cache_mem",
        "cache_peer",
        "acl",
        "maximum_object_size",
    ];
    line.split_whitespace()
        .next()
        .is_some_and(|first| directives.contains(&first))
        && !line.ends_with(['{', ';'])
}

/// A `refresh_pattern`. Times are in seconds.
struct Refresh {
    pattern: Option<Pattern>,
    least: f64,
    share: f64,
    most: f64,
    options: Vec<String>,
    place: Place,
}

pub(super) struct Squid {
    refreshes: Vec<Refresh>,
    cache: Access,
    send_hit: Access,
    store_miss: Access,
    store_id_access: Access,
    /// The patterns of `storeid_file_rewrite`, each with its replacement.
    store_ids: Vec<(Pattern, String, Place)>,
    smallest: u64,
    negative_ttl: f64,
    /// The request's `Cache-Control`, unless `ignore-cc` is set.
    request_control: Option<InputId>,
    is_offline: bool,
    collapses: bool,
}

fn seconds(text: &str) -> Parsed<f64> {
    value::server_duration(text).map(|micros| micros as f64 / 1e6)
}

/// A size in Squid's units, which are powers of 1,024 with or without a space.
fn size(text: &str) -> Parsed<u64> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    value::server_bytes(
        format!(
            "{} {}",
            number.trim(),
            unit.to_uppercase().replace("BYTES", "")
        )
        .trim(),
    )
}

/// The value of the last line with the directive `name`.
fn setting<T>(
    lines: &[Line],
    name: &str,
    draft: &mut Draft,
    read: impl Fn(&str) -> Parsed<T>,
) -> Result<Option<T>> {
    let Some(line) = lines.iter().rfind(|line| line.words[0] == name) else {
        return Ok(None);
    };
    draft.rules.insert((line.place, line.words.join(" ")));
    draft.value(&line.words[1..].join(" "), line.place, read)
}

impl Refresh {
    fn new(line: &Line, draft: &mut Draft) -> Result<Self> {
        let ignores_case = line.words.get(1).is_some_and(|flag| flag == "-i");
        let [source, least, share, most, options @ ..] =
            &line.words[1 + usize::from(ignores_case)..]
        else {
            return Err(draft.error(
                line.place,
                "a refresh_pattern needs a pattern, a minimum, a percentage and a maximum",
            ));
        };
        let number = |text: &str| {
            text.trim_end_matches('%')
                .parse::<f64>()
                .ok()
                .filter(|number| number.is_finite())
                .ok_or("a number".to_owned())
        };
        // Squid cuts both times to a year.
        let mut minutes = |text| {
            Ok::<_, enroute_base::Error>(
                60.0 * draft
                    .value(text, line.place, number)?
                    .unwrap_or(0.0)
                    .clamp(0.0, 525_600.0),
            )
        };
        let (least, most) = (minutes(least)?, minutes(most)?);
        draft.rules.insert((line.place, line.words.join(" ")));
        Ok(Self {
            share: draft.value(share, line.place, number)?.unwrap_or(0.0) / 100.0,
            pattern: Some(draft.pattern(&syntax::as_pcre(source), ignores_case, line.place)?),
            options: options.into(),
            place: line.place,
            least,
            most,
        })
    }

    fn has(&self, option: &str) -> bool {
        self.options.iter().any(|own| own == option)
    }
}

/// Gives the draft its store, its policy and the server's parameters.
fn read_store(lines: &[Line], draft: &mut Draft) -> Result<()> {
    let mut on_disk = None;
    for line in lines.iter().filter(|line| line.words[0] == "cache_dir") {
        let text = line.words.get(3).ok_or_else(|| {
            draft.error(line.place, "a cache_dir needs a type, a folder and a size")
        })?;
        *on_disk.get_or_insert(0) += draft
            .value(text, line.place, value::count(0..=1 << 30))?
            .unwrap_or(100)
            << 20;
        draft.rules.insert((line.place, line.words.join(" ")));
        if line.words[1] == "rock" || line.words.iter().any(|word| word.contains("-size=")) {
            draft.notes.insert((
                line.place,
                "all cache_dir lines are taken for one store of the type ufs".into(),
            ));
        }
    }
    let in_memory = setting(lines, "cache_mem", draft, size)?.unwrap_or(256 << 20);
    draft.zones.push(Zone {
        max_size: Some(on_disk.unwrap_or(in_memory)),
        ..Zone::named(if on_disk.is_some() {
            "cache_dir"
        } else {
            "cache_mem"
        })
    });
    draft.server.extend(on_disk.map(|_| ":cache_dir=ufs"));
    for name in ["maximum_object_size", "maximum_object_size_in_memory"] {
        let limit = setting(lines, name, draft, size)?;
        draft
            .server
            .extend(limit.map(|limit| format!(":{name}={}B", limit.max(1))));
    }
    if let Some(percent) = setting(lines, "cache_swap_low", draft, value::count(1..=100))?
        .filter(|_| on_disk.is_some())
    {
        draft.server += &format!(":cache_swap_low={percent}");
    }
    let is_unlimited = |text: &str| {
        Ok(text.starts_with("-1") || text.starts_with("none") || !text.starts_with('0'))
    };
    if setting(lines, "range_offset_limit", draft, is_unlimited)? == Some(true) {
        draft.server += ":range_offset_limit=none";
    }
    let policy = |text: &str| match text.to_uppercase().as_str() {
        "LRU" | "HEAP LRU" => Ok(None),
        "HEAP GDSF" => Ok(Some("gdsf")),
        "HEAP LFUDA" => Ok(Some("lfuda")),
        _ => Err("`lru`, `heap GDSF`, `heap LFUDA` or `heap LRU`".into()),
    };
    let directive = if on_disk.is_some() {
        "cache_replacement_policy"
    } else {
        "memory_replacement_policy"
    };
    draft.policy = setting(lines, directive, draft, policy)?.flatten();
    Ok(())
}

/// The rules of Squid's own helper `storeid_file_rewrite`, whose file has a pattern, a tab and a replacement on each line.
fn store_ids(lines: &[Line], draft: &mut Draft) -> Result<Vec<(Pattern, String, Place)>> {
    let (mut rules, line) = (
        Vec::new(),
        lines
            .iter()
            .rfind(|line| line.words[0] == "store_id_program"),
    );
    match line.map(|line| (&line.words[1..], line)) {
        Some(([program, file], line)) if program.ends_with("storeid_file_rewrite") => {
            draft.rules.insert((line.place, line.words.join(" ")));
            draft.include(file, line.place, false, |draft, file| {
                let text = draft.files.text(file);
                for rule in text
                    .lines()
                    .filter(|rule| !rule.trim_start().starts_with('#'))
                {
                    let place = Place {
                        file,
                        offset: (rule.as_ptr().addr() - text.as_ptr().addr()) as u32,
                    };
                    if let Some((source, replacement)) = rule.trim().split_once('\t') {
                        rules.push((
                            draft.pattern(source.trim(), false, place)?,
                            replacement.trim().into(),
                            place,
                        ));
                    } else if !rule.trim().is_empty() {
                        draft.notes.insert((
                            place,
                            "this rule has no tab, so Squid's helper does not apply it".into(),
                        ));
                    }
                }
                Ok(())
            })?;
        }
        Some((_, line)) => draft.leave_unmodelled(
            line.place,
            "store_id_program: only the helper storeid_file_rewrite is followed",
        ),
        None => {}
    }
    Ok(rules)
}

impl Squid {
    pub fn new(draft: &mut Draft) -> Result<Self> {
        let mut lines = Vec::new();
        syntax::read(draft, 0, &mut lines)?;
        for input in [
            InputId::CACHE_CONTROL,
            InputId::EXPIRES,
            InputId::LAST_MODIFIED,
            InputId::ETAG,
            InputId::AGE,
            InputId::VARY,
            InputId::ACCEPT_ENCODING,
            InputId::AUTHORIZATION,
        ] {
            draft.inputs.need(input);
        }
        let request_control = draft.inputs.need_request("cache_control");
        let mut refreshes = Vec::new();
        for line in &lines {
            match line.words[0].as_str() {
                "refresh_pattern" => refreshes.push(Refresh::new(line, draft)?),
                "logformat" => draft.log_formats.push(format!("logformat {}", line.rest)),
                "if" => draft.leave_unmodelled(
                    line.place,
                    "the lines of both branches of an `if` are taken to apply",
                ),
                "cache_peer" if line.words.iter().any(|word| word == "proxy-only") => draft
                    .leave_unmodelled(
                        line.place,
                        "proxy-only: this peer's replies are taken to be stored",
                    ),
                name if HELPERS.contains(&name) => draft.leave_unmodelled(
                    line.place,
                    format_args!("{name}: what another program makes of a request is not followed"),
                ),
                _ => {}
            }
        }
        refreshes.push(Refresh {
            pattern: None,
            least: 0.0,
            share: 0.2,
            most: 259_200.0,
            options: Vec::new(),
            place: Place::default(),
        });
        read_store(&lines, draft)?;
        let is_on = |text: &str| Ok(text == "on");
        let mut acls = Compiler {
            draft,
            lines: &lines,
            tests: 0,
        };
        Ok(Self {
            cache: acls.access("cache")?,
            send_hit: acls.access("send_hit")?,
            store_miss: acls.access("store_miss")?,
            store_id_access: acls.access("store_id_access")?,
            store_ids: store_ids(&lines, draft)?,
            smallest: setting(&lines, "minimum_object_size", draft, size)?.unwrap_or(0),
            negative_ttl: setting(&lines, "negative_ttl", draft, seconds)?.unwrap_or(0.0),
            request_control: Some(request_control).filter(|_| {
                !lines
                    .iter()
                    .any(|line| line.words.iter().any(|word| word == "ignore-cc"))
            }),
            is_offline: setting(&lines, "offline_mode", draft, is_on)?.unwrap_or(false),
            collapses: setting(&lines, "collapsed_forwarding", draft, is_on)?.unwrap_or(false),
            refreshes,
        })
    }

    /// The Store-ID of the request, which is its URL unless a rule gives it another.
    fn store_id(&self, visit: &mut Visit<'_>) -> Ran<Text> {
        let url = visit.url();
        if self.store_ids.is_empty() || !self.store_id_access.allows(visit)? {
            return Ok(url);
        }
        for (pattern, replacement, place) in &self.store_ids {
            let Some(found) = visit.find(pattern, url, 0)? else {
                continue;
            };
            let groups: [Text; 10] = std::array::from_fn(|number| url.group(found, number));
            let mut id = Text::default();
            for (index, part) in replacement.split('$').enumerate() {
                let group = part
                    .bytes()
                    .next()
                    .filter(|digit| index > 0 && digit.is_ascii_digit());
                id = visit.join(
                    id,
                    group.map_or(Text::default(), |digit| groups[usize::from(digit - b'0')]),
                    *place,
                )?;
                let text = visit.text(&part.as_bytes()[usize::from(group.is_some())..]);
                id = visit.join(id, text, *place)?;
            }
            visit.tell(*place, |visit| {
                format!("the Store-ID is {}", quoted(visit.get(id)))
            });
            return Ok(id);
        }
        Ok(url)
    }

    pub fn decide(&self, visit: &mut Visit<'_>) -> Ran<Decision> {
        let (logged, key) = (visit.logged, self.store_id(visit)?);
        let passing = |reason| Decision::new(Ruling::passing(reason), key);
        if logged.was_passed() {
            return Ok(passing(Pass::Local));
        } else if !logged.is_read() {
            return Ok(Decision {
                purges: logged.method() == b"PURGE",
                ..passing(Pass::Method)
            });
        } else if !self.cache.allows(visit)? {
            return Ok(passing(Pass::Rule));
        }
        let mut refresh = &self.refreshes[0];
        for candidate in &self.refreshes {
            refresh = candidate;
            if candidate
                .pattern
                .as_ref()
                .map_or(Ok(true), |pattern| visit.is_match(pattern, key))?
            {
                break;
            }
        }
        visit.tell(refresh.place, |_| {
            if refresh.pattern.is_some() {
                "this is the first refresh_pattern that matches"
            } else {
                "no refresh_pattern matches"
            }
            .into()
        });
        let ttl = self.ttl(visit, refresh);
        let is_unshared =
            visit.input(InputId::AUTHORIZATION).is_some() && !logged.record.terms.is_public;
        let is_small = logged.status() == 200
            && logged.method() == b"GET"
            && logged.record.bytes < self.smallest;
        let asked = self
            .request_control
            .and_then(|input| visit.input(input))
            .unwrap_or_default();
        let asks = |wanted: &str| {
            directives(asked).any(|(name, _)| name.eq_ignore_ascii_case(wanted.as_bytes()))
        };
        let reloads = asks("no-cache") && !refresh.has("ignore-reload");
        let is_kept_out = is_unshared
            || is_small
            || (asks("no-store") && !refresh.has("ignore-no-store"))
            || visit.always_varies()
            || !self.store_miss.allows(visit)?;
        let ruling = Ruling {
            pass: (reloads || !self.send_hit.allows(visit)?).then_some(Pass::Rule),
            refusal: if is_kept_out {
                Some(Refusal::Rule)
            } else {
                ttl.is_none().then_some(Refusal::Lifetime)
            },
            ttl: if self.is_offline {
                Span::FOR_EVER
            } else {
                Span::of(ttl.unwrap_or(0.0))
            },
            wait: if self.collapses {
                Span::FOR_EVER
            } else {
                Span::ZERO
            },
            revalidates: true,
            ..Ruling::OPEN
        };
        let variant = visit.logged_variant(Vendor::Squid);
        let audience = visit.audience(key, visit.logged_credentials());
        Ok(Decision {
            variant,
            ..Decision::new(Ruling { audience, ..ruling }, key)
        })
    }

    /// The seconds for which the reply is fresh, unless it is not stored.
    fn ttl(&self, visit: &mut Visit<'_>, refresh: &Refresh) -> Option<f64> {
        let (logged, record) = (visit.logged, visit.logged.record);
        let control = visit.input(InputId::CACHE_CONTROL).unwrap_or_default();
        let has = |wanted: &str| {
            directives(control).any(|(name, _)| name.eq_ignore_ascii_case(wanted.as_bytes()))
        };
        let is_forbidden = (has("private") && !refresh.has("ignore-private"))
            || (has("no-store") && !refresh.has("ignore-no-store"));
        if is_forbidden
            || (record.terms.is_qualified && has("no-cache"))
            || (control.is_empty() && record.terms.lifetime == Lifetime::Never)
        {
            return None;
        }
        let stated = time_of(control, "s-maxage")
            .or(time_of(control, "max-age"))
            .or_else(|| {
                visit
                    .input(InputId::EXPIRES)
                    .and(record.seconds_to_expiry())
            });
        let status = logged.whole_status();
        let is_lasting_redirect =
            REDIRECTS.contains(&status) && stated.is_some_and(|seconds| seconds > 0);
        if !USUAL_STATUSES.contains(&status) && !is_lasting_redirect {
            return Some(self.negative_ttl).filter(|&ttl| ttl > 0.0 && ERRORS.contains(&status));
        }
        let least_if = |option| {
            if refresh.has(option) {
                refresh.least
            } else {
                0.0
            }
        };
        let ttl = match stated.map(f64::from) {
            _ if has("no-cache") || has("private") => 0.0,
            Some(seconds) if record.terms.is_strict || has("s-maxage") => seconds,
            Some(seconds) => seconds.max(least_if("override-expire")),
            None if visit.input(InputId::LAST_MODIFIED).is_some() => {
                let unchanged = (record.time / MICROS - i64::from(record.modified)).max(0) as f64;
                rounded(unchanged * refresh.share)
                    .max(least_if("override-lastmod"))
                    // The copy is stale only once its age in whole seconds is over the maximum.
                    .min(refresh.most + 1.0)
            }
            None => refresh.least.min(refresh.most),
        };
        let age = visit
            .input(InputId::AGE)
            .filter(|_| !logged.was_served())
            .and_then(terms::seconds)
            .unwrap_or(0);
        Some((ttl - f64::from(age)).max(0.0))
    }
}

/// Whole `seconds` with three significant digits, so that a trace has few distinct TTLs.
fn rounded(seconds: f64) -> f64 {
    let unit = 10_u64.pow((seconds as u64).max(1).ilog10().saturating_sub(2)) as f64;
    (seconds / unit).floor() * unit
}
