//! CDN traces of `time id size`, as LRB and webcachesim use them. Further columns are not read.

use super::field::{seconds, size, whole, words};
use super::{Fields, Format, Plain, Record};
use crate::source::Framing;

pub(super) const FORMAT: Format = Format {
    name: "time-id-size",
    summary: "Blank-separated time, id and size",
    source: "Song et al., 2020 (LRB)",
    framing: Framing::Text,
    parser: |_| {
        Ok(Box::new(Plain(
            Fields {
                time: true,
                size: true,
                ..Fields::default()
            },
            record,
        )))
    },
    is_plausible: |sample| sample.most(|line| record(line).is_ok()),
};

fn record(line: &[u8]) -> Result<Record<'_>, &'static str> {
    let [time, id, bytes] = words(line).ok_or("fewer than three fields")?;
    Ok(Record {
        time: seconds(time)?,
        target: id,
        bytes: whole(size, bytes).ok_or("the size is not a number of bytes")?,
        ..Record::default()
    })
}
