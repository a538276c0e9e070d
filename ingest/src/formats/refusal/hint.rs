//! A flag that reads an unknown log. It is offered only if the values leave little doubt, and a trial bears it out.

use std::collections::HashSet;
use std::fmt::Write;

use enroute_base::dialect::{self, Cells};
use enroute_base::text::{bytes, counted, duration, listed, printable, quoted};

use crate::formats::field::{bare, tokens};
use crate::formats::guess::{Survey, Table, likely};
use crate::formats::lists::is_list;
use crate::formats::readers::{Delimited, Directed, Json, KeyValue, Reader, Shape, rows};
use crate::formats::role::{Role, given};
use crate::formats::sample::{holds_for, is_comment};
use crate::formats::{Format, Line, Options, Sample, Scratch, detect};
use crate::source::Framing;

/// Columns are judged by up to so many lines of the sample, since few objects come twice in the first thousand of some traces.
const JUDGED_LINES: usize = 10_000;

/// In microseconds since the epoch. An earlier time counts from the start of its trace, in a unit that nothing tells.
const YEAR_1990: i64 = 631_152_000_000_000;

/// How many columns are judged, and how many of those are shown.
const JUDGED_COLUMNS: usize = 100;
const SHOWN_COLUMNS: usize = 30;

/// The columns of an unknown log.
struct Columns {
    /// Empty if the log has no names for them.
    names: Vec<String>,
    rows: Vec<Cells>,
    /// The columns of JSON lists.
    lists: Vec<usize>,
    /// The words of a line, if quotes or brackets show that it needs `--log-format`.
    words: Option<Vec<Vec<u8>>>,
}

impl Columns {
    fn of(sample: &Sample<'_>, lines: &[&[u8]]) -> Option<Self> {
        let first = *sample.lines.first()?;
        let delimiter = dialect::delimiter(first);
        let delimiters = first.iter().filter(|&&byte| byte == delimiter).count();
        let is_delimited = delimiters > 0
            && (delimiter == b'\t'
                || tokens(first).count() <= delimiters
                || is_even(sample, delimiter));
        let reader: Box<dyn Reader> = if Json::is_in(sample) {
            Box::new(Json::new(sample, &[]))
        } else if KeyValue::is_in(sample) {
            Box::new(KeyValue::new(sample, &[]))
        } else if let Ok(reader) = Directed::new(sample, &[]) {
            Box::new(reader)
        } else if !is_delimited && tokens(first).any(|token| bare(token) != token) {
            return Some(Self::of_words(first, lines));
        } else {
            let table = || Delimited::under(first, Some(b' ')).ok();
            let headed = table().filter(|it| is_header(it.columns(), &rows(it, lines.to_vec())));
            Box::new(headed.or_else(|| Some(table()?.without_header()))?)
        };
        let (mut rows, mut scratch) = (rows(reader.as_ref(), lines.to_vec()), Scratch::default());
        // Events with few keys are no requests.
        let filled = |cells: &Cells| cells.iter().filter(|it| !it.is_empty()).count();
        let mut counts = Vec::from_iter(rows.iter().map(filled));
        counts.sort_unstable();
        rows.retain(|cells| 2 * filled(cells) > counts[counts.len() * 3 / 4]);
        let mut lists = vec![0; reader.columns().len()];
        for line in &sample.lines {
            _ = reader.read(line, &mut scratch);
            for (column, count) in lists.iter_mut().enumerate() {
                *count +=
                    usize::from(scratch.lists.has(column) || is_list(scratch.cells.get(column)));
            }
        }
        let lists = (0..lists.len()).filter(|&column| 2 * lists[column] > sample.lines.len());
        Some(Self {
            names: reader
                .columns()
                .iter()
                .take(JUDGED_COLUMNS)
                .cloned()
                .collect(),
            lists: lists.collect(),
            words: None,
            rows,
        })
    }

    fn of_words(first: &[u8], lines: &[&[u8]]) -> Self {
        let words: Vec<Vec<u8>> = tokens(first).take(JUDGED_COLUMNS).map(Vec::from).collect();
        let row = |line: &&[u8]| {
            let mut cells = Cells::default();
            (tokens(line).enumerate()).for_each(|(column, word)| cells.set(column, bare(word)));
            cells
        };
        Self {
            names: vec![String::new(); words.len()],
            rows: lines.iter().filter(|it| !is_comment(it)).map(row).collect(),
            lists: Vec::new(),
            words: Some(words),
        }
    }

