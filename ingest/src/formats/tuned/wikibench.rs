//! WikiBench's traces of Wikipedia: a counter, the time, the URL, and `save` for an edit.

use crate::formats::field::{integer, seconds, whole, words};
use crate::formats::record::Plain;
use crate::formats::{Fields, Record, Tuned};

pub(super) const FORMAT: Tuned = Tuned {
    name: "wikibench",
    summary: "WikiBench: counter time URL flag",
    source: "Urdaneta, Pierre and van Steen, 2009",
    pattern: Some("$_ $time $object $_"),
    parser: |_| {
        Ok(Box::new(Plain(
            Fields {
                time: true,
                ..Fields::default()
            },
            record,
        )))
    },
    is_plausible: |_| true,
};

fn record(line: &[u8]) -> Result<Record<'_>, &'static str> {
    let [counter, time, url, flag] = words(line).ok_or("fewer than four fields")?;
    whole(integer, counter).ok_or("the counter is not a whole number")?;
    if !url.starts_with(b"http") {
        return Err("the third field is not a URL");
    }
    Ok(Record {
        time: seconds(time)?,
        target: url,
        method: Some(if flag == b"-" { b"GET" } else { b"POST" }),
        ..Record::default()
    })
}
