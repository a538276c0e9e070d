//! The EPA's web log in the Internet Traffic Archive:
//!
//! ```text
//! client [29:23:53:25] "GET /a HTTP/1.0" 200 1497
//! ```
//!
//! Its times have only a day, which is one of August 1995 at UTC−4.

use nom::Parser as _;
use nom::bytes::complete::tag;
use nom::character::complete::char;

use super::clf::request_and_reply;
use crate::formats::field::{clock, digits, word};
use crate::formats::record::Plain;
use crate::formats::{Fields, Record, Tuned};
use crate::parse::time::{MICROS, midnight};

pub(super) const FORMAT: Tuned = Tuned {
    name: "epa",
    summary: "The EPA log of the Internet Traffic Archive: client [DD:HH:MM:SS] \"request\" \
              status size",
    source: "The Internet Traffic Archive",
    pattern: Some("$client [$_] \"$request\" $status $size"),
    parser: |_| Ok(Box::new(Plain(Fields::WEB, record))),
    is_plausible: |_| true,
};

fn record(line: &[u8]) -> Result<Record<'_>, &'static str> {
    const NO_TIME: &str = "no client and [DD:HH:MM:SS] before a request";
    let mut start = (word, char(' '), char('['), digits::<2>, clock, tag("] \""));
    let (rest, (client, _, _, day, seconds, _)) = start.parse(line).map_err(|_| NO_TIME)?;
    let time = midnight(1995, 8, day.into()).ok_or(NO_TIME)? + (seconds + 4 * 3600) * MICROS;
    Ok(Record {
        time,
        client,
        ..request_and_reply(rest)?.0
    })
}
