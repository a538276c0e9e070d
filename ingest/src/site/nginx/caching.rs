//! A location's cache: its directives, and what they make of a request and its reply.

use enroute_base::Result;
use enroute_base::text::quoted;
use enroute_base::value::{self, Parsed};

use super::blocks::Inherited;
use super::route::Request;
use super::syntax::Directive;
use super::variables::Template;
use super::{Compiler, MODULES};
use crate::parse::terms::{self, Lifetime};
use crate::parse::time::MICROS;
use crate::parse::url;
use crate::site::draft::Draft;
use crate::site::files::Place;
use crate::site::pattern::Ran;
use crate::site::{Decision, InputId, Reads, Text, Vendor};
use crate::trace::{Pass, Refusal, Ruling, Span, Zone};

/// The directives that are followed, after their module's name.
const DIRECTIVES: &str = "_cache _cache_key _cache_valid _cache_bypass _no_cache _ignore_headers _cache_methods _cache_min_uses _cache_lock \
                          _cache_lock_timeout _cache_lock_age _cache_use_stale _cache_background_update _cache_revalidate _cache_purge \
                          _cache_convert_head _buffering";

/// Statuses that answer one request, and say nothing of the object.
const ABOUT_THE_REQUEST: [u16; 5] = [408, 412, 416, 444, 499];

pub(super) fn after_module(name: &str) -> Option<&str> {
    MODULES.iter().find_map(|module| name.strip_prefix(module))
}

pub(super) fn is_inherited(name: &str) -> bool {
    ["slice", "range_cache_size", "proxy_set_header"].contains(&name)
        || after_module(name).is_some_and(|rest| {
            ["_hide_header", "_intercept_errors"].contains(&rest)
                || DIRECTIVES.split(' ').any(|known| known == rest)
        })
}

/// Whether a directive of this `name` is about a cache, and is not followed.
pub(super) fn is_unknown(name: &str) -> bool {
    after_module(name).is_some_and(|rest| rest.starts_with("_cache") && rest != "_cache_path")
        && !is_inherited(name)
}

pub(super) fn has_group_in_key(directive: &Directive) -> bool {
    let has_group = |key: &String| {
        key.split('$').skip(1).any(|name| {
            name.trim_start_matches('{')
                .starts_with(|first: char| first.is_ascii_digit())
        })
    };
    after_module(&directive.name) == Some("_cache_key") && directive.arguments.iter().any(has_group)
}

pub(super) fn uses_a_zone(directive: &Directive) -> bool {
    matches!(
        after_module(&directive.name),
        Some("_cache" | "_cache_purge")
    ) && directive.arguments != ["off"]
}

fn seconds(text: &str) -> Parsed<f64> {
    value::server_duration(text).map(|micros| micros as f64 / 1e6)
}

fn on_or_off(text: &str) -> Parsed<bool> {
    ["off", "on"]
        .iter()
        .position(|word| word.eq_ignore_ascii_case(text))
        .map(|word| word == 1)
        .ok_or("`on` or `off`".into())
}

/// The zone of each `*_cache_path`.
pub(super) fn paths(all: &[&Directive], draft: &mut Draft) -> Result<Vec<(Zone, Place)>> {
    let zone = |directive: &&Directive| {
        let place = directive.place;
        let given = |name: &str| {
            directive
                .arguments
                .iter()
                .find_map(|argument| argument.strip_prefix(name)?.strip_prefix('='))
        };
        let (name, keys) = given("keys_zone")
            .and_then(|zone| zone.split_once(':'))
            .ok_or_else(|| {
                draft.error(
                    place,
                    format_args!("{} needs keys_zone=NAME:SIZE", directive.name),
                )
            })?;
        if given("min_free").is_some() {
            draft.notes.insert((
                place,
                "min_free depends on the disk, which is taken to have room".into(),
            ));
        }
        let mut size = |text: Option<&str>| {
            Ok::<_, enroute_base::Error>(
                text.map(|text| draft.value(text, place, value::server_bytes))
                    .transpose()?
                    .flatten(),
            )
        };
        let zone = Zone {
            max_size: size(given("max_size"))?,
            keys_zone: size(Some(keys))?,
            inactive: draft.value(given("inactive").unwrap_or("10m"), place, seconds)?,
            ..Zone::named(name)
        };
        Ok((zone, place))
    };
    all.iter()
        .filter(|directive| after_module(&directive.name) == Some("_cache_path"))
        .map(zone)
        .collect()
}

