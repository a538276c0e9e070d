//! What would help a run under a real server. Every suggestion is replayed: as a patched configuration if the run has one,
//! and otherwise with other settings.

mod changes;

use std::sync::Arc;

use enroute_base::text::listed;
use enroute_base::{Affects, Interrupt, Result};
use enroute_ingest::{Configuration, Edit, Factor, Vendor};

use super::Run;
use super::privacy::exposures;
use super::trials::{Trials, flags};
use changes::{Change, MORE, Role, Step, Subject};
use enroute_engine::config::{Spelling, Value, setting};
use enroute_engine::measure::{Risk, RunResult, Suggestion};
use enroute_engine::server::Server;

/// The least gain in hits or in bytes that is worth a change, and the loss in bytes that chance accounts for.
const LEAST_GAIN: f64 = 0.001;
const CHANCE: f64 = 0.0005;

impl Run {
    /// The real server that its first requests enter at, if there is one.
    pub fn server(&self) -> Option<Server> {
        let own = &self.scene.topology.routers[self.scene.routes.get(0).access()].own;
        Some(self.settings.server_or(own.server.as_ref())).filter(|server| !server.is_ideal)
    }
}

impl Step {
    /// `settings` with this step, unless they cannot have it.
    fn taken(&self, settings: &Spelling) -> Option<Spelling> {
        let parsed = settings.parse().ok()?;
        let (name, text) = match self {
            Self::Set(name, text) => (*name, text.clone()),
            Self::Add(name, text) => (
                *name,
                Vec::from_iter(settings.get(name).into_iter().chain([text.as_str()])).join(","),
            ),
            Self::Server(parameters) => ("server", parsed.server?.with(parameters)),
            Self::MoreRoom if parsed.budget.is_some() => {
                ("budget", parsed.budget?.times(MORE as f64)?)
            }
            Self::MoreRoom => ("capacity", parsed.capacity?.times(MORE as f64)?),
        };
        Some(settings.with(name, Value::new(text)))
    }

    fn changes_trace(&self) -> bool {
        matches!(self, Self::Set(name, _) | Self::Add(name, _) if setting(name).is_some_and(|setting| setting.affects == Affects::Trace))
    }
}

fn gain(suggestion: &Suggestion) -> f64 {
    suggestion.hit_ratio_gain + suggestion.traffic_saving_gain
}

struct Adviser<'a> {
    trials: &'a Trials<'a>,
    subject: Subject<'a>,
    configuration: Option<Arc<Configuration>>,
}

/// Why a change is not offered: it does not help or cannot be had, or else in words that its user should read.
type NotOffered = Option<String>;

/// What the changes that were tried come to.
#[derive(Default)]
pub struct Tried {
    /// Those that help.
    pub suggestions: Vec<Suggestion>,
    /// Why some that the log speaks for are not among them.
    pub withheld: Vec<String>,
}

