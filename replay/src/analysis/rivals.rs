//! The causes that could explain a log's misses in place of a fitted capacity.
//!
//! Each is a limit on one figure of a request, beyond which a cache with room for everything would still
//! miss. The limit that fits best is read off the log, and is replayed if a setting can express it. Two more
//! causes are no such limit: the TTLs that `--ttl infer` finds, and a restart that emptied the cache.

use std::collections::BTreeMap;

use enroute_base::Result;
use enroute_base::text::{bytes, duration};

use super::requests::{errors, for_each_request};
use enroute_engine::config::{Spelling, Value};
use enroute_engine::measure::Verdict;
use enroute_engine::scene::Scene;
use enroute_engine::server::Server;

/// A rival fits as well as the capacity does if it gets at most this many times as many requests wrong.
pub(super) const AS_WELL: f64 = 1.1;

/// Limits are tried in so many steps for each doubling, from 2⁻²⁰ to 2⁶⁴.
const STEPS: f64 = 32.0;
const LEAST_STEP: i32 = -20 * STEPS as i32;
const ALL_STEPS: usize = 85 * STEPS as usize;

#[derive(Clone, Copy)]
enum Limit {
    /// On the seconds since the object's last request, and since the real cache last fetched it.
    Idle,
    Age,
    Size,
    /// On the reciprocal of the object's requests so far, so that here too a greater figure misses.
    Uses,
}

impl Limit {
    const ALL: [Self; 4] = [Self::Idle, Self::Age, Self::Size, Self::Uses];

    fn likely_cause(self) -> &'static str {
        match self {
            Self::Idle => "the real cache removes idle objects sooner; see inactive",
            Self::Age => "its real lifetime is shorter",
            Self::Size => "the real cache does not store large objects",
            Self::Uses => "the real cache stores an object only after several requests",
        }
    }

    /// The cause in words, and the setting that gives it, unless `server` cannot have this `limit` or is known not to.
    fn rival(self, limit: f64, server: &Server) -> Option<(String, &'static str, String)> {
        let seconds = limit.round().max(1.0);
        let time = duration(seconds);
        Some(match self {
            Self::Idle => {
                let has_none = server.is_ideal || server.text.starts_with("http");
                let text = server.with(&format!("inactive={seconds}s"));
                let is_open = has_none
                    || (Server::parse(&text).is_ok() && !server.text.contains("inactive="));
                is_open.then_some(())?;
                (
                    format!("objects being removed when idle for {time} (inactive)"),
                    "server",
                    text,
                )
            }
            Self::Age => (format!("a TTL of {time}"), "ttl", format!("{seconds}s")),
            Self::Size => (
                format!("a limit of {} on objects", bytes(limit as u64)),
                "admit",
                format!("size:max={}B", limit as u64),
            ),
            Self::Uses => {
                let uses = (1.0 / limit).ceil();
                (
                    format!("objects being stored only after {uses} requests"),
                    "admit",
                    format!("second-hit:uses={uses}"),
                )
            }
        })
    }
}

/// What the log has shown of one object so far.
#[derive(Clone, Copy, Default)]
struct Seen {
    requests: u32,
    requested_at: u64,
    fetched_at: u64,
}

/// For each kind of limit, the value that mends the most errors of `verdicts`, and how many that is.
fn best_limits(scene: &Scene, verdicts: &[Verdict]) -> [(f64, i64); 4] {
    let mut objects = vec![Seen::default(); scene.catalogue.objects()];
    // By the step of a figure: the errors that turning those hits into misses would mend.
    let mut gains = [[0_i64; ALL_STEPS]; 4];
    for_each_request(scene, verdicts, |request| {
        let (object, time, was_served) = (
            request.object,
            scene.trace.time(request.index),
            request.was_served(),
        );
        let seen = &mut objects[object];
        if request.verdict.is_some_and(|it| it.outcome.is_served()) {
            let figures = [
                (time - seen.requested_at) as f64 / 1e6,
                (time - seen.fetched_at) as f64 / 1e6,
                scene.catalogue.object_size(object) as f64,
                1.0 / f64::from(seen.requests.max(1)),
            ];
            for (gains, figure) in gains.iter_mut().zip(figures) {
                let step = (STEPS * libm::log2(figure.max(1e-6))).floor() as i32;
                gains[(step - LEAST_STEP) as usize] += if was_served { -1 } else { 1 };
            }
        }
        (seen.requests, seen.requested_at) = (seen.requests.saturating_add(1), time);
        seen.fetched_at = if was_served { seen.fetched_at } else { time };
    });
    gains.map(|gains| {
        let (mut sum, mut best) = (0, (0.0, 0));
        for (step, gain) in (LEAST_STEP..LEAST_STEP + ALL_STEPS as i32).zip(gains).rev() {
            sum += gain;
            if sum > best.1 {
                best = (libm::exp2((f64::from(step) - 0.01) / STEPS), sum);
            }
        }
        best
    })
}