enum ZoneChoice {
    Fixed(u8),
    ByName(Template),
}

enum Key {
    Given(Template),
    /// The URL that is asked for upstream, from the address in `proxy_pass`.
    Upstream {
        address: Template,
        has_variables: bool,
    },
}

pub(super) struct Cache {
    zone: ZoneChoice,
    key: Key,
    methods: Vec<String>,
    bypass: Vec<Template>,
    no_cache: Vec<Template>,
    /// The seconds for each status, or with `None` for any. The first that fits counts.
    valid: Vec<(Option<u16>, f64, Place)>,
    /// The reply's headers that count, of `X-Accel-Expires`, `Cache-Control`, `Expires`, `Set-Cookie` and `Vary`.
    obeyed: Vec<InputId>,
    accel_expires: InputId,
    serves_while_updating: bool,
    updates_in_background: bool,
    is_sliced: bool,
    /// Without buffering, nginx looks for a copy and stores none.
    is_buffered: bool,
    forwards_range: bool,
    /// Whether the origin gets the `Cookie`, and whether clients get its `Set-Cookie`.
    forwards_cookie: bool,
    forwards_set_cookie: bool,
    /// The part of the ruling that is the same for every request.
    ruling: Ruling,
    place: Place,
}

pub(super) struct Purge {
    zone: u8,
    key: Template,
    /// The request is a purge if it has this method or if one of these holds, or with neither always.
    method: Option<String>,
    conditions: Vec<Template>,
}

