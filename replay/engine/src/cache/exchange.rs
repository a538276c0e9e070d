//! One request as the caches see it, and what its origin would reply.

use std::sync::Arc;

use enroute_base::prefetch::prefetch;
use enroute_ingest::{Action, Detail, Lifetime, Outcome, Pass};

use super::rules::Ttls;
use super::{Caches, History, Rules};
use crate::scene::{Key, Replies, Request, Scene, origin_time};
use crate::server::{Conduct, Freshness, GivenTtl, Life};
use crate::topology::RouterId;

/// What the caches need to know of one request and of its origin's reply.
#[derive(Clone, Copy, Default)]
pub(crate) struct Exchange {
    pub key: Key,
    pub object: u32,
    /// The bytes that the client gets.
    pub bytes: u64,
    /// When the request entered, in microseconds since the epoch.
    pub time: u64,
    /// The request's row among the trace's details.
    pub row: u32,
    /// The object's version at the origin.
    pub version: u32,
    /// Whether any server could answer the request from a copy or store its reply.
    pub is_cacheable: bool,
    /// Whether it is a write that succeeded, which some servers drop their copy for.
    pub invalidates: bool,
    /// Under detailed rules: why the request is a pass if no copy answers it, and whether another variant of its key is fresh.
    pub pass: Option<Pass>,
    pub has_other_variant: bool,
    /// The microseconds that the origin takes.
    origin_time: u32,
    /// The key's history before this request.
    pub history: History,
    /// The number of the reply's caching headers among the trace's distinct ones.
    headers: u32,
    ttl: GivenTtl,
    /// How the first server would keep the reply. Most runs have no other server.
    pub(super) first_life: Option<Life>,
}

/// The data that answers a request.
#[derive(Clone, Copy, Default)]
pub(crate) struct Reply {
    /// When its age began, in microseconds since the epoch.
    pub born: u64,
    pub version: u32,
    /// The microseconds until it is there.
    pub delay: u32,
}

/// What the requests so far have shown of the objects at their origins.
#[derive(Default)]
pub(super) struct Origin {
    pub replies: Arc<Replies>,
    /// By object: its version, and one more than the number of the last headers that gave it a TTL.
    /// It is empty if the log has no details.
    objects: Vec<[u32; 2]>,
    /// By object: one more than the microseconds that its latest fetch took, if the origin's times count.
    origin_times: Vec<u32>,
    /// By the first object with a cache key: the variant that was last stored, and until when it can be served.
    pub latest_variants: Vec<(u32, u64)>,
    /// What each server makes of each distinct set of headers.
    freshness: Vec<Vec<Freshness>>,
    /// Whether all requests get the same headers and TTL, as in a synthetic workload, and then the first exchange.
    is_uniform: bool,
    first: Option<Exchange>,
}

impl Origin {
    pub fn new(scene: &Scene, rules: &Rules) -> Self {
        if rules.are_plain {
            return Self::default();
        }
        let replies = scene.replies().clone();
        let of_server = |server| {
            Vec::from_iter(
                replies
                    .headers
                    .iter()
                    .map(|headers| Freshness::new(server, headers)),
            )
        };
        Self {
            objects: vec![[0; 2]; scene.catalogue.objects() * usize::from(replies.are_logged)],
            origin_times: vec![
                0;
                scene.catalogue.objects() * usize::from(rules.follow_origin_times)
            ],
            latest_variants: vec![
                (0, 0);
                scene.catalogue.objects() * usize::from(replies.has_variants())
            ],
            freshness: rules.servers.iter().map(of_server).collect(),
            is_uniform: !replies.are_logged
                && !rules.are_detailed
                && matches!(rules.ttls, Ttls::All(_)),
            first: None,
            replies,
        }
    }

    #[inline(always)]
    pub fn prefetch(&self, request: &Request) {
        prefetch(&self.objects, request.object as usize);
    }

    /// Returns the object's version, and the number of the headers that the origin would reply with.
    #[inline(always)]
    fn reply_to(&mut self, request: &Request, row: usize) -> (u32, u32) {
        let (replies, logged) = (&*self.replies, self.replies.headers_of_row[row]);
        let Some([version, remembered]) = self.objects.get_mut(request.object as usize) else {
            return (0, logged);
        };
        let (detail, is_new) = (&replies.details[row], !request.is_continued);
        *version =
            version.wrapping_add((is_new && replies.changes_at(request.index as usize)).into());
        // A hit may be logged without its headers, or with what is left of its TTL.
        let is_second_hand = detail.outcome.is_some_and(Outcome::is_hit)
            || (detail.terms.are_silent() && detail.ruling.is_none())
            || (detail.terms.is_from_expires && detail.outcome == Some(Outcome::Revalidated));
        if let Some(earlier) = remembered.checked_sub(1)
            && is_second_hand
            && replies.headers[earlier as usize].status == detail.whole_status()
        {
            return (*version, earlier);
        }
        if is_new
            && matches!(detail.terms.lifetime, Lifetime::Seconds(_))
            && detail.action != Action::Write
        {
            *remembered = logged + 1;
        }
        (*version, logged)
    }

