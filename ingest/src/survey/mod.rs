//! What a log shows by itself, with no model: which parameters, headers and cookies its requests have, what each costs in hits,
//! and whether the replies depend on it. A trace has none of this, so the log is read for it once more.

mod cost;
mod factors;
mod likeness;
mod sighting;

use std::collections::BTreeMap;

use enroute_base::random::mix;
use enroute_base::text::printable;
use hashbrown::HashMap;

use crate::parse::purpose::Purpose;
use crate::parse::terms::Lifetime;
use crate::parse::url;
use crate::site::Vendor;

pub use factors::Factor;
pub use likeness::{Likeness, are_far};
use sighting::Exchange;
pub(crate) use sighting::Sighting;
pub use sighting::{FactorKind, Mark};

/// How many requests are kept for comparing with each other. The counts by section are of all.
const MOST_REQUESTS: usize = 500_000;

/// The most sections, and the most marks. All further ones count as one with no name.
const MOST_NAMES: usize = 20_000;

/// The formats that say nothing of the software that wrote them, or that are nginx's.
const NGINX_FORMATS: &str = "vhost-combined combined clf custom json csv key-value parquet ingress-nginx nginx-proxy-manager rt-cache lancache";

struct Request {
    exchange: Exchange,
    section: usize,
    /// The number of each mark, with a hash of that mark and its value.
    marks: Box<[(usize, u64)]>,
}

/// The requests whose URLs start alike, as [`url::section`] has it.
#[derive(Default)]
struct Section {
    name: String,
    /// One of its URLs, without the query.
    example: String,
    requests: u64,
    /// How many of the requests have each mark, and each stated lifetime.
    marks: HashMap<usize, u64>,
    lifetimes: HashMap<Lifetime, u64>,
    with_tracking: u64,
}

/// What the requests of one section have, each as a share of them.
#[derive(Default)]
pub struct Traits {
    /// Parameters, headers and cookies.
    pub marks: BTreeMap<Mark, f64>,
    /// The lifetimes that the replies state.
    pub lifetimes: Vec<(Lifetime, f64)>,
    /// Any tracking parameter.
    pub tracking: f64,
}

/// The requests of a log, with the names of their parameters, headers and cookies and only hashes of the values.
#[derive(Default)]
pub struct Survey {
    requests: Vec<Request>,
    sections: Vec<Section>,
    section_numbers: HashMap<Vec<u8>, usize>,
    marks: Vec<Mark>,
    mark_numbers: HashMap<Mark, usize>,
    /// The first cache status, and the log's format.
    spelling: Vec<u8>,
    format: String,
}

impl Survey {
    pub(crate) fn add(&mut self, sighting: &Sighting) {
        let name = Some(url::section(&sighting.location)).filter(|name| {
            self.sections.len() < MOST_NAMES || self.section_numbers.contains_key(name)
        });
        let section = *self
            .section_numbers
            .entry(name.unwrap_or_default())
            .or_insert_with_key(|name| {
                self.sections.push(Section {
                    name: printable(name),
                    example: printable(&sighting.location),
                    ..Section::default()
                });
                self.sections.len() - 1
            });
        let mut marks = Vec::new();
        for (mark, value) in &sighting.marks {
            let number = self.mark_number(mark);
            if marks.iter().all(|&(earlier, _)| earlier != number) {
                *self.sections[section].marks.entry(number).or_default() += 1;
            }
            marks.push((number, mix(number as u64 + 1, *value)));
        }
        let own = &mut self.sections[section];
        own.requests += 1;
        own.with_tracking += u64::from(
            sighting
                .marks
                .iter()
                .any(|(mark, _)| mark.kind == FactorKind::TrackingParameter),
        );
        if own.lifetimes.len() < 100 {
            *own.lifetimes.entry(sighting.exchange.lifetime).or_default() += 1;
        }
        if self.spelling.is_empty() {
            self.spelling.clone_from(&sighting.spelling);
        }
        if self.requests.len() < MOST_REQUESTS {
            self.requests.push(Request {
                exchange: sighting.exchange,
                section,
                marks: marks.into(),
            });
        }
    }

