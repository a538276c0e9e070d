//! Squid's native access log:
//!
//! ```text
//! 1709294400.120   7 192.0.2.10 TCP_MISS/200 5300 GET http://example.com/a - HIER_DIRECT/… text/html
//! ```

use enroute_base::dialect::Cells;
use nom::Parser as _;
use nom::bytes::complete::take_till1;
use nom::character::complete::char;
use nom::sequence::preceded;

use crate::formats::field::{digits, integer, is_method, seconds, size, whole, words};
use crate::formats::{Fields, Line, OtherColumns, Parser, Record, Scratch, Tuned};

pub(super) const FORMAT: Tuned = Tuned {
    name: "squid",
    summary: "Squid's native log, and Traffic Server's: time elapsed client code/status size method URL and three more",
    source: "Squid's logformat directive",
    pattern: Some("$time $_ $client $cache/$status $size $method $object $_ $_ $_"),
    parser: |sample| {
        let has_cells = sample.options.other_columns != OtherColumns::None;
        let names = ["%tr", "content_type"].into_iter().filter(|_| has_cells);
        Ok(Box::new(Native(names.map(String::from).collect())))
    },
    is_plausible: |_| true,
};

/// The parser, with the names of its cells if those are wanted.
struct Native(Vec<String>);

impl Parser for Native {
    fn fields(&self) -> Fields {
        Fields::WEB
    }

    fn parse<'a>(&self, line: &'a [u8], scratch: &'a mut Scratch) -> Line<'a> {
        record(line, (!self.0.is_empty()).then_some(&mut scratch.cells)).into()
    }

    fn cell_names(&self) -> &[String] {
        &self.0
    }
}

fn record<'a>(line: &'a [u8], cells: Option<&'a mut Cells>) -> Result<Record<'a>, &'static str> {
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
        content_type,
    ] = words(line).ok_or("fewer than ten fields")?;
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
        cells: cells.map(|cells| {
            cells.reset(2);
            cells.set(0, elapsed);
            cells.set(1, content_type);
            &*cells
        }),
        ..Record::default()
    })
}
