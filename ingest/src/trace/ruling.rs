//! What a server's configuration has decided about one request. A trace keeps the decision, and nothing that it was made from.

/// Why a cache hands a request on without looking for a copy.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Pass {
    /// The cache does not answer requests with this method.
    Method,
    /// The configuration has no cache for the request, or bypasses it.
    Rule,
    /// The request has a cookie.
    Cookie,
    /// The request has an `Authorization` header.
    Authorization,
    /// The log says that the real cache passed the request, and does not show why.
    Logged,
    /// The server answers by itself, from a file or with a redirect or a refusal.
    Local,
    /// The reply may not be stored.
    Uncacheable,
    /// An earlier reply has left a hit-for-pass marker.
    HitForPass,
}

impl Pass {
    /// Every reason, in the order of their numbers.
    pub const ALL: [Self; 8] = [
        Self::Method,
        Self::Rule,
        Self::Cookie,
        Self::Authorization,
        Self::Logged,
        Self::Local,
        Self::Uncacheable,
        Self::HitForPass,
    ];
}

/// Why a cache does not store a reply.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Refusal {
    /// A rule keeps it out, whatever its lifetime.
    Rule,
    /// It has no lifetime, by its status and its headers.
    Lifetime,
    /// It sets a cookie.
    SetCookie,
}

/// What Varnish stores in place of a reply that it may not store.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Marker {
    /// Later requests miss without waiting for each other, until a reply can be stored.
    HitForMiss,
    /// Later requests pass.
    HitForPass,
}

/// Whom a stored reply may be meant for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Audience {
    /// The log does not show whether the request had credentials.
    Unknown,
    /// The origin got no `Authorization`, and no cookie other than a tracker's.
    Anyone,
    /// The origin got credentials, and requests without them have the same key.
    User,
    /// The origin got credentials, and they are part of the key or of the variant.
    OwnKey,
}

/// A length of time, as the bits of a 32-bit floating-point number of seconds. Whole seconds are exact up to 194 days.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Span(u32);

impl Span {
    /// No time.
    pub const ZERO: Self = Self(0);
    /// A time without end.
    pub const FOR_EVER: Self = Self(f32::INFINITY.to_bits());

    /// So many `seconds`, or no time if they are negative.
    pub fn of(seconds: f64) -> Self {
        if seconds > 0.0 {
            Self((seconds as f32).to_bits())
        } else {
            Self::ZERO
        }
    }

    /// The length in seconds.
    pub fn seconds(self) -> f64 {
        f32::from_bits(self.0).into()
    }

    /// The length in microseconds, rounded to milliseconds.
    #[inline]
    pub fn micros(self) -> u64 {
        ((self.seconds() * 1e3 + 0.5) as u64).saturating_mul(1000)
    }
}

/// How a cache treats one request and its reply.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Ruling {
    /// The number of the zone whose store has the copy.
    pub zone: u8,
    /// Why the cache does not look for a copy. It may store the reply all the same.
    pub pass: Option<Pass>,
    /// Why the cache does not store the reply.
    pub refusal: Option<Refusal>,
    /// What the cache stores in place of a refused reply. A marker lasts for the `ttl`.
    pub marker: Option<Marker>,
    /// How long the copy is fresh.
    pub ttl: Span,
    /// How long it is then served while a refresh runs in the background.
    pub grace: Span,
    /// How long after that it is kept.
    pub keep: Span,
    /// How long the request waits for another request's fetch of the same key.
    pub wait: Span,
    /// Whether the cache asks upstream if an expired copy is still good.
    pub revalidates: bool,
    /// Whether an expired copy answers while another request renews it.
    pub serves_while_updating: bool,
    /// How many requests the key needs before its reply is stored.
    pub min_uses: u16,
    /// Whom the reply may be meant for.
    pub audience: Audience,
    /// Whether the reply has a `Set-Cookie`, which a stored copy would hand to later clients.
    pub keeps_cookie: bool,
}

impl Ruling {
    /// The cache looks and stores, with no lifetime yet.
    pub const OPEN: Self = Self {
        zone: 0,
        pass: None,
        refusal: None,
        marker: None,
        ttl: Span::ZERO,
        grace: Span::ZERO,
        keep: Span::FOR_EVER,
        wait: Span::ZERO,
        revalidates: false,
        serves_while_updating: false,
        min_uses: 1,
        audience: Audience::Unknown,
        keeps_cookie: false,
    };

    /// The cache neither looks nor stores.
    pub const fn passing(reason: Pass) -> Self {
        Self {
            pass: Some(reason),
            refusal: Some(Refusal::Rule),
            ..Self::OPEN
        }
    }

    /// The three numbers that a trace keeps. The first is never 0.
    pub(super) fn numbers(&self) -> [u64; 3] {
        let after_zero = |number: Option<u64>| number.map_or(0, |number| number + 1);
        let pair = |low: Span, high: Span| u64::from(low.0) | u64::from(high.0) << 32;
        let marks = 1
            | u64::from(self.revalidates) << 1
            | u64::from(self.serves_while_updating) << 2
            | u64::from(self.keeps_cookie) << 3
            | after_zero(self.pass.map(|pass| pass as u64)) << 4
            | after_zero(self.refusal.map(|refusal| refusal as u64)) << 8
            | after_zero(self.marker.map(|marker| marker as u64)) << 12
            | u64::from(self.zone) << 16
            | u64::from(self.min_uses) << 24
            | (self.audience as u64) << 40;
        [
            marks,
            pair(self.ttl, self.grace),
            pair(self.keep, self.wait),
        ]
    }

    pub(super) fn from_numbers([marks, fresh, later]: [u64; 3]) -> Option<Self> {
        let choice = |shift: u32| ((marks >> shift & 15) as usize).wrapping_sub(1);
        let span = |bits: u64| Span::of(f32::from_bits(bits as u32).into());
        let refusals = [Refusal::Rule, Refusal::Lifetime, Refusal::SetCookie];
        (marks & 1 == 1).then(|| Self {
            zone: (marks >> 16) as u8,
            pass: Pass::ALL.get(choice(4)).copied(),
            refusal: refusals.get(choice(8)).copied(),
            marker: [Marker::HitForMiss, Marker::HitForPass]
                .get(choice(12))
                .copied(),
            ttl: span(fresh),
            grace: span(fresh >> 32),
            keep: span(later),
            wait: span(later >> 32),
            revalidates: marks >> 1 & 1 == 1,
            serves_while_updating: marks >> 2 & 1 == 1,
            min_uses: (marks >> 24) as u16,
            audience: [
                Audience::Unknown,
                Audience::Anyone,
                Audience::User,
                Audience::OwnKey,
            ][(marks >> 40 & 3) as usize],
            keeps_cookie: marks >> 3 & 1 == 1,
        })
    }
}