    fn name(&self, column: usize) -> String {
        match self.names[column].as_str() {
            "" => format!("column {}", column + 1),
            name => printable(name),
        }
    }

    /// A line for each column, with its number of different values and the first few.
    fn samples(&self, roles: &[Option<Role>]) -> String {
        let mut text = format!(
            "\n  the columns of its first {} are:",
            counted(self.rows.len() as u64, "row")
        );
        let shown = roles.iter().enumerate();
        for (column, role) in
            shown.filter(|(column, role)| *column < SHOWN_COLUMNS || role.is_some())
        {
            let mut seen = HashSet::new();
            let values = self
                .rows
                .iter()
                .filter_map(|cells| given(cells.get(column)));
            let values = Vec::from_iter(values.filter(|value| seen.insert(*value)));
            let examples = Vec::from_iter(
                values
                    .iter()
                    .take(3)
                    .map(|it| format!("{:.40}", printable(it))),
            );
            let role = role
                .map(|it| format!(" (the {}?)", it.name()))
                .unwrap_or_default();
            let count = counted(values.len() as u64, "value");
            _ = write!(
                text,
                "\n    {}{role}: {count}: {}",
                self.name(column),
                examples.join(", ")
            );
        }
        text
    }

    /// The options that give the columns these `roles`.
    fn options(&self, roles: &[Option<Role>], given: &Options) -> Options {
        let mut options = given.clone();
        if let Some(words) = &self.words {
            // Words after the last that is read may come and go.
            let used = roles
                .iter()
                .rposition(Option::is_some)
                .map_or(0, |last| last + 1);
            let variables = words
                .iter()
                .zip(&roles[..used])
                .map(|(word, role)| variable(word, *role));
            options.log_format = Some(Vec::from_iter(variables).join(" "));
        } else if self.names.iter().all(String::is_empty) {
            let names = roles.iter().map(|role| role.map_or("-", Role::name));
            options.columns = Some(Vec::from_iter(names).join(","));
        } else {
            let is_plain = |name: &str| {
                name.chars()
                    .all(|it| it.is_alphanumeric() || "_.@-".contains(it))
            };
            let named =
                roles
                    .iter()
                    .zip(&self.names)
                    .zip(1..)
                    .filter_map(|((role, name), place)| {
                        let field = role.as_ref()?.name();
                        Some(if is_plain(name) {
                            format!("{field}={name}")
                        } else {
                            format!("{field}={place}")
                        })
                    });
            options.columns = Some(Vec::from_iter(named).join(","));
        }
        options
    }
}

/// Whether nearly all lines have `delimiter` equally often.
fn is_even(sample: &Sample<'_>, delimiter: u8) -> bool {
    let count = |line: &[u8]| {
        Cells::default()
            .split(line, delimiter)
            .map(|it| it.iter().len())
    };
    let first = count(sample.lines[0]);
    first.is_ok_and(|it| it > 2) && holds_for(90, &sample.lines, |line| count(line) == first)
}

/// Whether `names` are headings: words that no row has again, above some column of another kind of value.
fn is_header(names: &[String], rows: &[Cells]) -> bool {
    let kind = |value: &[u8]| (value.iter().any(u8::is_ascii_digit), likely(value));
    let is_word = |name: &String| !name.starts_with(|it: char| it.is_ascii_digit() || it == '/');
    let differs = |(column, name): (usize, &String)| {
        holds_for(90, rows, |cells| {
            kind(cells.get(column)) != kind(name.as_bytes())
        })
    };
    let recurs = |(column, name): (usize, &String)| {
        !name.is_empty()
            && rows
                .iter()
                .any(|cells| cells.get(column) == name.as_bytes())
    };
    let columns = || names.iter().enumerate();
    names.iter().all(is_word)
        && !rows.is_empty()
        && columns().any(differs)
        && !columns().any(recurs)
}

