//! Squid's native access log:
//!
//! ```text
//! 1709294400.120   7 192.0.2.10 TCP_MISS/200 5300 GET http://example.com/a - HIER_DIRECT/… text/html
//! ```

use nom::Parser as _;
use nom::bytes::complete::take_till1;
use nom::character::complete::char;
use nom::sequence::preceded;

use crate::formats::field::{digits, integer, is_method, seconds, size, whole, words};
use crate::formats::record::Plain;
use crate::formats::{Fields, Record, Tuned};

pub(super) const FORMAT: Tuned = Tuned {
    name: "squid",
    summary: "Squid's native log, and Traffic Server's: time elapsed client code/status size method URL and three more",
    source: "Squid's logformat directive",
    pattern: Some("$time $_ $client $cache/$status $size $method $object $_ $_ $_"),
    parser: |_| Ok(Box::new(Plain(Fields::WEB, record))),
    is_plausible: |_| true,
};

fn record(line: &[u8]) -> Result<Record<'_>, &'static str> {
    let [time, elapsed, client, result, bytes, method, url, _, _, _] =
        words(line).ok_or("fewer than ten fields")?;
    whole(integer, elapsed).ok_or("the elapsed time is not a whole number")?;
    // A connection that closed before its request has a dash.
    if !is_method(method) && method != b"-" {
        return Err("the method is not an upper-case word");
    }
    let code = (take_till1(|byte| byte == b'/'), char('/'));
    let status = preceded(code, digits::<3>).map(Some);
    Ok(Record {
        time: seconds(time)?,
        cache: result.split(|&byte| byte == b'/').next().unwrap_or(result),
        target: url,
        client,
        method: Some(method),
        status: whole(status, result).ok_or("the result is not CODE/status")?,
        bytes: whole(size, bytes).ok_or("the size is not a number of bytes")?,
        ..Record::default()
    })
}