impl Adviser<'_> {
    /// The run's settings, with an amount for a capacity that is a share. A share of another catalogue would be a second change.
    fn with_same_room(&self) -> Spelling {
        let (settings, unit) = (
            &self.subject.run.spelling,
            if self.subject.result.capacity_unit == "byte" {
                "B"
            } else {
                ""
            },
        );
        let name = ["capacity", "budget"]
            .into_iter()
            .find(|name| settings.get(name).is_some_and(|text| text.ends_with('%')));
        name.map_or(settings.clone(), |name| {
            settings.with(name, Value::new(format!("{}{unit}", self.subject.room())))
        })
    }

    /// `factor` without the tracking parameters that the configuration has a use for. It may steer requests by them.
    fn free_part(&self, factor: &Factor) -> Option<Factor> {
        let mut free = factor.clone();
        if let (Some(Edit::DropTracking(names)), Some(configuration)) =
            (&mut free.edit, &self.configuration)
        {
            names.retain(|name| !configuration.uses_parameter(name));
            free.names.clone_from(names);
        }
        (!free.names.is_empty()).then_some(free)
    }

    /// Says `why` there is no suggestion for `changes`, if they are one change to what a request is taken for.
    fn withhold(changes: &[&Change], why: &str) -> NotOffered {
        match changes {
            [change] if change.step.as_ref().is_some_and(Step::changes_trace) => {
                Some(format!("“{}” is not offered, since {why}", change.title))
            }
            _ => None,
        }
    }

    /// Replays `changes` together.
    fn suggestion(&self, changes: &[&Change]) -> Result<Suggestion, NotOffered> {
        let Subject { run, result, .. } = self.subject;
        let changes_trace =
            |change: &&Change| change.step.as_ref().is_some_and(Step::changes_trace);
        let mut settings = if changes.iter().any(changes_trace) {
            self.with_same_room()
        } else {
            run.spelling.clone()
        };
        let (mut edited, mut directives) = (None::<Arc<Configuration>>, Vec::new());
        for change in changes {
            let latest = edited.as_ref().or(self.configuration.as_ref());
            match latest
                .zip(change.edit.as_ref())
                .and_then(|(configuration, edit)| configuration.edited(edit))
            {
                Some(next) => edited = Some(next.into()),
                None if latest.is_some() && !change.is_outside => {
                    return Err(Self::withhold(
                        changes,
                        "no patch of these files is known to change only that",
                    ));
                }
                None => {
                    settings = change
                        .step
                        .as_ref()
                        .and_then(|step| step.taken(&settings))
                        .ok_or(None)?;
                    directives.push(change.directive.clone());
                }
            }
        }
        let changed = self
            .trials
            .vary(run, &settings, edited.as_ref())
            .map_err(|_| None)?;
        if edited.is_some()
            && changed.scene.summary().sample.is_none()
            && !exposures(&run.scene, &changed.scene).is_empty()
        {
            return Err(Self::withhold(
                changes,
                "some clients would get replies that were meant for others",
            ));
        }
        let mut suggestion = Suggestion::new(
            &result.metrics,
            &self.trials.result(&changed).map_err(|_| None)?.metrics,
        );
        let (hits, bytes) = (suggestion.hit_ratio_gain, suggestion.traffic_saving_gain);
        let costs_more = suggestion
            .monthly_gain
            .zip(result.metrics.monthly_cost)
            .is_some_and(|(gain, cost)| gain < -CHANCE * cost);
        if hits < 0.0 || bytes < -CHANCE || hits.max(bytes) < LEAST_GAIN || costs_more {
            return Err(None);
        }
        if let Some((old, new)) = self.configuration.as_ref().zip(edited) {
            let patch = old.patch_to(&new);
            directives.insert(0, patch.lines);
            (suggestion.patch, suggestion.patch_folder) =
                (Some(patch.text), Some(patch.folder.display().to_string()));
        }
        (suggestion.flags, suggestion.directive) =
            (flags(&run.spelling, &settings), directives.join("\n"));
        suggestion.currency = run.settings.price.map(|price| price.currency());
        suggestion.risk = changes.iter().map(|change| change.risk).max().ok_or(None)?;
        (suggestion.change, suggestion.evidence) =
            (changes[0].title.clone(), changes[0].evidence.clone());
        Ok(suggestion)
    }

    /// All of the `helpful` changes whose risk is at most `risk`, if together they do better than any other suggestion so far.
    fn combination(
        &self,
        helpful: &[(&Change, Suggestion)],
        risk: Risk,
        to_beat: f64,
    ) -> Option<Suggestion> {
        let has_more_room = helpful
            .iter()
            .any(|(change, _)| matches!(change.step, Some(Step::MoreRoom)));
        let (mut parts, mut names) = (Vec::<&Change>::new(), Vec::new());
        for (change, _) in helpful
            .iter()
            .filter(|(change, _)| change.risk <= risk && change.role != Role::Shield)
        {
            // Of two values for one setting, the better comes first.
            let name = if let Some(Step::Set(name, _)) = change.step {
                Some(name)
            } else {
                None
            };
            if !(has_more_room && change.role == Role::Thrift)
                && (name.is_none() || !names.contains(&name))
            {
                parts.push(change);
                names.push(name);
            }
        }
        let mut all = (parts.len() > 1)
            .then(|| self.suggestion(&parts).ok())?
            .filter(|all| all.risk == risk && gain(all) >= to_beat + LEAST_GAIN)?;
        all.parts = parts.iter().map(|change| change.title.clone()).collect();
        all.change = if risk == Risk::None {
            "All changes with no risk, together"
        } else {
            "All changes with no risk or with stale replies, together"
        }
        .into();
        let stale = parts
            .iter()
            .filter(|change| change.risk == Risk::Stale)
            .map(|change| format!(" {}", change.evidence));
        all.evidence = format!(
            "It has {}.{}",
            listed(&Vec::from_iter(
                all.parts.iter().map(|title| format!("“{title}”"))
            )),
            String::from_iter(stale)
        );
        Some(all)
    }
}