    /// How server number `server` would keep the reply of `exchange`, if at all.
    #[inline(always)]
    pub fn life(&self, rules: &Rules, server: usize, exchange: &Exchange) -> Option<Life> {
        if rules.are_detailed {
            return self.conduct(rules, server, exchange).life;
        }
        let freshness = &self.freshness[server][exchange.headers as usize];
        let detail = &self.replies.details[exchange.row as usize];
        let life = rules.servers[server].life(freshness, detail, exchange.ttl, exchange.time);
        life.map(|life| rules.lengthened(life))
    }

    #[inline(never)]
    pub fn conduct(&self, rules: &Rules, server: usize, exchange: &Exchange) -> Conduct {
        let freshness = &self.freshness[server][exchange.headers as usize];
        let detail = &self.replies.details[exchange.row as usize];
        let conduct = rules.servers[server].conduct(freshness, detail, exchange.ttl, exchange.time);
        Conduct {
            life: conduct.life.map(|life| rules.lengthened(life)),
            ..conduct
        }
    }
}

impl Caches {
    /// Starts the `exchange` of `request`, which has this `row` of the details. A purge takes effect at once.
    #[inline(always)]
    pub fn open(&mut self, request: &Request, row: usize, exchange: &mut Exchange) {
        match &self.origin.first {
            Some(first) => *exchange = *first,
            None => self.ask_origin(request, row, exchange),
        }
        (exchange.key, exchange.object, exchange.bytes) =
            (request.key, request.object, request.bytes);
        (exchange.time, exchange.history) = (self.now, self.histories.get(request.key));
    }

    /// Gives `exchange` the reply that the origin would send.
    #[inline(always)]
    fn ask_origin(&mut self, request: &Request, row: usize, exchange: &mut Exchange) {
        let (version, headers) = self.origin.reply_to(request, row);
        let detail = &self.origin.replies.details[row];
        let is_read = matches!(detail.action, Action::Get | Action::Head);
        let is_purge =
            matches!(detail.action, Action::Purge | Action::Set) && detail.has_succeeded();
        (exchange.time, exchange.row) = (self.now, row as u32);
        (exchange.version, exchange.headers, exchange.ttl) =
            (version, headers, self.rules.ttls.of(request));
        exchange.first_life = self.origin.life(&self.rules, 0, exchange);
        exchange.is_cacheable =
            exchange.first_life.is_some() || self.is_cacheable_elsewhere(exchange);
        exchange.invalidates = !is_read && self.is_write(request, row);
        if self.rules.are_detailed {
            self.open_in_detail(request, exchange);
        }
        if is_purge && !request.is_continued {
            self.purge_everywhere(request.object as usize);
        }
        if self.origin.is_uniform {
            self.origin.first = Some(*exchange);
        }
    }

    /// A request that was a hit in the log would take as long as its object's latest fetch, or else as fetches usually do.
    #[inline(never)]
    fn open_in_detail(&mut self, request: &Request, exchange: &mut Exchange) {
        let (origin, object) = (&mut self.origin, request.object as usize);
        self.pools.request = *request;
        if let Some(latest) = origin.origin_times.get_mut(object) {
            let own = self
                .trace
                .origin_times()
                .and_then(|times| origin_time(times.get(request.index as usize)));
            *latest = own.map_or(*latest, |time| time.saturating_add(1));
            exchange.origin_time = latest
                .checked_sub(1)
                .or(origin.replies.usual_origin_time)
                .unwrap_or(0);
        }
        let variant = origin
            .latest_variants
            .get(origin.replies.primary_of(object));
        exchange.has_other_variant =
            variant.is_some_and(|&(other, until)| other != request.object && self.now < until);
        self.judge(exchange);
    }

    /// Whether any server but the first would keep the reply.
    #[inline(never)]
    fn is_cacheable_elsewhere(&self, exchange: &Exchange) -> bool {
        (1..self.rules.servers.len())
            .any(|server| self.origin.life(&self.rules, server, exchange).is_some())
    }

    #[cold]
    fn purge_everywhere(&mut self, object: usize) {
        for at in (0..self.states.len()).map(RouterId::new) {
            if !self.server(at).is_ideal {
                self.purge(at, object);
            }
        }
    }

    /// Whether `request`, which has this `row` of the details, begins a write that succeeded.
    #[inline(always)]
    pub fn is_write(&self, request: &Request, row: usize) -> bool {
        let detail = &self.origin.replies.details[row];
        detail.action == Action::Write && detail.has_succeeded() && !request.is_continued
    }

    /// What the log says of the request of `exchange`.
    #[inline(always)]
    pub fn detail(&self, exchange: &Exchange) -> &Detail {
        &self.origin.replies.details[exchange.row as usize]
    }

    /// Whether the origin can say that an expired copy is still good.
    pub(super) fn origin_revalidates(&self) -> bool {
        !self.origin.replies.is_key_value
    }

    /// The reply that the origin would send now.
    #[inline(always)]
    pub fn origins_reply(&self, exchange: &Exchange) -> Reply {
        Reply {
            born: self.now + u64::from(exchange.origin_time),
            version: exchange.version,
            delay: exchange.origin_time,
        }
    }
}