/// A limit that would mend some errors of a model, and the setting that gives it.
pub(super) struct Rival {
    pub words: String,
    pub likely_cause: &'static str,
    pub setting: &'static str,
    pub value: String,
    gain: i64,
}

/// The best limit of each kind for the `verdicts` of a model of `server`.
pub(super) fn limits(scene: &Scene, verdicts: &[Verdict], server: &Server) -> Vec<Rival> {
    let rival = |(kind, (limit, gain)): (Limit, (f64, i64))| {
        let (words, setting, value) = kind.rival(limit, server).filter(|_| gain > 0)?;
        Some(Rival {
            words,
            likely_cause: kind.likely_cause(),
            setting,
            value,
            gain,
        })
    };
    Limit::ALL
        .into_iter()
        .zip(best_limits(scene, verdicts))
        .filter_map(rival)
        .collect()
}

/// The most errors of `verdicts` that emptying the cache once would mend, and the best second of the log for that.
fn best_restart(scene: &Scene, verdicts: &[Verdict]) -> (i64, u64) {
    let mut requested_at = vec![0; scene.catalogue.objects()];
    // A restart between two requests for an object makes the second miss. By second: the change in a restart's gain.
    let mut steps = BTreeMap::<u64, i64>::new();
    for_each_request(scene, verdicts, |request| {
        let second = scene.trace.time(request.index) / 1_000_000;
        let before = std::mem::replace(&mut requested_at[request.object], second);
        if request.verdict.is_some_and(|it| it.outcome.is_served()) {
            let gain = if request.was_served() { -1 } else { 1 };
            *steps.entry(before + 1).or_default() += gain;
            *steps.entry(second + 1).or_default() -= gain;
        }
    });
    let gains = steps.into_iter().scan(0, |gain, (second, step)| {
        *gain += step;
        Some((*gain, second))
    });
    gains.max().unwrap_or_default()
}

/// How many of so many `requests` a cause must explain to be worth a mention.
fn notable(requests: usize) -> usize {
    requests / 200
}

/// Whether a limit or a restart fits the log as well as the capacity that gave the `fitted` verdicts, going by the verdicts
/// with room for everything. It needs no replay, and finds a cause that rests on a few objects, which a sample would miss.
pub(super) fn has_evident_rival(scene: &Scene, fitted: &[Verdict], roomy: &[Verdict]) -> bool {
    let (with_room, to_match) = (errors(scene, roomy), errors(scene, fitted));
    if with_room - to_match < notable(fitted.len()) as i64 {
        return false;
    }
    let (limits, (of_restart, _)) =
        rayon::join(|| best_limits(scene, roomy), || best_restart(scene, roomy));
    let gain = limits
        .into_iter()
        .map(|(_, gain)| gain)
        .fold(of_restart, i64::max);
    (with_room - gain) as f64 <= AS_WELL * to_match as f64
}

/// Names the cause that fits the log best, if it has at most `leeway` times the errors of the capacity that gave the `fitted` verdicts.
/// The settings `roomy` have room for everything, and `replay` gives the verdicts of any settings.
pub(super) fn rival_cause(
    scene: &Scene,
    fitted: &[Verdict],
    roomy: &Spelling,
    leeway: f64,
    replay: impl Fn(&Spelling) -> Result<Vec<Verdict>>,
) -> Result<Option<String>> {
    let (verdicts, to_match) = (replay(roomy)?, errors(scene, fitted));
    let with_room = errors(scene, &verdicts);
    // Where room explains next to nothing, there is nothing to rival.
    let notable = (AS_WELL / leeway * notable(fitted.len()) as f64) as i64;
    if with_room - to_match < notable {
        return Ok(None);
    }
    let server = roomy.parse()?.server_or(None);
    let rivals = limits(scene, &verdicts, &server).into_iter().map(|rival| {
        let replayed = replay(&roomy.with(rival.setting, Value::new(rival.value)))
            .map(|verdicts| errors(scene, &verdicts));
        (
            replayed.unwrap_or(i64::MAX).min(with_room - rival.gain),
            rival.words,
        )
    });
    let fits = |errors: i64| errors as f64 <= leeway * to_match as f64;
    let (gain, second) = best_restart(scene, &verdicts);
    let restart = (gain > notable).then(|| {
        let time = duration(second as f64);
        (with_room - gain, format!("a restart {time} into the log"))
    });
    // Inference is slow, so it is tried last.
    let inferred = || {
        let verdicts = replay(&roomy.with("ttl", Value::new("infer"))).ok()?;
        let errors = errors(scene, &verdicts);
        let cause = "shorter TTLs (--ttl infer)".to_owned();
        (with_room - errors > notable && fits(errors)).then_some((errors, cause))
    };
    let best = rivals.chain(restart).min();
    let best = best.filter(|(errors, _)| fits(*errors)).or_else(inferred);
    Ok(best.map(|(_, cause)| format!("the misses fit {cause} as well as they fit this capacity, and then more room would gain nothing; give the real --capacity")))
}
