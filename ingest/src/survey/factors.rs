//! The parameters, headers and cookies of a log, ranked by the hits that each costs, and which of them may be dropped.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use enroute_base::text::listed;
use hashbrown::HashMap;
use rayon::prelude::*;
use serde::Serialize;

use super::{FactorKind, Likeness, Survey};
use crate::parse::purpose::Purpose;
use crate::site::Edit;

/// How many of the commonest marks of each kind are looked into, and how many sections are named for each.
const MOST_OF_A_KIND: usize = 12;
const MOST_SECTIONS: usize = 3;

/// A name that fewer requests have could be somebody's secret.
const LEAST_REQUESTS: u64 = 5;

/// A query parameter, a header or a cookie, and the hits that it costs by the log alone.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Factor {
    /// What it is.
    pub kind: FactorKind,
    /// Its name, or the names of several that go together. A `*` stands for any ending.
    pub names: Vec<String>,
    /// The share of all requests that would have been hits without it, in a cache with room for everything.
    pub share: f64,
    /// The paths where it costs most.
    #[serde(rename = "where")]
    pub paths: Vec<String>,
    /// Whether the replies depend on it.
    pub replies: Likeness,
    /// What shows that, in words.
    pub evidence: String,
    /// The change that drops it, if the log shows that one may.
    #[serde(skip)]
    #[doc(hidden)]
    pub edit: Option<Edit>,
    /// Whether it signs a URL.
    #[serde(skip)]
    #[doc(hidden)]
    pub is_signature: bool,
    /// Whether the log has hits across its values, so that the cache must ignore it somewhere.
    #[serde(skip)]
    #[doc(hidden)]
    pub is_ignored: bool,
}

impl Factor {
    /// What it is, in words.
    pub fn label(&self) -> String {
        let (names, ending) = (
            listed(&self.names),
            if self.names.len() > 1 { "s" } else { "" },
        );
        match self.kind {
            FactorKind::TrackingParameter => format!("the tracking parameter{ending} {names}"),
            FactorKind::Parameter => format!("the query parameter{ending} {names}"),
            FactorKind::ParameterOrder => "the order of the query parameters".into(),
            FactorKind::Vary => format!("Vary: {names}"),
            FactorKind::LikelyVary => format!("probably Vary: {names}"),
            FactorKind::Cookie => format!("the cookie{ending} {names}"),
            FactorKind::SetCookie => format!("Set-Cookie: {names}"),
        }
    }
}

impl Survey {
    /// The sets of marks that are judged as one. Trackers go together, but for any that the replies depend on.
    fn subjects(&self) -> Vec<Vec<usize>> {
        let mut counts = vec![0; self.marks.len()];
        for (&mark, count) in self.sections.iter().flat_map(|section| &section.marks) {
            counts[mark] += count;
        }
        let mut marks =
            Vec::from_iter((0..self.marks.len()).filter(|&mark| !self.marks[mark].name.is_empty()));
        marks.sort_by_key(|&mark| (Reverse(counts[mark]), &self.marks[mark].name));
        let (mut joined, mut apart) = (BTreeMap::<_, Vec<_>>::new(), BTreeMap::<_, Vec<_>>::new());
        for mark in marks {
            let (kind, name) = (self.marks[mark].kind, self.marks[mark].name.as_bytes());
            let is_tracker = kind == FactorKind::TrackingParameter
                || (kind == FactorKind::Cookie && Purpose::of_cookie(name) == Purpose::Tracking);
            if is_tracker && self.likeness(&[mark]).0 != Likeness::Different {
                joined.entry(kind).or_default().push(mark);
            } else if counts[mark] >= LEAST_REQUESTS {
                apart.entry(kind).or_default().push(mark);
            }
        }
        let orders = apart
            .remove(&FactorKind::ParameterOrder)
            .map(|orders| self.shuffled(orders));
        let singles = apart.into_values().flat_map(|marks| {
            marks
                .into_iter()
                .take(MOST_OF_A_KIND)
                .map(|mark| vec![mark])
        });
        joined
            .into_values()
            .chain(orders)
            .filter(|subject| !subject.is_empty())
            .chain(singles)
            .collect()
    }

    /// Those of the `sets` of parameters that come in more than one order.
    fn shuffled(&self, sets: Vec<usize>) -> Vec<usize> {
        let (mut first_orders, mut shuffled) = (HashMap::new(), BTreeSet::new());
        for &(mark, order) in self.requests.iter().flat_map(|request| &request.marks) {
            if self.marks[mark].kind == FactorKind::ParameterOrder
                && *first_orders.entry(mark).or_insert(order) != order
            {
                shuffled.insert(mark);
            }
        }
        sets.into_iter()
            .filter(|mark| shuffled.contains(mark))
            .take(MOST_OF_A_KIND)
            .collect()
    }

