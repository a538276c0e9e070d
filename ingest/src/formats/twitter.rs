//! Twitter's cache traces: `time,key,key size,value size,client,operation,TTL`.
//!
//! An object's size is that of its key and value together. A `get` that missed logs a value of 0.

use super::field::{seconds, size, whole};
use super::{Fields, Format, Plain, Record};
use crate::source::Framing;

pub(super) const FORMAT: Format = Format {
    name: "twitter",
    summary: "Twitter's cache CSV: time,key,key size,value size,client,operation,TTL",
    source: "Yang, Yue and Rashmi, 2020",
    framing: Framing::Text,
    parser: |_| Ok(Box::new(Plain(Fields::WEB, record))),
    is_plausible: |_| true,
};

fn record(line: &[u8]) -> Result<Record<'_>, &'static str> {
    // A key may hold commas, so the other fields are counted from the end.
    let mut fields = line.rsplitn(6, |&byte| byte == b',');
    let [ttl, operation, client, value_size, key_size, start] =
        std::array::from_fn(|_| fields.next().unwrap_or_default());
    let comma = memchr::memchr(b',', start)
        .filter(|&comma| comma + 1 < start.len())
        .ok_or("fewer than seven fields")?;
    let number = |field| whole(size, field).ok_or("a size or the TTL is not a number");
    number(ttl)?;
    if operation.is_empty() || !operation.iter().all(u8::is_ascii_lowercase) {
        return Err("the operation is not a lower-case word");
    }
    Ok(Record {
        time: seconds(&start[..comma])?,
        target: &start[comma + 1..],
        client,
        method: Some(if operation == b"gets" {
            b"get"
        } else {
            operation
        }),
        bytes: number(key_size)? + number(value_size)?,
        ..Record::default()
    })
}
