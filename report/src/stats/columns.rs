//! The columns of the results: their names, and the numbers in settings.

use enroute_base::value::{self, Parsed};
use enroute_replay::RunResult;

use crate::frame::{Fields, fields};

/// Readers of a setting as a number: plain, as a share, in bytes, in seconds and in bits a second.
const UNITS: [fn(&str) -> Parsed<f64>; 5] = [
    |text| value::number(f64::MIN..=f64::MAX)(&text.replace('_', "")),
    |text| {
        value::number(0.0..=f64::MAX)(text.strip_suffix('%').unwrap_or_default())
            .map(|percent| percent / 100.0)
    },
    |text| value::bytes(text).map(|it| it as f64),
    |text| value::duration(text).map(|it| it as f64 / 1e6),
    enroute_replay::bits_a_second,
];

/// The numbers in `texts`, if all are numbers in one unit.
pub(crate) fn numbers_in<'a>(
    texts: impl Iterator<Item = Option<&'a str>> + Clone,
) -> Option<Vec<Option<f64>>> {
    UNITS.iter().find_map(|read| {
        texts
            .clone()
            .map(|text| text.map(read).transpose())
            .collect::<Parsed<_>>()
            .ok()
    })
}

/// A setting's name, as an axis or a sentence has it.
pub(crate) fn spoken(name: &str) -> String {
    let words = name.replace('_', " ");
    let mut letters = words.chars();
    letters.next().map_or_else(String::new, |first| {
        first.to_uppercase().chain(letters).collect()
    })
}

/// The single values of a run, then its counts, outcomes, and causes of misses and passes under prefixed names.
pub(crate) fn scalars(run: &RunResult) -> Fields {
    let mut scalars = fields(run);
    scalars.retain(|_, value| !value.is_array() && !value.is_object());
    let nested = [
        ("count", Some(fields(&run.counts))),
        ("count", Some(fields(&run.values))),
        ("outcome", run.outcomes.as_ref().map(fields)),
        ("miss", run.miss_causes.as_ref().map(fields)),
        ("pass", run.pass_causes.as_ref().map(fields)),
    ];
    for (prefix, counts) in nested {
        for (name, count) in counts.into_iter().flatten() {
            scalars.insert(format!("{prefix}_{name}"), count);
        }
    }
    scalars
}
