//! A trace of the requests for some of another trace's objects.

use std::fs::File;
use std::io;

use enroute_base::Result;
use enroute_base::random::mix;

use super::layout::{Kind, NameKinds};
use super::summary::{Clock, Metadata};
use super::writer::Sections;
use super::{Summary, Trace};

/// Whether a sample of this `share` of the objects has the one with this `hash`.
#[inline]
pub(crate) fn is_sampled(hash: u64, share: f64) -> bool {
    share >= 1.0 || (mix(hash, 5) as f64) < share * u64::MAX as f64
}

impl Trace {
    /// A temporary trace with this `share` of the objects, and all variants of each. It is `None` if the trace is
    /// generated or a sample already, or if no object is chosen.
    #[doc(hidden)]
    pub fn sample(&self, share: f64) -> Result<Option<Self>> {
        if self.is_generated() || self.summary.sample.is_some() {
            return Ok(None);
        }
        let (hashes, primaries) = (self.object_hashes(), self.primaries());
        let primary = |object| primaries.map_or(object, |primaries| primaries.get(object) as usize);
        let objects = Vec::from_iter(
            (0..hashes.len()).filter(|&object| is_sampled(hashes.get(primary(object)), share)),
        );
        let mut is_kept = vec![0_u64; hashes.len().div_ceil(64)];
        for object in &objects {
            is_kept[object / 64] |= 1 << (object % 64);
        }
        let all = self.required(Kind::Object).iter().enumerate();
        let requests =
            all.filter(|(_, object)| is_kept[*object as usize / 64] >> (object % 64) & 1 == 1);
        let requests = Vec::from_iter(requests.map(|(request, _)| request));
        if requests.is_empty() {
            return Ok(None);
        }
        Self::create(None, |file| {
            self.write_sample(file, share, &objects, &requests)
        })
        .map(Some)
    }

    fn write_sample(
        &self,
        file: &mut File,
        share: f64,
        objects: &[usize],
        requests: &[usize],
    ) -> io::Result<()> {
        let mut sections = Sections::new(file);
        let first_tick = self.required(Kind::Time).get(requests[0]);
        for section in &self.sections {
            let (column, rows) = match section.kind {
                kind if Kind::OF_REQUESTS.contains(&kind) => (section.column(&self.map), requests),
                kind if Kind::OF_OBJECTS.contains(&kind) => (section.column(&self.map), objects),
                _ if [Kind::Metadata, Kind::ObjectNameEnds, Kind::ObjectNameText]
                    .into_iter()
                    .any(|kind| section.is(kind)) =>
                {
                    continue;
                }
                _ => {
                    sections.copy(section, &self.map)?;
                    continue;
                }
            };
            let value = |&row: &usize| match column.get(row) {
                tick if section.is(Kind::Time) => tick.saturating_sub(first_tick),
                object if section.is(Kind::Object) || section.is(Kind::Primary) => {
                    objects.partition_point(|&other| other < object as usize) as u64
                }
                value => value,
            };
            sections.numbers(
                section.kind,
                Vec::from_iter(rows.iter().map(value)).into_iter(),
            )?;
        }
        if let Some(names) = self.object_names() {
            let mut kept = super::NameList::default();
            for &object in objects {
                kept.push(names.get(object).unwrap_or_default());
            }
            sections.names(NameKinds::OBJECTS, &kept)?;
        }
        let (whole, first_us) = (&self.summary, self.epoch_time(requests[0]));
        let bytes = requests
            .iter()
            .map(|&request| self.bytes_of(request))
            .fold(0, u64::saturating_add);
        let before =
            |request: u64| requests.partition_point(|&other| (other as u64) < request) as u64;
        let summary = Summary {
            requests: requests.len() as u64,
            objects: objects.len() as u64,
            bytes,
            catalogue_bytes: objects
                .iter()
                .map(|&object| self.sizes().get(object))
                .fold(0, u64::saturating_add),
            first_time: first_us as f64 / 1e6,
            last_time: self.epoch_time(requests[requests.len() - 1]) as f64 / 1e6,
            sample: Some(share),
            sample_request_share: Some(requests.len() as f64 / whole.requests as f64),
            sample_byte_share: whole
                .has_sizes
                .then(|| bytes as f64 / whole.bytes.max(1) as f64),
            warmup_requests: whole.warmup_requests.map(before),
            ..whole.clone()
        };
        let clock = Clock {
            first_us,
            ..self.clock
        };
        sections.finish(&Metadata {
            summary,
            clock,
            tally: Default::default(),
        })
    }
}