    /// The factors, with the costliest first. Some cost nothing.
    pub fn factors(&self) -> Vec<Factor> {
        let ages = self.longest_ages();
        let mut factors: Vec<_> = self
            .subjects()
            .par_iter()
            .map(|subject| self.factor(subject, &ages))
            .collect();
        factors.sort_by(|a, b| b.share.total_cmp(&a.share));
        factors
    }

    fn factor(&self, subject: &[usize], ages: &[i64]) -> Factor {
        let kind = self.marks[subject[0]].kind;
        let costs = self.costs(subject, kind, ages);
        let mut sections = Vec::from_iter(
            self.sections
                .iter()
                .zip(&costs)
                .map(|(section, cost)| (cost.of(kind), section))
                .filter(|(lost, _)| *lost > 0),
        );
        sections.sort_by_key(|(lost, section)| (Reverse(*lost), &section.name));
        let sets = Vec::from_iter(
            subject
                .iter()
                .map(|&mark| Vec::from_iter(self.marks[mark].name.split(',').map(String::from))),
        );
        let names = Vec::from_iter(BTreeSet::from_iter(sets.concat()));
        let purposes = Vec::from_iter(names.iter().map(|name| match kind {
            FactorKind::TrackingParameter | FactorKind::ParameterOrder => Purpose::Tracking,
            FactorKind::Parameter => Purpose::of_parameter(name.as_bytes()),
            FactorKind::Vary | FactorKind::LikelyVary => Purpose::of_header(name),
            FactorKind::Cookie | FactorKind::SetCookie => {
                Purpose::of_cookie(name.trim_end_matches('*').as_bytes())
            }
        }));
        let is_for = |purpose| purposes.contains(&purpose);
        let (replies, evidence) = match self.likeness(subject) {
            _ if kind == FactorKind::SetCookie => (Likeness::Unknown, "A reply that sets a cookie is for one client. Only the origin can stop setting it.".into()),
            found @ (Likeness::Different, _) => found,
            _ if is_for(Purpose::Identity) => (Likeness::Unknown, "By its name it tells users apart, so it must stay.".into()),
            _ if is_for(Purpose::Choice) => (Likeness::Unknown, "By its name it chooses the reply, so it must stay.".into()),
            // Lengths that are only alike say too little of something that is not known to be harmless.
            (Likeness::Alike, _) if !is_for(Purpose::Tracking) => (Likeness::Unknown, "The replies vary too much in length to show whether they are the same.".into()),
            found => found,
        };
        let edit = match (kind, replies) {
            (_, Likeness::Different) => None,
            (FactorKind::TrackingParameter, _) => Some(Edit::DropTracking(names.clone())),
            (FactorKind::ParameterOrder, _) => Some(Edit::SortQuery(sets)),
            (_, Likeness::Unknown) | (FactorKind::LikelyVary | FactorKind::SetCookie, _) => None,
            (FactorKind::Parameter, _) => Some(Edit::DropParameters(names.clone())),
            (FactorKind::Vary, _) => Some(self.ignoring(subject[0])),
            (FactorKind::Cookie, _) => Some(Edit::DropCookies(names.clone())),
        };
        Factor {
            share: sections.iter().map(|(lost, _)| lost).sum::<u64>() as f64
                / self.requests.len() as f64,
            paths: sections
                .iter()
                .take(MOST_SECTIONS)
                .map(|(_, section)| section.name.clone())
                .collect(),
            is_signature: is_for(Purpose::Signature),
            is_ignored: costs
                .iter()
                .any(|cost| cost.is_ignored() && cost.late_shared >= LEAST_REQUESTS),
            kind,
            names,
            replies,
            evidence,
            edit,
        }
    }

    /// The edit that ignores the header of `mark` in `Vary`.
    fn ignoring(&self, mark: usize) -> Edit {
        let sections = Vec::from_iter(
            self.sections
                .iter()
                .filter(|section| section.marks.contains_key(&mark)),
        );
        let others = sections
            .iter()
            .flat_map(|section| section.marks.keys())
            .filter(|&&other| other != mark)
            .map(|&other| &self.marks[other]);
        let others =
            others.filter(|other| other.kind == FactorKind::Vary && !other.name.is_empty());
        Edit::IgnoreVary {
            header: self.marks[mark].name.clone(),
            others: Vec::from_iter(BTreeSet::from_iter(others.map(|other| other.name.clone()))),
            urls: sections
                .iter()
                .take(100)
                .map(|section| section.example.clone())
                .collect(),
        }
    }
}