/// The variable of nginx that stands for `word` in a log format.
fn variable(word: &[u8], role: Option<Role>) -> String {
    let name = match role {
        Some(Role::Time) if bare(word).contains(&b' ') => "$time_local",
        Some(Role::Time) => "$time_iso8601",
        Some(Role::Client) => "$remote_addr",
        Some(Role::Request) => "$request",
        Some(Role::Object) => "$request_uri",
        Some(Role::Method) => "$request_method",
        Some(Role::Cache) => "$upstream_cache_status",
        Some(Role::Status) => "$status",
        Some(Role::Size) => "$body_bytes_sent",
        Some(Role::Host) => "$host",
        _ => "$other",
    };
    match word {
        [b'"', .., b'"'] => format!("\"{name}\""),
        [b'[', .., b']'] => format!("[{name}]"),
        _ => name.into(),
    }
}

/// What `lines` come to when they are read with `options`, unless many are malformed or that is hardly a workload.
fn trial(sample: &Sample<'_>, lines: &[&[u8]], options: &Options) -> Option<String> {
    let sample = Sample::new(sample.bytes, sample.layers, options);
    let parser = match options.log_format {
        Some(_) => Format::CUSTOM.parser(&sample).ok()?,
        None => detect::detect(&sample)?.ok()?.1,
    };
    let (mut scratch, mut objects, mut times) = (Scratch::default(), HashSet::new(), Vec::new());
    let (mut sent, mut malformed) = (0_u64, 0);
    for line in lines {
        match parser.read(Framing::Text, line, &mut scratch) {
            Line::Record(record) => {
                objects.insert(record.name());
                times.push(record.time);
                sent = sent.saturating_add(record.bytes);
            }
            Line::Malformed(_) => malformed += 1,
            _ => {}
        }
        while scratch.has_more() {
            let record = parser.next_element(&mut scratch)?;
            objects.insert(record.name());
            times.push(record.time);
        }
    }
    let span = times.iter().max()?.abs_diff(*times.iter().min()?);
    let fields = parser.fields();
    let parts = [
        Some(counted(times.len() as u64, "record")),
        Some(format!("for {}", counted(objects.len() as u64, "object"))),
        fields.size.then(|| format!("with {} sent", bytes(sent))),
        fields
            .time
            .then(|| format!("over {}", duration(span as f64 / 1e6))),
    ];
    let is_workload = times.len() < 20 || (3..times.len()).contains(&objects.len());
    let is_relative =
        fields.time && options.style.unit.is_none() && times.iter().any(|&it| it < YEAR_1990);
    let unit =
        is_relative.then(|| "(if the times are in seconds; --time-unit says otherwise)".to_owned());
    (is_workload && malformed <= 1 + lines.len() / 10)
        .then(|| Vec::from_iter(parts.into_iter().chain([unit]).flatten()).join(" "))
}

/// The columns of `sample` with examples, and then the flag that reads them if there is one.
pub(super) fn hint(sample: &Sample<'_>) -> String {
    let lines = Framing::Text.lines(sample.bytes);
    let lines = Vec::from_iter(
        lines
            .filter(|it| !it.trim_ascii().is_empty())
            .take(JUDGED_LINES),
    );
    let Some(columns) = Columns::of(sample, &lines).filter(|it| !it.rows.is_empty()) else {
        return String::new();
    };
    let table = Table {
        names: &columns.names,
        rows: &columns.rows,
        shape: Shape::Layouts,
    };
    let Survey { roles, rivals } = Survey::of(&table, &columns.lists);
    let options = columns.options(&roles, sample.options);
    let has_object = roles.iter().flatten().any(|role| role.names_an_object());
    let Some(result) = has_object
        .then(|| trial(sample, &lines, &options))
        .flatten()
    else {
        let rivals = Vec::from_iter(rivals.iter().map(|&column| quoted(columns.name(column))));
        let doubt = match rivals.len() {
            0 => "no reading of them is plausible".into(),
            _ => format!("each of {} could be the object", listed(&rivals)),
        };
        let flag = if columns.words.is_some() {
            "--log-format"
        } else {
            "--columns"
        };
        let samples = columns.samples(&vec![None; roles.len()]);
        return format!("{samples}\n  {doubt}, so say which is which with {flag}");
    };
    let flag = match (options.log_format, options.columns) {
        (Some(format), _) => format!("--log-format '{format}'"),
        (_, columns) => format!("--columns={}", columns.unwrap_or_default()),
    };
    let samples = columns.samples(&roles);
    format!("{samples}\n  read so, they are {result}\n  if that is right, start from {flag}")
}
