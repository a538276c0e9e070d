//! A model of the cache that wrote a log, with a capacity that is fitted to the log if none is given.

use enroute_base::{Error, Result};
use enroute_ingest::Factor;

use super::capacity::{Amounts, Search, usual_replays};
use super::explanations::{Explanation, explain, rival};
use super::requests::errors;
use super::rivals::{AS_WELL, has_evident_rival, rival_cause};
use enroute_engine::config::Spelling;
use enroute_engine::measure::{RunResult, Verdict};
use enroute_experiment::{Experiment, Plan, Run, Trials, flags};

/// A fitted capacity need come no nearer than this to the hit ratio with room for everything.
const NEAR_CEILING: f64 = 0.001;

/// A cause is tried on all requests if, on a sample, it gets at most so many times as many requests wrong as the capacity does.
const NEARLY_AS_WELL: f64 = 1.5;

/// The one run of `plan`, and whether its capacity is to be fitted. `command` is blamed if there are several.
pub(super) fn only_run<'a>(
    plan: &'a Plan,
    experiment: &Experiment,
    command: &str,
) -> Result<(&'a Run, bool)> {
    let (run, is_sized) = (
        &plan.runs()[0],
        experiment.has("capacity") || experiment.has("budget"),
    );
    // With no capacity from the flags, the topology or a configuration, there is a run for each of the usual ones.
    let is_fitted = !is_sized
        && plan
            .runs()
            .iter()
            .any(|other| other.spelling.get("capacity") != run.spelling.get("capacity"));
    let others = |run: &Run| run.spelling.only(|name| !is_fitted || name != "capacity");
    if plan.runs().iter().any(|other| others(other) != others(run)) {
        return Err(Error::new(
            command,
            "compares one run with the log, so give each setting one value",
        ));
    }
    Ok((run, is_fitted))
}

/// A model of the cache that wrote a log, replayed.
pub(super) struct Fit {
    pub run: Run,
    pub result: RunResult,
    pub verdicts: Vec<Verdict>,
    /// The model with room for everything, if its capacity is fitted.
    roomy: Option<Run>,
}

/// A fit with its capacity, and whether another cause explains the log as well.
struct Fitted {
    fit: Fit,
    amount: u64,
    has_rival: bool,
}

impl Fit {
    /// Replays `run`. If it `is_fitted`, it gets the least capacity that reaches the log's hit ratio, or else the best hit ratio
    /// of any capacity. Another cause that fits the log as well is then among the result's mismatches.
    pub fn new(trials: &Trials<'_>, run: &Run, is_fitted: bool) -> Result<Self> {
        if !is_fitted {
            let (result, verdicts) = trials.doing("Replaying", 1, run).replay(run)?;
            return Ok(Self {
                run: run.clone(),
                result,
                verdicts,
                roomy: None,
            });
        }
        let trials = &trials.doing("Fitting a capacity", usual_replays(run), run);
        Ok(Self::fitted(trials, run, None)?.fit)
    }

    /// The same for a fitted capacity, by two replays of all requests if a sample finds a model that those leave no doubt of.
    pub fn roughly(trials: &Trials<'_>, run: &Run) -> Result<Self> {
        if let Some(sketch) = Self::sketch(trials, run).filter(|sketch| !sketch.has_rival) {
            let amounts = Amounts::new(run, run.scene.summary().has_sizes, 1);
            let with = |capacity: &str| trials.with(run, "capacity", capacity);
            let (sized, roomy) = (
                with(&sketch.fit.result.capacity)?,
                with(&amounts.text(amounts.unlimited))?,
            );
            let (fit, ceiling) = rayon::join(
                || Self::new(trials, &sized, false),
                || trials.replay(&roomy),
            );
            let fit = fit?;
            if fit.doubts().is_empty() && !has_evident_rival(&run.scene, &fit.verdicts, &ceiling?.1)
            {
                return Ok(fit);
            }
        }
        Self::new(trials, run, true)
    }

    /// Fits a capacity to a sample of the objects of `run`.
    fn sketch(trials: &Trials<'_>, run: &Run) -> Option<Fitted> {
        let sample = trials.sample(run)?;
        let summary = sample.scene.summary();
        Self::fitted(
            &trials.shared_by(usize::MAX),
            &sample,
            Some(summary.sample? / summary.sample_request_share?),
        )
        .ok()
    }