impl<'t> Compiler<'_, 't> {
    /// The number of the zone called `name`, which a directive at `place` uses.
    fn zone(&mut self, name: &str, place: Place) -> Result<u8> {
        let zones = &mut self.draft.zones;
        if !zones.iter().any(|zone| zone.name == name) {
            let (zone, note) = match self.paths.iter().find(|(zone, _)| zone.name == name) {
                Some((zone, place)) => (
                    zone.clone(),
                    zone.max_size.is_none().then(|| {
                        (
                            *place,
                            format!(
                                "the zone {name} has no max_size, so only --capacity limits it"
                            ),
                        )
                    }),
                ),
                None => (
                    Zone::named(name),
                    Some((
                        place,
                        format!(
                            "the zone {name} is declared in another file, so its max_size and inactive are unknown; give the main nginx.conf, or --capacity"
                        ),
                    )),
                ),
            };
            zones.push(zone);
            self.draft.notes.extend(note);
        }
        let number = self
            .draft
            .zones
            .iter()
            .position(|zone| zone.name == name)
            .and_then(|number| number.try_into().ok());
        number.ok_or_else(|| {
            self.draft
                .error(place, "more than the limit of 256 zones are in use")
        })
    }

    /// The one argument of the directive `name`, as `read` makes of it.
    fn setting<T>(
        &mut self,
        inherited: &Inherited<'t>,
        name: &str,
        read: impl Fn(&str) -> Parsed<T>,
    ) -> Result<Option<T>> {
        let Some(directive) = inherited.all(name).last() else {
            return Ok(None);
        };
        let text = &directive.arguments(1..=1, self.draft)?[0];
        self.draft.value(text, directive.place, read)
    }

    fn templates(&mut self, directives: &[&Directive]) -> Result<Vec<Template>> {
        let arguments = directives.iter().flat_map(|directive| {
            directive
                .arguments
                .iter()
                .map(|text| (text, directive.place))
        });
        arguments
            .map(|(text, place)| self.template(text, place))
            .collect()
    }

    fn valid(&mut self, directives: &[&Directive]) -> Result<Vec<(Option<u16>, f64, Place)>> {
        let status = |text: &str| {
            if text == "any" {
                Ok(None)
            } else {
                text.parse()
                    .map(Some)
                    .map_err(|_| "a status or `any`".into())
            }
        };
        let mut valid = Vec::new();
        for directive in directives {
            let (time, statuses) = directive
                .arguments(1..=usize::MAX, self.draft)?
                .split_last()
                .expect("there is an argument");
            let usual = ["200", "301", "302"]
                .into_iter()
                .filter(|_| statuses.is_empty());
            for text in statuses.iter().map(String::as_str).chain(usual) {
                let both = self
                    .draft
                    .value(text, directive.place, status)?
                    .zip(self.draft.value(time, directive.place, seconds)?);
                valid.extend(both.map(|(status, seconds)| (status, seconds, directive.place)));
            }
        }
        Ok(valid)
    }

    /// The cache of `module` before the upstream at `address`, and its directives in words.
    pub fn cache(
        &mut self,
        module: &str,
        (address, pass): (&str, Place),
        inherited: &Inherited<'t>,
    ) -> Result<Option<(Cache, String)>> {
        let name = |ending: &str| format!("{module}{ending}");
        let all = |ending: &str| inherited.all(&name(ending));
        let words = |ending: &str| {
            all(ending)
                .iter()
                .flat_map(|directive| &directive.arguments)
        };
        let is_on = |compiler: &mut Self, ending: &str| {
            compiler.setting(inherited, &name(ending), on_or_off)
        };
        let Some(directive) = all("_cache")
            .last()
            .filter(|directive| uses_a_zone(directive))
        else {
            return Ok(None);
        };
        let (zone, place) = (&directive.arguments(1..=1, self.draft)?[0], directive.place);
        let zone = if zone.contains('$') {
            for name in Vec::from_iter(self.paths.iter().map(|(zone, _)| zone.name.clone())) {
                self.zone(&name, place)?;
            }
            ZoneChoice::ByName(self.template(zone, place)?)
        } else {
            ZoneChoice::Fixed(self.zone(zone, place)?)
        };
        let key = match all("_cache_key").last() {
            Some(key) => {
                Key::Given(self.template(&key.arguments(1..=1, self.draft)?[0], key.place)?)
            }
            None if module == "proxy" => Key::Upstream {
                address: self.template(address, pass)?,
                has_variables: address.contains('$'),
            },
            None => {
                self.draft.notes.insert((pass, format!("there is no {module}_cache_key here, so the key is taken to be the URL; with none at all, nginx serves one reply for every request")));
                Key::Given(self.template("$host$request_uri", pass)?)
            }
        };
        let mut obeyed = Vec::new();
        for header in [
            "Cache-Control",
            "Expires",
            "X-Accel-Expires",
            "Set-Cookie",
            "Vary",
        ] {
            if !words("_ignore_headers").any(|ignored| ignored.eq_ignore_ascii_case(header)) {
                obeyed.push(self.draft.inputs.need_reply(header));
            }
        }
        let revalidates = is_on(self, "_cache_revalidate")?.unwrap_or(false);
        let slice = self
            .setting(inherited, "slice", value::server_bytes)?
            .or(self.setting(inherited, "range_cache_size", value::server_bytes)?)
            .unwrap_or(0);
        self.slices.insert((
            slice,
            inherited
                .all("slice")
                .last()
                .map_or(pass, |slice| slice.place),
        ));
        for (is_needed, input) in [
            (obeyed.contains(&InputId::VARY), InputId::ACCEPT_ENCODING),
            (revalidates, InputId::ETAG),
            (revalidates, InputId::LAST_MODIFIED),
        ] {
            if is_needed {
                self.draft.inputs.need(input);
            }
        }
        let mut wait = 0.0;
        if is_on(self, "_cache_lock")? == Some(true) {
            let [timeout, age] = ["_cache_lock_timeout", "_cache_lock_age"]
                .map(|ending| self.setting(inherited, &name(ending), seconds));
            wait = timeout?.unwrap_or(5.0).min(age?.unwrap_or(5.0));
        }
        let is_range = |header: &&Directive| matches!(&header.arguments[..], [name, value] if name.eq_ignore_ascii_case("range") && !value.is_empty());
        let clears_cookie = |header: &&Directive| matches!(&header.arguments[..], [name, value] if name.eq_ignore_ascii_case("cookie") && value.is_empty());
        let repeats_cookie = |header: &&Directive| matches!(&header.arguments[..], [name, value, ..] if name.eq_ignore_ascii_case("set-cookie") && value.contains("upstream_"));
        let cache = Cache {
            forwards_cookie: module != "proxy"
                || !inherited.all("proxy_set_header").iter().any(clears_cookie),
            forwards_set_cookie: !words("_hide_header")
                .any(|hidden| hidden.eq_ignore_ascii_case("set-cookie"))
                || inherited.all("add_header").iter().any(repeats_cookie),
            methods: ["GET", "HEAD"]
                .map(String::from)
                .into_iter()
                .chain(words("_cache_methods").map(|method| method.to_uppercase()))
                .collect(),
            bypass: self.templates(all("_cache_bypass"))?,
            no_cache: self.templates(all("_no_cache"))?,
            valid: self.valid(all("_cache_valid"))?,
            accel_expires: self
                .draft
                .inputs
                .number(crate::parse::input::Input::Reply("x_accel_expires".into())),
            serves_while_updating: words("_cache_use_stale")
                .any(|condition| condition == "updating"),
            updates_in_background: is_on(self, "_cache_background_update")?.unwrap_or(false),
            is_sliced: slice > 0,
            is_buffered: is_on(self, "_buffering")?.unwrap_or(true),
            forwards_range: module == "proxy"
                && inherited.all("proxy_set_header").iter().any(is_range),
            ruling: Ruling {
                min_uses: self
                    .setting(inherited, &name("_cache_min_uses"), value::count(0..=1000))?
                    .unwrap_or(1)
                    .max(1) as u16,
                wait: Span::of(wait),
                revalidates,
                ..Ruling::OPEN
            },
            zone,
            key,
            obeyed,
            place,
        };
        let directives = DIRECTIVES
            .split(' ')
            .flat_map(|ending| all(ending).iter())
            .chain(inherited.all("slice"));
        let shown = |directive: &&Directive| {
            let short = after_module(&directive.name).map_or("slice", |rest| {
                rest.trim_start_matches("_cache").trim_start_matches('_')
            });
            format!(
                "{} {}",
                if short.is_empty() { "zone" } else { short },
                directive.arguments.join(" ")
            )
        };
        Ok(Some((
            cache,
            Vec::from_iter(directives.map(shown)).join("; "),
        )))
    }

    /// The purge of nginx Plus, `proxy_cache_purge $condition`, or that of the module ngx_cache_purge: a location
    /// with `proxy_cache_purge ZONE KEY`, or `proxy_cache_purge METHOD from ADDRESSES`.
    pub fn purge(
        &mut self,
        block: &'t [Directive],
        inherited: &Inherited<'t>,
    ) -> Result<Option<Purge>> {
        for module in MODULES {
            let last = |ending: &str| inherited.all(&format!("{module}{ending}")).last().copied();
            let Some(directive) = last("_cache_purge").filter(|directive| uses_a_zone(directive))
            else {
                continue;
            };
            let (place, words) = (
                directive.place,
                directive.arguments(1..=usize::MAX, self.draft)?,
            );
            if words.iter().any(|word| word == "purge_all") {
                self.draft.leave_unmodelled(
                    place,
                    "purge_all: a purge is taken to drop only its own key",
                );
            }
            let has_conditions = words[0].starts_with('$');
            let is_location = words.len() == 2 && !has_conditions && words[1].contains('$');
            let argument = |ending| Some(last(ending)?.arguments.first()?.as_str());
            let (zone, key) =
                match argument("_cache").filter(|zone| *zone != "off" && !zone.contains('$')) {
                    _ if is_location && block.iter().any(|own| std::ptr::eq(own, directive)) => {
                        (words[0].as_str(), words[1].as_str())
                    }
                    Some(zone) if !is_location => (
                        zone,
                        argument("_cache_key").unwrap_or("$scheme://$proxy_host$request_uri"),
                    ),
                    _ => continue,
                };
            return Ok(Some(Purge {
                zone: self.zone(zone, place)?,
                key: self.template(key, place)?,
                method: (!is_location && !has_conditions).then(|| {
                    if words[0] == "on" {
                        "PURGE".into()
                    } else {
                        words[0].clone()
                    }
                }),
                conditions: self.templates(if has_conditions {
                    std::slice::from_ref(&directive)
                } else {
                    &[]
                })?,
            }));
        }
        Ok(None)
    }

    /// Gives the server its size of slices. The model has one for all locations.
    pub fn settle_slices(&mut self) {
        let Some(&(size, place)) = self.slices.last().filter(|(size, _)| *size > 0) else {
            return;
        };
        self.draft.server += &format!(":slice={size}B");
        self.draft.inputs.need_reply("content_range");
        if self
            .slices
            .iter()
            .any(|&(other, _)| other != size && other > 0)
        {
            self.draft.leave_unmodelled(
                place,
                "locations have slices of different sizes, and all are given this one",
            );
        } else if self.slices.iter().any(|&(other, _)| other == 0) {
            self.draft.notes.insert((
                place,
                "larger objects of other locations are cut into such slices too".into(),
            ));
        }
    }
}

