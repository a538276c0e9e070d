//! What Varnish makes of the reply to a request that it looks up: `vcl_backend_response`, and `vcl_hit` for the copy.

use enroute_base::random::name_hash;

use super::Hook;
use super::program::{Side, Variable, Verdict};
use super::request::{BuiltIn, MOST_RESTARTS, Request};
use super::values::{Value, slot};
use crate::parse::terms::{self, time_of};
use crate::site::audience::Credentials;
use crate::site::columns::is_same_name;
use crate::site::pattern::Ran;
use crate::site::{Decision, InputId, Vendor, Visit, variant};
use crate::trace::{Marker, Refusal, Ruling, Span};

/// How long the built-in VCL remembers that a reply could not be stored.
const MARKER_SECONDS: f64 = 120.0;

/// The statuses that get `default_ttl`, and those that are stored only if they state a lifetime.
const USUAL_STATUSES: [u16; 8] = [200, 203, 204, 300, 301, 404, 410, 414];
const REDIRECTS: [u16; 2] = [302, 307];

/// `beresp`, and then `obj`. Times are in seconds, and the TTL counts from now.
#[derive(Clone, Copy, Default)]
pub(super) struct Reply {
    pub status: u16,
    pub ttl: f64,
    pub grace: f64,
    pub keep: f64,
    pub age: f64,
    pub is_uncacheable: bool,
}

fn contains(text: &[u8], word: &str) -> bool {
    text.windows(word.len())
        .any(|window| window.eq_ignore_ascii_case(word.as_bytes()))
}

impl Request<'_, '_> {
    pub fn look_up(&mut self) -> Ran<Decision> {
        let mut decision = Decision::new(
            Ruling {
                wait: Span::FOR_EVER,
                revalidates: true,
                ..Ruling::OPEN
            },
            self.hash()?,
        );
        self.normalise_encoding();
        let ruling = &mut decision.ruling;
        ruling.pass = self
            .always_misses
            .map(|reads| self.visit.reason_to_pass(reads));
        let fetches = self
            .hook(Hook::Miss)?
            .is_none_or(|verdict| verdict == Verdict::Go);
        (ruling.refusal, ruling.marker) = self.fetch()?;
        if !fetches {
            (ruling.refusal, ruling.marker) = (Some(Refusal::Rule), None);
        }
        let Reply {
            mut ttl,
            mut grace,
            mut keep,
            ..
        } = self.reply;
        if self.most_ttl > 0.0 && ruling.marker.is_none() {
            ttl = ttl.min(self.most_ttl);
        }
        // A reply that has expired on arrival has used some of its grace.
        (grace, keep) = (
            (grace + ttl.min(0.0)).max(0.0),
            (keep + (grace + ttl.min(0.0)).min(0.0)).max(0.0),
        );
        let mut served = if self.most_grace < 0.0 {
            grace
        } else {
            grace.min(self.most_grace)
        };
        if ruling.refusal.is_none() && self.vcl.hooks[Hook::Hit as usize].is_some() {
            if !self.delivers_at(ttl.max(0.001))? {
                ruling.pass = ruling
                    .pass
                    .or(Some(self.visit.reason_to_pass(self.returned_for)));
            }
            served = self.delivered_grace(served)?;
        }
        (ruling.ttl, ruling.grace, ruling.keep) = (
            Span::of(ttl),
            Span::of(served),
            Span::of(keep + grace - served),
        );
        if ruling.refusal.is_none() && ttl.max(0.0) + grace + keep <= 0.0 {
            ruling.refusal = Some(Refusal::Lifetime);
        }
        decision.variant = self.variant();
        self.note_audience(&mut decision);
        Ok(decision)
    }