    fn mark_number(&mut self, mark: &Mark) -> usize {
        if let Some(&number) = self.mark_numbers.get(mark) {
            return number;
        }
        let name = if self.marks.len() < MOST_NAMES {
            mark.name.clone()
        } else {
            String::new()
        };
        *self
            .mark_numbers
            .entry(Mark { name, ..*mark })
            .or_insert_with_key(|mark| {
                self.marks.push(mark.clone());
                self.marks.len() - 1
            })
    }

    pub(crate) fn finish(mut self, format: String) -> Self {
        self.requests.sort_by_key(|request| request.exchange.start);
        Self { format, ..self }
    }

    /// The server that spells its cache statuses as the log does.
    pub fn vendor(&self) -> Vendor {
        let is_among = |words: &str| {
            words
                .split(' ')
                .any(|word| word.as_bytes() == self.spelling)
        };
        match () {
            () if self.format == "squid" => Vendor::Squid,
            () if !NGINX_FORMATS.split(' ').any(|format| format == self.format) => Vendor::Http,
            () if self.spelling.starts_with(b"TCP_") => Vendor::Squid,
            () if is_among("HIT MISS EXPIRED BYPASS STALE UPDATING REVALIDATED") => Vendor::Nginx,
            () if is_among("hit miss pass pipe synth") => Vendor::Varnish,
            () => Vendor::Http,
        }
    }

    /// The median milliseconds of the hits, and of the other requests, if the log has durations and cache statuses.
    pub fn latencies(&self) -> [Option<f64>; 2] {
        [true, false].map(|is_hit| {
            let exchanges = self.requests.iter().map(|request| &request.exchange);
            let mut durations = Vec::from_iter(
                exchanges
                    .filter(|exchange| {
                        exchange
                            .outcome
                            .is_some_and(|outcome| outcome.is_hit() == is_hit)
                    })
                    .filter_map(|exchange| exchange.duration),
            );
            durations.sort_unstable();
            durations
                .get(durations.len() / 2)
                .map(|&micros| micros as f64 / 1e3)
        })
    }

    /// What the requests have in the section called `name`.
    pub fn traits(&self, name: &str) -> Option<Traits> {
        let section = self.sections.iter().find(|section| section.name == name)?;
        let share = |count: u64| count as f64 / section.requests as f64;
        Some(Traits {
            marks: section
                .marks
                .iter()
                .map(|(&mark, &count)| (self.marks[mark].clone(), share(count)))
                .collect(),
            lifetimes: section
                .lifetimes
                .iter()
                .map(|(&lifetime, &count)| (lifetime, share(count)))
                .collect(),
            tracking: share(section.with_tracking),
        })
    }

    /// Whether `mark` is a cookie that says who the client is.
    fn identifies(&self, mark: usize) -> bool {
        self.marks[mark].kind == FactorKind::Cookie
            && Purpose::of_cookie(self.marks[mark].name.as_bytes()) == Purpose::Identity
    }

    /// The sum of the hashes of the marks of `request` that are `chosen`, or 0 if it has none.
    fn sum(&self, request: &Request, chosen: impl Fn(usize, FactorKind) -> bool) -> u64 {
        let marks = request
            .marks
            .iter()
            .filter(|&&(mark, _)| chosen(mark, self.marks[mark].kind));
        marks.fold(0, |sum, &(_, hash)| sum.wrapping_add(hash))
    }

    /// A hash of what tells the object of `request` from others, leaving out the `subject`, and one of the subject's value.
    fn split(&self, request: &Request, subject: &[usize]) -> (u64, u64) {
        let is_in_key = |kind| {
            matches!(
                kind,
                FactorKind::TrackingParameter | FactorKind::Parameter | FactorKind::Vary
            )
        };
        let rest = self.sum(request, |mark, kind| {
            is_in_key(kind) && !subject.contains(&mark)
        });
        (
            mix(request.exchange.resource, rest),
            self.sum(request, |mark, _| subject.contains(&mark)),
        )
    }

    /// The requests of the sections in which the `subject` occurs.
    fn around<'a>(
        &'a self,
        subject: &[usize],
    ) -> impl Iterator<Item = (usize, &'a Request)> + use<'a> {
        let has_subject = Vec::from_iter(
            self.sections
                .iter()
                .map(|section| subject.iter().any(|mark| section.marks.contains_key(mark))),
        );
        self.requests
            .iter()
            .enumerate()
            .filter(move |(_, request)| request.exchange.is_get && has_subject[request.section])
    }
}