impl Request<'_, '_> {
    pub fn purge(&mut self, purge: &Purge) -> Ran<Option<Decision>> {
        let is_purge = match &purge.method {
            Some(method) => method.as_bytes() == self.logged.method(),
            None => {
                purge.conditions.is_empty() || self.first_that_holds(&purge.conditions)?.is_some()
            }
        };
        if !is_purge {
            return Ok(None);
        }
        let ruling = Ruling {
            zone: purge.zone,
            ..Ruling::passing(Pass::Method)
        };
        Ok(Some(Decision {
            purges: true,
            ..Decision::new(ruling, self.expand(&purge.key)?)
        }))
    }

    /// The place of the first of `conditions` that holds, and the inputs that it reads.
    fn first_that_holds(&mut self, conditions: &[Template]) -> Ran<Option<(Place, Reads)>> {
        for condition in conditions {
            let (holds, reads) = self.traced(|request| request.holds(condition))?;
            self.visit.reads |= reads;
            if holds {
                return Ok(Some((condition.place, reads)));
            }
        }
        Ok(None)
    }

    /// Why one of `conditions` keeps the request from the cache. A logged pass stands in for what the log lacks.
    fn bypass(&mut self, conditions: &[Template], effect: &str) -> Ran<Option<Pass>> {
        let (found, reads) = self.traced(|request| request.first_that_holds(conditions))?;
        let stands_in = self.logged.columns.has_statuses && self.visit.unlogged(reads) != 0;
        if stands_in {
            self.visit.stand_in(reads);
        } else {
            self.visit.reads |= reads;
        }
        let Some((place, reads)) = found else {
            return Ok((stands_in && self.logged.was_passed()).then_some(Pass::Logged));
        };
        self.visit
            .tell(place, |_| format!("this holds, so {effect}"));
        Ok(Some(self.visit.reason_to_pass(reads)))
    }