impl Trials<'_> {
    /// The changes that improve `result`, which is that of `run`, whose log has these `factors`. Changes to the
    /// room are tried only if the caller `knows_room`.
    ///
    /// The best with no risk is first. The others follow by their gain, then the combinations, and last those that risk wrong content.
    pub fn suggestions(
        &self,
        run: &Run,
        result: &RunResult,
        factors: &[Factor],
        knows_room: bool,
    ) -> Result<Tried> {
        let Some((vendor, server)) = run
            .server()
            .and_then(|server| Some((Vendor::of(&server.text)?, server)))
        else {
            return Ok(Tried::default());
        };
        let mut adviser = Adviser {
            trials: self,
            subject: Subject {
                run,
                result,
                server,
                vendor,
            },
            configuration: run.configuration()?.map(Arc::new),
        };
        let factors = Vec::from_iter(
            factors
                .iter()
                .filter_map(|factor| adviser.free_part(factor)),
        );
        let changes = adviser.subject.changes(&factors, knows_room);
        let trials = self.doing("Trying changes", changes.len() + 1, run);
        adviser.trials = &trials;
        let (mut helpful, mut withheld) = (Vec::new(), Vec::new());
        for (change, tried) in changes
            .iter()
            .zip(self.each(run, &changes, |change| Ok(adviser.suggestion(&[change]))))
        {
            match tried? {
                Ok(suggestion) => helpful.push((change, suggestion)),
                Err(why) => withheld.extend(why),
            }
        }
        let can_hash = helpful
            .iter()
            .any(|(change, _)| change.role == Role::Hashing);
        let rank = |change: &Change| {
            (
                change.risk == Risk::Content,
                can_hash && change.role == Role::Shield,
            )
        };
        helpful.sort_by(|a, b| {
            rank(a.0)
                .cmp(&rank(b.0))
                .then(gain(&b.1).total_cmp(&gain(&a.1)))
        });
        if let Some(safest) = helpful
            .iter()
            .position(|(change, _)| change.risk == Risk::None)
        {
            helpful[..=safest].rotate_right(1);
        }
        let mut combinations = Vec::new();
        for risk in [Risk::None, Risk::Stale] {
            let singles = helpful
                .iter()
                .filter(|(change, _)| change.risk <= risk && change.role != Role::Shield)
                .map(|(_, single)| single);
            let to_beat = singles.chain(&combinations).map(gain).fold(0.0, f64::max);
            combinations.extend(adviser.combination(&helpful, risk, to_beat));
        }
        let (risky, safer): (Vec<_>, Vec<_>) = helpful
            .into_iter()
            .map(|(_, single)| single)
            .partition(|single| single.risk == Risk::Content);
        // A change that failed because the work was stopped must not pass for one that does not help.
        self.canceller.check().and(Interrupt::current().check())?;
        Ok(Tried {
            suggestions: [safer, combinations, risky].concat(),
            withheld,
        })
    }
}