    /// Says whom the reply may be meant for, by the headers as the VCL has left them. They decide nothing, so they do not count as read.
    fn note_audience(&mut self, decision: &mut Decision) {
        let before = std::mem::take(&mut self.visit.reads);
        let cookie = self.get(Variable::Header(Side::Backend, InputId::COOKIE));
        let are_known = self.visit.lacks() == 0;
        let authorization = self.get(Variable::Header(Side::Backend, InputId::AUTHORIZATION));
        decision.ruling.keeps_cookie = self.get(Variable::ReplyHeader(InputId::SET_COOKIE)).holds();
        self.visit.reads = before;
        let [cookie, authorization] = [cookie, authorization].map(|value| match value {
            Value::Text(text) => Some(self.visit.get(text)),
            _ => None,
        });
        decision.ruling.audience = self.visit.audience(
            decision.key,
            Credentials {
                cookie,
                authorization,
                are_known,
            },
        );
    }

    /// After `vcl_recv`, Varnish leaves of `Accept-Encoding` only whether the client takes gzip.
    fn normalise_encoding(&mut self) {
        let gzip = Value::Text(self.visit.text(b"gzip"));
        self.set(
            Variable::Header(Side::Backend, InputId::ACCEPT_ENCODING),
            Some(gzip),
            0,
        );
    }

    /// Whether `vcl_hit` delivers a copy that has this much of its `ttl` left.
    fn delivers_at(&mut self, ttl: f64) -> Ran<bool> {
        let (assigned, story) = (
            self.visit.work.assigned.clone(),
            self.visit.work.story.take(),
        );
        self.reply.ttl = ttl;
        let verdict = self.hook(Hook::Hit)?;
        (self.visit.work.assigned, self.visit.work.story) = (assigned, story);
        Ok(verdict.is_none_or(|verdict| verdict == Verdict::Go))
    }

    /// For how much of its `grace` `vcl_hit` delivers an expired copy, to a hundredth of a second.
    fn delivered_grace(&mut self, grace: f64) -> Ran<f64> {
        const STEP: f64 = 0.01;
        let (mut delivered, mut refused) = (0.0, (grace / STEP).round());
        if refused == 0.0 || self.delivers_at(STEP / 2.0 - grace)? {
            return Ok(grace);
        }
        while refused - delivered > 1.0 && refused < 1e15 {
            let middle = ((delivered + refused) / 2.0).floor();
            *(if self.delivers_at((0.5 - middle) * STEP)? {
                &mut delivered
            } else {
                &mut refused
            }) = middle;
        }
        Ok(delivered * STEP)
    }

    /// The reply as Varnish hands it to `vcl_backend_response`.
    fn initial_reply(&mut self) -> Reply {
        let (logged, defaults) = (self.visit.logged, &self.vcl.defaults);
        let (status, control) = (
            logged.whole_status(),
            self.visit.input(InputId::CACHE_CONTROL).unwrap_or_default(),
        );
        let age = self
            .visit
            .input(InputId::AGE)
            .filter(|_| !logged.was_served())
            .and_then(terms::seconds)
            .unwrap_or(0);
        let stated = time_of(control, "s-maxage")
            .or(time_of(control, "max-age"))
            .or_else(|| {
                self.visit.input(InputId::EXPIRES);
                logged
                    .record
                    .seconds_to_expiry()
                    .filter(|_| logged.record.expires != Some(0))
            });
        let ttl = match stated {
            Some(seconds) if USUAL_STATUSES.contains(&status) || REDIRECTS.contains(&status) => {
                seconds.into()
            }
            None if USUAL_STATUSES.contains(&status) => defaults.ttl,
            _ => -1.0,
        };
        Reply {
            status,
            ttl: ttl - f64::from(age),
            grace: time_of(control, "stale-while-revalidate")
                .filter(|_| ttl >= 0.0)
                .map_or(defaults.grace, f64::from),
            age: age.into(),
            ..*defaults
        }
    }

