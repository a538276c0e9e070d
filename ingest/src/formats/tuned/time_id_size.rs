//! CDN traces of `time id size`, as LRB and webcachesim use them. Further columns are not read.

use std::collections::{HashMap, HashSet};

use crate::formats::field::{is_address, seconds, size, whole, words};
use crate::formats::record::Plain;
use crate::formats::sample::holds_for;
use crate::formats::{Fields, Record, Sample, Tuned};
use crate::parse::time::MICROS;

pub(super) const FORMAT: Tuned = Tuned {
    name: "time-id-size",
    summary: "Blank-separated time, id and size",
    source: "Song et al., 2020 (LRB)",
    pattern: Some("$time $object $size"),
    parser: |_| Ok(Box::new(Plain(Fields::TRACE, record))),
    is_plausible,
};

/// Many traces start with three numbers, so each must behave as what it is taken for.
fn is_plausible(sample: &Sample<'_>) -> bool {
    let records: Vec<_> = sample
        .lines
        .iter()
        .filter_map(|line| record(line).ok())
        .collect();
    let is_date = |time: i64| (631_152_000..4_102_444_800).contains(&(time / MICROS));
    let are_times = |times: &[i64]| holds_for(90, times.windows(2), |it| it[0] <= it[1]);
    let times: Vec<_> = records.iter().map(|it| it.time).collect();
    let ids: Option<Vec<_>> = records
        .iter()
        .map(|it| seconds(it.target).ok().filter(|&it| is_date(it)))
        .collect();
    let mut sizes = HashMap::new();
    let kept_size = records
        .iter()
        .filter_map(|it| Some(sizes.insert(it.target, it.bytes)? == it.bytes));
    let kept_size: Vec<_> = kept_size.collect();
    let has_more = sample.most(|line| words::<4>(line).is_some());
    let is_code =
        |it: &Record<'_>| it.bytes < 10 || [200, 206, 301, 302, 304, 403, 404].contains(&it.bytes);
    let ids_are_times =
        ids.is_some_and(|ids| are_times(&ids)) && !times.iter().any(|&time| is_date(time));
    let sizes_are_codes = has_more && holds_for(90, &records, is_code);
    // Ids that count up from 0 beside sizes that do not are `time size id`.
    let counts_up =
        |numbers: HashSet<u64>| numbers.iter().all(|&it| it <= 2 * numbers.len() as u64);
    let ids = records.iter().filter_map(|it| whole(size, it.target));
    let values = HashSet::from_iter(records.iter().map(|it| it.bytes));
    let are_swapped = values.len() >= 10
        && values.len() >= sizes.len()
        && counts_up(values)
        && !counts_up(ids.collect());
    2 * records.len() > sample.lines.len()
        && (are_times(&times) || times.iter().all(|&time| is_date(time)))
        && !ids_are_times
        && !records.iter().all(|it| is_address(it.target))
        && holds_for(50, &records, |it| it.bytes > 0)
        && (kept_size.len() < 5 || holds_for(50, kept_size, |it| it))
        && !sizes_are_codes
        && !are_swapped
}

fn record(line: &[u8]) -> Result<Record<'_>, &'static str> {
    let [time, id, bytes] = words(line).ok_or("fewer than three fields")?;
    Ok(Record {
        time: seconds(time)?,
        target: id,
        bytes: whole(size, bytes).ok_or("the size is not a number of bytes")?,
        ..Record::default()
    })
}
