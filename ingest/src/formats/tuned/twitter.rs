//! Twitter's cache traces: `time,key,key size,value size,client,operation,TTL`.
//!
//! An object's size is that of its key and value together. A `get` that missed logs a value of 0,
//! and the write that follows tells the size.

use crate::formats::field::{seconds, size, whole};
use crate::formats::record::Plain;
use crate::formats::{Fields, Record, Tuned};
use crate::parse::terms::{Lifetime, Terms};

pub(super) const FORMAT: Tuned = Tuned {
    name: "twitter",
    summary: "Twitter's cache CSV: time,key,key size,value size,client,operation,TTL",
    source: "Yang, Yue and Rashmi, 2020",
    pattern: Some("$time,$object,$_,$size,$client,$method,$_"),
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
    let lifetime = match number(ttl)? {
        // A read has no TTL, and a write without one is for ever.
        0 if operation.starts_with(b"get") || operation == b"delete" => Lifetime::Unstated,
        0 => Lifetime::Seconds(u32::MAX),
        seconds => Lifetime::Seconds(seconds.try_into().unwrap_or(u32::MAX)),
    };
    if operation.is_empty() || !operation.iter().all(u8::is_ascii_lowercase) {
        return Err("the operation is not a lower-case word");
    }
    let (key_size, value_size) = (number(key_size)?, number(value_size)?);
    Ok(Record {
        time: seconds(&start[..comma])?,
        target: &start[comma + 1..],
        client,
        terms: Terms {
            lifetime,
            ..Terms::NONE
        },
        method: Some(if operation == b"gets" {
            b"get"
        } else {
            operation
        }),
        bytes: key_size + value_size,
        object_size: if value_size > 0 {
            key_size + value_size
        } else {
            0
        },
        ..Record::default()
    })
}