    /// Why the reply is not stored, and what is stored in its place.
    fn fetch(&mut self) -> Ran<(Option<Refusal>, Option<Marker>)> {
        let verdict = loop {
            self.reply = self.initial_reply();
            if self
                .hook(Hook::BackendFetch)?
                .is_some_and(|verdict| verdict != Verdict::Go)
            {
                break Some(Verdict::Abandon);
            }
            let verdict = self
                .hook(Hook::BackendResponse)?
                .filter(|&verdict| verdict != Verdict::Leave);
            if verdict != Some(Verdict::Retry) || self.retries == MOST_RESTARTS {
                break verdict;
            }
            self.retries += 1;
        };
        let cookie_bit = InputId::SET_COOKIE.bit();
        let mut refusal = if self.returned_for & cookie_bit != 0
            && self.visit.logged.get(InputId::SET_COOKIE).is_some()
        {
            Refusal::SetCookie
        } else {
            Refusal::Rule
        };
        match verdict {
            None => refusal = self.check_reply()?.unwrap_or(refusal),
            Some(Verdict::Go) => {}
            Some(Verdict::Pass) => {
                self.reply.ttl = self.pass_duration;
                return Ok((Some(refusal), Some(Marker::HitForPass)));
            }
            Some(_) => return Ok((Some(Refusal::Rule), None)),
        }
        Ok(if self.reply.is_uncacheable {
            (Some(refusal), Some(Marker::HitForMiss))
        } else {
            (None, None)
        })
    }

    /// The built-in `vcl_backend_response`: why it makes the reply uncacheable.
    fn check_reply(&mut self) -> Ran<Option<Refusal>> {
        let header = |request: &mut Self, input| match request.get(Variable::ReplyHeader(input)) {
            Value::Text(text) => Some(text),
            _ => None,
        };
        let forbids = |request: &mut Self| match header(request, request.vcl.surrogate_control) {
            Some(text) => contains(request.visit.get(text), "no-store"),
            None => header(request, InputId::CACHE_CONTROL).is_some_and(|text| {
                ["no-cache", "no-store", "private"]
                    .iter()
                    .any(|word| contains(request.visit.get(text), word))
            }),
        };
        let checks: [(Hook, Refusal, BuiltIn<'_, Self, bool>); 4] = [
            (Hook::Stale, Refusal::Lifetime, &|request| {
                request.reply.ttl <= 0.0
            }),
            (Hook::Control, Refusal::Lifetime, &forbids),
            (Hook::SetCookie, Refusal::SetCookie, &|request| {
                header(request, InputId::SET_COOKIE).is_some()
            }),
            (Hook::Vary, Refusal::Rule, &|request| {
                header(request, InputId::VARY).is_some_and(|text| request.visit.get(text) == b"*")
            }),
        ];
        for (hook, refusal, is_met) in checks {
            match self.built_in(hook, |request| is_met(request).then_some(Verdict::Abandon))? {
                Some(Verdict::Abandon) => {
                    self.visit.tell(self.vcl.start, |_| {
                        "the built-in VCL makes the reply uncacheable".into()
                    });
                    (self.reply.ttl, self.reply.is_uncacheable) = (MARKER_SECONDS, true);
                    return Ok(Some(refusal));
                }
                Some(_) => break,
                None => {}
            }
        }
        Ok(None)
    }

    /// The variant, by the `Vary` and the request's headers as the VCL has left them.
    fn variant(&mut self) -> u64 {
        let Value::Text(vary) = self.get(Variable::ReplyHeader(InputId::VARY)) else {
            return 0;
        };
        let (vary, headers) = (self.visit.get(vary).to_vec(), &self.vcl.request_headers);
        let rewritten = |visit: &mut Visit<'_>, name: &[u8]| {
            let (_, input) = headers
                .iter()
                .find(|(known, _)| is_same_name(known, name))?;
            let (text, reads) = visit.work.assigned[slot(Variable::Header(Side::Client, *input))?]?;
            visit.reads |= reads;
            Some(text.map_or(0, |text| name_hash(visit.get(text))))
        };
        variant(&vary, Vendor::Varnish, self.visit, rewritten)
    }
}
