//! Logs whose fields a directive names, and may name anew at any point: the W3C extended format
//! of IIS and CloudFront, and Zeek's.

use super::{Reader, Shape, add_missing, fill, name, position};
use crate::formats::{Sample, Scratch};
use crate::parse::time::{self, DAY, Style};

const FIELDS: [&[u8]; 2] = [b"#Fields:", b"#fields"];
const DATE: &[u8] = b"#Date:";

/// A request may have begun this long before the `#Date` above it. One that seems to be earlier is
/// of the next day.
const SLACK: i64 = DAY / 24;

/// What the directives so far have said.
#[derive(Default)]
pub(crate) struct Directives {
    /// The column of each value of a line, if it is wanted.
    layout: Vec<Option<usize>>,
    /// The time of day of `#Date`, with its day and the next.
    date: Option<(i64, [String; 2])>,
}

pub(in crate::formats) struct Directed {
    directives: [&'static [u8]; 2],
    columns: Vec<String>,
    wanted: Vec<bool>,
    /// The columns of a time of day, and of the date that `#Date` gives it where a line has none.
    clock: Option<(usize, usize)>,
}

fn names(directive: &[u8]) -> Option<Vec<String>> {
    let names = FIELDS
        .iter()
        .find_map(|start| directive.strip_prefix(*start))?;
    Some(
        names
            .split(u8::is_ascii_whitespace)
            .filter(|it| !it.is_empty())
            .map(name)
            .collect(),
    )
}

impl Directed {
    pub fn new(sample: &Sample<'_>, optional: &[String]) -> Result<Self, String> {
        let has = |start: &[u8]| {
            sample
                .with_comments
                .iter()
                .any(|line| line.starts_with(start))
        };
        let fields = FIELDS
            .into_iter()
            .find(|start| has(start))
            .ok_or("there is no \"#Fields:\" line")?;
        let mut columns = Vec::new();
        sample
            .with_comments
            .iter()
            .filter_map(|line| names(line))
            .for_each(|names| add_missing(&mut columns, &names));
        let time = position(&columns, "time").filter(|_| has(DATE));
        add_missing(&mut columns, time.map(|_| "date".into()).as_slice());
        add_missing(&mut columns, optional);
        Ok(Self {
            directives: [fields, DATE],
            wanted: vec![true; columns.len()],
            clock: time.zip(position(&columns, "date")),
            columns,
        })
    }
}

impl Reader for Directed {
    fn columns(&self) -> &[String] {
        &self.columns
    }

    fn read(
        &self,
        line: &[u8],
        Scratch {
            cells, directives, ..
        }: &mut Scratch,
    ) -> Result<bool, &'static str> {
        cells.reset(self.columns.len());
        let mut values = values(line);
        for column in &directives.layout {
            let value = values
                .next()
                .ok_or("fewer values than the fields directive names")?;
            if let Some(column) = *column {
                fill(cells, column, if value == b"(empty)" { b"" } else { value });
            }
        }
        if let Some((time, date)) = self.clock.filter(|&(_, date)| cells.get(date).is_empty())
            && let Some((start, days)) = &directives.date
            && let Some(time) = time::time_of_day(cells.get(time))
        {
            cells.set(date, days[usize::from(time + SLACK < *start)].as_bytes());
        }
        values.next().map_or(Ok(true), |_| {
            Err("more values than the fields directive names")
        })
    }

    fn want(&mut self, wanted: &[bool]) {
        self.wanted = wanted.into();
    }

    fn shape(&self) -> Shape {
        Shape::Layouts
    }

    fn directives(&self) -> &[&'static [u8]] {
        &self.directives
    }

    fn read_comment(&self, line: &[u8], Scratch { directives, .. }: &mut Scratch) {
        if let Some(names) = names(line) {
            let column =
                |name: &String| position(&self.columns, name).filter(|&it| self.wanted[it]);
            directives.layout = names.iter().map(column).collect();
        } else if let Some(date) = line.strip_prefix(DATE) {
            let day = |time| {
                Some(
                    jiff::Timestamp::from_microsecond(time)
                        .ok()?
                        .strftime("%F")
                        .to_string(),
                )
            };
            let start = Style::default().time(date.trim_ascii()).ok();
            directives.date =
                start.and_then(|it| Some((it.rem_euclid(DAY), [day(it)?, day(it + DAY)?])));
        }
    }
}

/// Values are parted by tabs if there are any. Otherwise spaces do, outside quotes.
fn values(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    let separator = if memchr::memchr(b'\t', line).is_some() {
        b'\t'
    } else {
        b' '
    };
    let mut rest = Some(line.trim_ascii_end());
    std::iter::from_fn(move || {
        let text = if separator == b' ' {
            rest?.trim_ascii_start()
        } else {
            rest?
        };
        if let ([b'"', inside @ ..], b' ') = (text, separator)
            && let Some(end) =
                memchr::memmem::find(inside, b"\" ").or(inside.strip_suffix(b"\"").map(<[u8]>::len))
        {
            rest = inside.get(end + 2..);
            return Some(&inside[..end]);
        }
        let end = memchr::memchr(separator, text);
        rest = end.map(|end| &text[end + 1..]);
        Some(&text[..end.unwrap_or(text.len())])
    })
}