    /// Fits a capacity. If `run` is a sketch, its miss ratios are `scale` times those of all requests.
    fn fitted(trials: &Trials<'_>, run: &Run, scale: Option<f64>) -> Result<Fitted> {
        let amounts = Amounts::new(run, run.scene.summary().has_sizes, 1);
        let with = |amount| trials.with(run, "capacity", amounts.text(amount));
        let roomy = with(amounts.unlimited)?;
        let (ceiling, sketch) = rayon::join(|| trials.replay(&roomy), || Self::sketch(trials, run));
        let ceiling = ceiling?;
        let hits = |result: &RunResult| result.metrics.predicted_hit_ratio.unwrap_or(0.0);
        let Some(observed) = ceiling.0.metrics.observed_hit_ratio else {
            let fit = Self {
                run: roomy,
                result: ceiling.0,
                verdicts: ceiling.1,
                roomy: None,
            };
            return Ok(Fitted {
                fit,
                amount: amounts.unlimited,
                has_rival: false,
            });
        };
        let target = observed.min(hits(&ceiling.0) - NEAR_CEILING * scale.unwrap_or(1.0));
        let search = Search {
            trials,
            run,
            amounts: &amounts,
            replay: &|amount| trials.replay(&with(amount)?),
        };
        let guess = sketch.as_ref().map(|sketch| sketch.amount);
        let with_room = sketch
            .as_ref()
            .is_some_and(|sketch| !sketch.has_rival)
            .then(|| ceiling.1.clone());
        let (amount, (mut result, verdicts)) =
            search.least((amounts.unlimited, ceiling), guess, &|result| {
                hits(result) - target
            })?;
        let verdicts_of =
            |spelling: &Spelling| Ok(trials.replay(&trials.vary(run, spelling, None)?)?.1);
        let leeway = scale.map_or(AS_WELL, |_| NEARLY_AS_WELL);
        let rival =
            match with_room.is_none_or(|roomy| has_evident_rival(&run.scene, &verdicts, &roomy)) {
                true => rival_cause(&run.scene, &verdicts, &roomy.spelling, leeway, verdicts_of)?,
                false => None,
            };
        let has_rival = rival.is_some();
        result.mismatches.extend(rival);
        let fit = Self {
            run: with(amount)?,
            result,
            verdicts,
            roomy: Some(roomy),
        };
        Ok(Fitted {
            fit,
            amount,
            has_rival,
        })
    }

    pub fn is_fitted(&self) -> bool {
        self.roomy.is_some()
    }

    /// Why the model is not to be trusted. There is nothing here if it is.
    pub fn doubts(&self) -> Vec<String> {
        match self.result.matches_log() {
            None => vec!["the log has no cache statuses to compare the model with; log them, as with $upstream_cache_status".into()],
            Some(false) if self.result.mismatches.is_empty() => vec!["the hit ratios are over 2 points apart".into()],
            Some(_) => self.result.mismatches.clone(),
        }
    }

    /// The causes that fit the differences from the log, if those are too large. `factors` gives those of the log.
    pub fn explanations(
        &self,
        trials: &Trials<'_>,
        factors: &dyn Fn() -> Vec<Factor>,
    ) -> Result<Vec<Explanation>> {
        let trials = &trials.doing("Explaining the differences", 30, &self.run);
        let to_beat = || errors(&self.run.scene, &self.verdicts);
        Ok(match &self.roomy {
            _ if self.result.matches_log() != Some(false) => Vec::new(),
            Some(roomy) => explain(
                trials,
                roomy,
                &trials.replay(roomy)?.1,
                to_beat(),
                &factors(),
            ),
            None => explain(trials, &self.run, &self.verdicts, to_beat(), &factors()),
        })
    }

    /// The flags that give `cause` to the model, if any can.
    pub fn flags_for(&self, cause: &Explanation) -> Option<String> {
        Some(flags(
            &self.roomy.as_ref().unwrap_or(&self.run).spelling,
            &cause.run.as_ref()?.spelling,
        ))
    }

    /// The first of `causes` in words, with any that fits as well.
    pub fn in_words(&self, causes: &[Explanation]) -> Option<String> {
        let words = |cause: &Explanation| {
            cause.words.clone()
                + &self
                    .flags_for(cause)
                    .map(|flags| format!(" ({flags})"))
                    .unwrap_or_default()
        };
        causes
            .first()
            .into_iter()
            .chain(rival(causes))
            .map(words)
            .reduce(|best, second| format!("{best}, or else {second}"))
    }
}