    /// The default key: the scheme and host in `address`, and the URI that is sent there. The location has `matched` so many bytes.
    fn upstream_url(
        &mut self,
        address: &Template,
        has_variables: bool,
        matched: usize,
    ) -> Ran<Text> {
        let (whole, place) = (self.expand(address)?, address.place);
        let has_uri = !url::path(self.visit.get(whole)).is_empty();
        let host = whole.part(0, whole.len() - url::path(self.visit.get(whole)).len());
        if has_uri && has_variables {
            return Ok(whole);
        } else if !has_uri && !self.is_rewritten {
            let target = self.visit.text(self.logged.target());
            return self.visit.join(whole, target, place);
        }
        let (uri, arguments) = (self.read(self.uri), self.read(self.arguments));
        let mut key = match has_uri && !self.is_broken_off {
            true => self
                .visit
                .join(whole, uri.part(matched.min(uri.len()), uri.len()), place)?,
            false => self.visit.join(host, uri, place)?,
        };
        if !arguments.is_empty() {
            let mark = self.visit.text(b"?");
            key = self.visit.join(key, mark, place)?;
        }
        self.visit.join(key, arguments, place)
    }

    pub fn ask_cache(&mut self, cache: &Cache, matched: usize) -> Ran<Decision> {
        if !cache
            .methods
            .iter()
            .any(|method| method.as_bytes() == self.logged.method())
        {
            self.visit.tell(cache.place, |_| {
                "the cache does not take this method".into()
            });
            return Ok(self.passing(Pass::Method));
        }
        let zone = match &cache.zone {
            ZoneChoice::Fixed(zone) => *zone,
            ZoneChoice::ByName(template) => {
                let name = self.expand(template)?;
                match self
                    .nginx
                    .zones
                    .iter()
                    .position(|zone| zone.as_bytes() == self.visit.get(name))
                {
                    Some(zone) => zone as u8,
                    None => return Ok(self.passing(Pass::Rule)),
                }
            }
        };
        let (key, place) = match &cache.key {
            Key::Given(template) => {
                let key = self.traced(|request| request.expand(template))?;
                self.visit.key_reads = key.1;
                (self.read(key), template.place)
            }
            Key::Upstream {
                address,
                has_variables,
            } => (
                self.upstream_url(address, *has_variables, matched)?,
                address.place,
            ),
        };
        let zone_name = &self.nginx.zones[usize::from(zone)];
        self.visit.tell(place, |visit| {
            format!(
                "the key in the zone {zone_name} is {}",
                quoted(visit.get(key))
            )
        });
        let pass = self.bypass(&cache.bypass, "the cache does not look")?;
        self.has_reply = true;
        let is_kept_out = self
            .bypass(&cache.no_cache, "the reply is not stored")?
            .is_some()
            || !cache.is_buffered;
        let obeys = |header| cache.obeyed.contains(&header);
        let stated_grace = self
            .logged
            .record
            .terms
            .grace
            .filter(|&grace| grace > 0 && obeys(InputId::CACHE_CONTROL));
        let mut decision = Decision {
            stores_range: cache.forwards_range && !cache.is_sliced && self.logged.status() == 206,
            ..Decision::new(
                Ruling {
                    zone,
                    pass,
                    ..cache.ruling
                },
                key,
            )
        };
        let ruling = &mut decision.ruling;
        ruling.serves_while_updating = cache.serves_while_updating || stated_grace.is_some();
        ruling.grace = match stated_grace {
            _ if !cache.updates_in_background => Span::ZERO,
            _ if cache.serves_while_updating => Span::FOR_EVER,
            grace => Span::of(grace.unwrap_or(0).into()),
        };
        if pass.is_some() && is_kept_out {
            ruling.refusal = Some(Refusal::Rule);
            return Ok(decision);
        }
        let ttl = self.ttl(cache, decision.stores_range);
        ruling.ttl = Span::of(ttl);
        ruling.refusal = match () {
            () if is_kept_out || (obeys(InputId::VARY) && self.visit.always_varies()) => {
                Some(Refusal::Rule)
            }
            () if ttl <= 0.0 => Some(Refusal::Lifetime),
            () if obeys(InputId::SET_COOKIE) && self.visit.input(InputId::SET_COOKIE).is_some() => {
                Some(Refusal::SetCookie)
            }
            () => None,
        };
        if obeys(InputId::VARY) {
            decision.variant = self.visit.logged_variant(Vendor::Nginx);
        }
        let mut credentials = self.visit.logged_credentials();
        if !cache.forwards_cookie {
            (credentials.cookie, credentials.are_known) = (None, true);
        }
        decision.ruling.audience = self.visit.audience(key, credentials);
        decision.ruling.keeps_cookie =
            cache.forwards_set_cookie && self.logged.get(InputId::SET_COOKIE).is_some();
        Ok(decision)
    }

