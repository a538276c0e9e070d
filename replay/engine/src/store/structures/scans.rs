//! Corrects a forecast for scans, which are surges of new keys.
//!
//! What a forecast has learnt of new keys does not hold for those of a scan, and by the time that it has learnt so,
//! they have flushed the store. So it trusts them less from the start, until they are requested after the scan.

/// The share of first requests is averaged over about so many requests.
const WINDOW: f32 = 2048.0;

/// A surge begins where that share is so many times its mean over the whole run.
const SURGE: f32 = 2.0;

/// A key is new while the time since its first request is below this share of the run so far.
const NEW: f32 = 0.05;

#[derive(Default)]
pub(super) struct Scans {
    recent_share: f32,
    requests: u64,
    firsts: u64,
}

impl Scans {
    #[inline(always)]
    pub fn count(&mut self, is_first: bool) {
        // The lower limit keeps the share clear of subnormal numbers, which are slow.
        self.recent_share += (f32::from(is_first).max(1e-9) - self.recent_share) / WINDOW;
        self.requests += 1;
        self.firsts += u64::from(is_first);
    }

    /// What to multiply the rate of a key by that is first requested now: 1, or in a surge the inverse square of its height.
    #[inline(always)]
    pub fn trust(&self) -> f32 {
        let usual_share = self.firsts.max(1) as i64 as f32 / self.requests as i64 as f32;
        let trust = (SURGE * usual_share / self.recent_share).min(1.0);
        trust * trust
    }

    /// The trust in a key that is requested again, `span` after its first request.
    #[inline(always)]
    pub fn trust_again(&self, before: f32, span: u32, now: u64) -> f32 {
        if (span as f32) < NEW * now as i64 as f32 {
            before.min(self.trust())
        } else {
            1.0
        }
    }
}
