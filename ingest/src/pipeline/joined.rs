//! A finished trace as one of several inputs.

use enroute_base::{Error, Result};

use super::batch::Batch;
use super::collector::Collector;
use super::filter::Filter;
use super::reading::Reading;
use crate::formats::{Columns, Fields, Record};
use crate::source::Member;
use crate::trace::{Column, Detail, Names, Trace};

/// The requests of one batch.
const BATCH: usize = 1 << 14;

pub(super) fn fields(trace: &Trace) -> Fields {
    Fields {
        time: trace.summary().has_clock,
        size: trace.summary().has_sizes,
        client: trace.columns().clients.is_some(),
        router: trace.columns().routers.is_some(),
        origin: trace.origins().is_some(),
        class: trace.classes().is_some(),
    }
}

/// The name of the number at `index` in a column, or nothing if the trace lacks the column.
fn name<'a>(named: Option<(Column<'a>, Names<'a>)>, index: usize) -> &'a [u8] {
    let name = named.and_then(|(numbers, names)| names.get(numbers.get(index) as usize));
    name.unwrap_or_default()
}

/// Hands every request of `trace` to `collector`.
pub(super) fn add(
    trace: &Trace,
    member: &Member,
    collector: &mut Collector,
    filter: &Filter,
) -> Result<()> {
    let (summary, columns) = (trace.summary(), trace.columns());
    let Some(objects) = trace.object_names().filter(|_| summary.sample.is_none()) else {
        let cause = "is anonymized or a sample, so its objects cannot be matched with those of another input";
        return Err(Error::new(&member.source, cause));
    };
    collector.begin(member, false);
    collector.status_is_implied &= summary.observed.is_none();
    Reading::new(&summary.format, &[], Columns::default()).add_to(&mut collector.readings);
    let (details, rows, mut batch) = (trace.details(), trace.detail_rows(), Batch::default());
    let [clients, routers] = [
        columns.clients.zip(trace.client_names()),
        columns.routers.zip(trace.router_names()),
    ];
    let (sizes, origins, classes) = (trace.sizes(), trace.origins(), trace.classes());
    let origin_times = trace.origin_times();
    for start in (0..trace.requests()).step_by(BATCH) {
        batch.clear();
        for request in start..trace.requests().min(start + BATCH) {
            let object = columns.objects.get(request) as usize;
            let if_known = |bytes| if summary.has_sizes { bytes } else { 0 };
            let record = Record {
                time: if summary.has_clock {
                    trace.epoch_time(request)
                } else {
                    0
                },
                target: objects.get(object).unwrap_or_default(),
                client: name(clients, request),
                router: name(routers, request),
                origin: name(origins, object),
                class: name(classes, object),
                bytes: if_known(trace.bytes_of(request)),
                object_size: if_known(sizes.get(object)),
                ..Record::default()
            };
            let detail = rows.map_or(&Detail::PLAIN, |rows| &details[rows.get(request) as usize]);
            batch.add_finished(
                &record,
                detail,
                origin_times.map_or(0, |times| times.get(request) as u32),
            );
        }
        collector.counts.add(&batch.counts);
        (collector.add(&batch, filter))
            .map_err(|(_, error)| error.at(member.source.to_string()))?;
    }
    trace.check_unchanged()
}
