//! Whether the first cache on each request's way does what the cache that wrote the log did.

use std::sync::Arc;

use enroute_base::prefetch::prefetch;
use enroute_base::text::{bytes, quoted};
use enroute_ingest::{Outcome, Pass};

use crate::cache::Cause;
use crate::scene::{Families, Request, Scene};

/// By how much a share may differ between the model and the log: of all requests, and of one family of objects.
const TOLERANCE: f64 = 0.02;
const FAMILY_TOLERANCE: f64 = 0.05;

/// A family is judged by itself if it has this share of the requests or of the bytes, and so many requests.
const LARGE_SHARE: f64 = 0.05;
const LARGE_REQUESTS: u64 = 200;

/// Where nearly all bytes hit, the origin's may still differ by no more than this factor, unless the difference is
/// no notable share of all that the origin sends.
const ORIGIN_FACTOR: f64 = 1.25;
const NOTABLE_BYTES: f64 = 0.01;

/// The outcome of one request at the first cache on its route, for comparison with the log's cache status.
#[derive(Clone, Copy)]
pub struct Verdict {
    pub outcome: Outcome,
    pub cause: Cause,
    /// Why the request passes, if a rule says.
    pub pass: Option<Pass>,
    pub agrees: bool,
}

impl Verdict {
    /// The verdict of a request that reached no cache.
    pub const UNREACHABLE: Self = Self {
        outcome: Outcome::Pass,
        cause: Cause::FirstRequest,
        pass: None,
        agrees: false,
    };
}

/// Of some requests. Each pair has the log's count, and then the model's.
#[derive(Clone, Copy, Default)]
pub(crate) struct Counts {
    requests: u64,
    bytes: u64,
    pub hits: [u64; 2],
    /// The bytes of the requests that no copy answered.
    pub missed_bytes: [u64; 2],
    /// The requests that only the log calls passes, or that the model passes although a copy answered them.
    disputed_passes: u64,
    pub agreeing: u64,
}

pub(crate) struct Agreement {
    pub all: Counts,
    families: Arc<Families>,
    by_family: Vec<Counts>,
    /// The verdict of each request from index `first_verdict` on. Empty unless verdicts were asked for.
    pub verdicts: Vec<Verdict>,
    pub first_verdict: usize,
}

impl Counts {
    /// What differs by more than `tolerance`, in these requests, which are among `all`.
    fn mismatches(
        &self,
        all: &Self,
        tolerance: f64,
        has_sizes: bool,
    ) -> impl Iterator<Item = String> {
        let share = |count: u64, whole: u64| count as f64 / whole.max(1) as f64;
        let percent = |count| format!("{:.1}%", 100.0 * share(count, self.requests));
        let ([logged_hits, hits], [logged_bytes, missed]) = (self.hits, self.missed_bytes);
        let byte_gap = share(logged_bytes.abs_diff(missed), self.bytes);
        let is_multiple = share(logged_bytes.max(missed), logged_bytes.min(missed)) > ORIGIN_FACTOR
            && share(logged_bytes.abs_diff(missed), all.missed_bytes[0]) > NOTABLE_BYTES;
        let mismatches = [
            (share(logged_hits.abs_diff(hits), self.requests) > tolerance).then(|| {
                format!(
                    "the log has {} hits and the model {}",
                    percent(logged_hits),
                    percent(hits)
                )
            }),
            (has_sizes && (byte_gap > tolerance || (is_multiple && byte_gap > tolerance / 4.0)))
                .then(|| {
                    format!(
                        "the log's misses have {} and the model's {}",
                        bytes(logged_bytes),
                        bytes(missed)
                    )
                }),
            (share(self.disputed_passes, self.requests) > tolerance).then(|| {
                format!(
                    "{} of the requests bypass the cache in only one of the log and the model",
                    percent(self.disputed_passes)
                )
            }),
        ];
        mismatches.into_iter().flatten()
    }
}

impl Agreement {
    pub fn new(scene: &Scene) -> Self {
        let families = scene.families().clone();
        Self {
            all: Counts::default(),
            by_family: vec![Counts::default(); families.names.len()],
            families,
            verdicts: Vec::new(),
            first_verdict: 0,
        }
    }

    /// Starts to load what counting `request` will read.
    #[inline(always)]
    pub fn prefetch(&self, request: &Request) {
        prefetch(&self.families.of_object, request.object as usize);
    }

    /// Counts the `verdict` of a request for so many `bytes`. `as_logged` is the verdict's outcome in the log's terms.
    #[inline]
    pub fn count(
        &mut self,
        request: &Request,
        bytes: u64,
        [logged, as_logged]: [Outcome; 2],
        verdict: Verdict,
    ) {
        let is_disputed = match (logged, verdict.outcome) {
            (_, Outcome::Pass) => logged.is_served(),
            _ => logged == Outcome::Pass,
        };
        let family = self.families.of_object[request.object as usize];
        for counts in [&mut self.all, &mut self.by_family[family as usize]] {
            counts.requests += 1;
            counts.bytes += bytes;
            for (side, outcome) in [logged, as_logged].into_iter().enumerate() {
                counts.hits[side] += u64::from(outcome.is_hit());
                counts.missed_bytes[side] += bytes * u64::from(!outcome.is_served());
            }
            counts.disputed_passes += u64::from(is_disputed);
            counts.agreeing += u64::from(verdict.agrees);
        }
        let place = (request.index as usize).wrapping_sub(self.first_verdict);
        if let Some(kept) = self.verdicts.get_mut(place) {
            *kept = verdict;
        }
    }

    /// Where the model and the log differ too much to act on: in all requests, or else in a large family of objects.
    pub fn mismatches(&self, has_sizes: bool) -> Vec<String> {
        let mut mismatches = Vec::from_iter(self.all.mismatches(&self.all, TOLERANCE, has_sizes));
        let agreeing = self.all.agreeing as f64 / self.all.requests.max(1) as f64;
        if agreeing < 0.8 {
            mismatches.push(format!(
                "only {:.1}% of the requests have the logged outcome",
                100.0 * agreeing
            ));
        }
        if !mismatches.is_empty() {
            return mismatches;
        }
        let is_large = |family: &Counts| {
            let is_much = |part: u64, whole: u64| part as f64 >= LARGE_SHARE * whole as f64;
            family.requests >= LARGE_REQUESTS
                && (is_much(family.requests, self.all.requests)
                    || is_much(family.bytes, self.all.bytes))
        };
        for (name, family) in self
            .families
            .names
            .iter()
            .zip(&self.by_family)
            .filter(|(_, family)| is_large(family))
        {
            let first = family
                .mismatches(&self.all, FAMILY_TOLERANCE, has_sizes)
                .next();
            mismatches.extend(first.map(|mismatch| format!("for {}, {mismatch}", quoted(name))));
        }
        mismatches.sort();
        mismatches
    }
}
