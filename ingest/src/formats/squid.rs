//! Squid's native access log:
//!
//! ```text
//! 1709294400.120   7 192.0.2.10 TCP_MISS/200 5300 GET http://example.com/a - HIER_DIRECT/… text/html
//! ```

use nom::Parser as _;
use nom::bytes::complete::take_till1;
use nom::character::complete::char;
use nom::sequence::preceded;

use super::field::{digits, integer, is_method, seconds, size, whole};
use super::{Fields, Format, Line, Parser, Record, Scratch};
use crate::source::Framing;

pub(super) const FORMAT: Format = Format {
    name: "squid",
    summary: "Squid's native log: time elapsed client code/status size method URL and three more",
    source: "Squid's logformat directive",
    framing: Framing::Text,
    parser: |_| Ok(Box::new(Squid)),
    is_plausible: |_| true,
};

struct Squid;

impl Parser for Squid {
    fn fields(&self) -> Fields {
        Fields::WEB
    }

    fn parse<'a>(&self, line: &'a [u8], _: &'a mut Scratch) -> Line<'a> {
        record(line).into()
    }
}

fn record(line: &[u8]) -> Result<Record<'_>, &'static str> {
    let mut words = line
        .split(u8::is_ascii_whitespace)
        .filter(|word| !word.is_empty());
    let [
        time,
        elapsed,
        client,
        result,
        bytes,
        method,
        url,
        _,
        _,
        last,
    ] = std::array::from_fn(|_| words.next().unwrap_or_default());
    if last.is_empty() {
        return Err("fewer than ten fields");
    }
    whole(integer, elapsed).ok_or("the elapsed time is not a whole number")?;
    if !is_method(method) {
        return Err("the method is not an upper-case word");
    }
    let code = (take_till1(|byte| byte == b'/'), char('/'));
    let status = preceded(code, digits::<3>).map(Some);
    Ok(Record {
        time: whole(seconds, time).ok_or("the time is not a number of seconds")?,
        target: url,
        client,
        method: Some(method),
        status: whole(status, result).ok_or("the result is not CODE/status")?,
        bytes: whole(size, bytes).ok_or("the size is not a number of bytes")?,
        ..Record::default()
    })
}
