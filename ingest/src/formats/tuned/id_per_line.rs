//! One URL or id on each line, and nothing else.

use crate::formats::{Fields, Line, Parser, Record, Scratch, Tuned};

pub(super) const FORMAT: Tuned = Tuned {
    name: "id-per-line",
    summary: "One URL or id on each line",
    source: "libCacheSim's txt traces",
    pattern: Some("$object"),
    parser: |_| Ok(Box::new(IdPerLine)),
    is_plausible: |sample| {
        let names = sample
            .lines
            .iter()
            .filter(|line| is_lone_name(line.trim_ascii()));
        10 * names.count() >= 9 * sample.lines.len()
    },
};

struct IdPerLine;

impl Parser for IdPerLine {
    fn fields(&self) -> Fields {
        Fields::default()
    }

    fn parse<'a>(&self, line: &'a [u8], _: &'a mut Scratch) -> Line<'a> {
        let name = line.trim_ascii();
        if name.iter().any(u8::is_ascii_control) || (name.contains(&b' ') && !is_url(name)) {
            return Line::Malformed("not a single URL or id");
        }
        // The LIRS traces have this mark between their parts.
        if name == b"*" {
            return Line::Ignored;
        }
        Line::Record(Record {
            target: name,
            ..Record::default()
        })
    }
}

fn is_url(name: &[u8]) -> bool {
    let starts: [&[u8]; 3] = [b"/", b"http://", b"https://"];
    starts.iter().any(|start| name.starts_with(start))
}

/// Whether `line` has none of the marks of a table, JSON, markup or binary data. Read as a name,
/// each row of those would pass for an object that is asked for once.
fn is_lone_name(line: &[u8]) -> bool {
    let separators: &[u8] = if is_url(line) { b" " } else { b" ,;|\"{<" };
    !line
        .iter()
        .any(|byte| byte.is_ascii_control() || separators.contains(byte))
        && (is_url(line) || str::from_utf8(line).is_ok())
}