    /// The seconds for which the reply is fresh, or 0 if it is not stored. Its headers count before `proxy_cache_valid`.
    fn ttl(&mut self, cache: &Cache, is_range: bool) -> f64 {
        let (record, status) = (self.logged.record, self.logged.whole_status());
        let mut header = |input| {
            cache
                .obeyed
                .contains(&input)
                .then(|| self.visit.input(input))
        };
        let accelerated =
            header(cache.accel_expires)
                .flatten()
                .and_then(|text| match text.strip_prefix(b"@") {
                    Some(time) => {
                        Some(terms::seconds(time)?.saturating_sub((record.time / MICROS) as u32))
                    }
                    None => terms::seconds(text),
                });
        let stated = accelerated.or_else(|| {
            header(InputId::CACHE_CONTROL).and(match record.terms.lifetime {
                _ if record.terms.is_qualified => Some(0),
                Lifetime::Never => Some(0),
                Lifetime::Seconds(seconds) => Some(seconds),
                Lifetime::Unstated => None,
            })
        });
        let stated = stated.or_else(|| header(InputId::EXPIRES).and(record.seconds_to_expiry()));
        if ABOUT_THE_REQUEST.contains(&status) || status < 200 {
            return 0.0;
        } else if let Some(seconds) = stated {
            self.visit.tell(cache.place, |_| {
                format!("the reply's headers give it {seconds} s")
            });
            return seconds.into();
        }
        let status = if status == 200 && (cache.is_sliced || is_range) {
            206
        } else {
            status
        };
        let valid = cache
            .valid
            .iter()
            .find(|(known, ..)| known.is_none_or(|known| known == status));
        valid.map_or(0.0, |&(_, seconds, place)| {
            self.visit.tell(place, |_| {
                format!("this gives a reply with status {status} {seconds} s")
            });
            seconds.floor()
        })
    }
}
