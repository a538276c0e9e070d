//! The parser that a reader and a meaning make together.

use enroute_base::dialect::{self, Cells, DecimalMark};
use enroute_base::text::{printable, quoted};

use super::guess::{self, Table};
use super::meaning::{Meaning, Part, Trim};
use super::readers::{Reader, Shape, position};
use super::record::Columns;
use super::role::{self, Role, given};
use super::sample::is_comment;
use super::{Fields, Line, Made, Parser, Record, Sample, Scratch};
use crate::parse::time::{self, Style};
use crate::parse::url;
use crate::source::Framing;

/// Where the value of a field comes from.
struct Binding {
    role: Role,
    sources: Vec<Vec<Part<usize>>>,
    words: Vec<(String, String)>,
    /// The cell that has the value. It is the column's own, unless the value must be made.
    cell: usize,
    is_made: bool,
}

impl Binding {
    fn new(role: Role, sources: Vec<Vec<Part<usize>>>, meaning: &Meaning, spare: usize) -> Self {
        let words = Vec::from_iter(meaning.words.get(&role).cloned().unwrap_or_default());
        let own = match (&sources[..], &sources[0][..]) {
            ([_], [Part::Column(column)]) if words.is_empty() => Some(*column),
            _ => None,
        };
        Self {
            role,
            sources,
            words,
            cell: own.unwrap_or(spare),
            is_made: own.is_none(),
        }
    }

    fn columns(&self) -> impl Iterator<Item = usize> {
        self.sources.iter().flat_map(|source| columns(source))
    }

    fn make(&self, cells: &mut Cells) {
        let has_value = |source: &&Vec<Part<usize>>| {
            columns(source).all(|it| given(cells.get(it)).is_some_and(|it| it != b"-1"))
        };
        let parts = match (self.sources.iter().find(has_value), &self.sources[..]) {
            (Some(source), _) | (None, [source]) => &source[..],
            (None, _) => &[],
        };
        cells.join(
            self.cell,
            parts.iter().map(|part| match part {
                Part::Text(text) => Ok(text.as_bytes()),
                Part::Column(column) => Err(*column),
            }),
        );
        if let Some((_, meant)) = self
            .words
            .iter()
            .find(|(word, _)| word.as_bytes() == cells.get(self.cell))
        {
            cells.set(self.cell, meant.as_bytes());
        }
    }
}

fn columns(source: &[Part<usize>]) -> impl Iterator<Item = usize> {
    source.iter().filter_map(|part| match part {
        Part::Column(column) => Some(*column),
        Part::Text(_) => None,
    })
}

struct Mapped {
    reader: Box<dyn Reader>,
    shape: Shape,
    bindings: Vec<Binding>,
    /// A column, values, and whether a line with one of them is skipped or the only kind that is not.
    skip: Vec<(usize, Vec<String>, bool)>,
    skipped: Option<String>,
    trim: Vec<Trim>,
    time_format: Option<String>,
    style: Style,
    fields: Fields,
    columns: Columns,
    warnings: Vec<String>,
}

/// The sources of each field that `--columns` and `meaning` name, and the fields that are settled so.
type Named = (Vec<(Role, Vec<Vec<Part<usize>>>)>, Vec<Role>);

fn named(meaning: &Meaning, names: &[String], asked: Option<&str>) -> Result<Named, String> {
    let asked = asked
        .map(|asked| guess::requested(names, asked))
        .transpose()?
        .unwrap_or_default();
    let mut settled: Vec<Role> = asked.iter().map(|it| it.0).collect();
    let whole =
        |(role, column): (Role, Option<usize>)| Some((role, vec![vec![Part::Column(column?)]]));
    let mut fields: Vec<_> = asked.into_iter().filter_map(whole).collect();
    if fields.iter().any(|it| it.0.names_an_object()) {
        settled.extend([Role::Object, Role::Path, Role::Request]);
    }
    let numbered = |part: &Part<String>| match part {
        Part::Text(text) => Some(Part::Text(text.clone())),
        Part::Column(name) => position(names, name).map(Part::Column),
    };
    for (&role, sources) in meaning.fields.iter().filter(|it| !settled.contains(it.0)) {
        let sources: Vec<Vec<_>> = sources
            .0
            .iter()
            .filter_map(|it| it.iter().map(numbered).collect())
            .collect();
        fields.extend((!sources.is_empty()).then_some((role, sources)));
    }
    for (column, name) in names.iter().enumerate().filter(|_| !meaning.guess) {
        let is_used = |it: &(Role, Vec<Vec<_>>)| {
            it.1.iter()
                .any(|source| columns(source).any(|it| it == column))
        };
        let is_open = |role: &Role| {
            !settled.contains(role)
                && !meaning.fields.contains_key(role)
                && !fields.iter().any(|it| it.0 == *role || is_used(it))
        };
        let own = Role::named(name).filter(is_open);
        fields.extend(own.and_then(|role| whole((role, Some(column)))));
    }
    let declined = meaning
        .fields
        .iter()
        .filter(|it| it.1.0.is_empty())
        .map(|it| *it.0);
    settled.extend(fields.iter().map(|it| it.0).chain(declined));
    Ok((fields, settled))
}

/// The rows of `sample`, with all their columns.
fn rows(reader: &dyn Reader, sample: &Sample<'_>) -> Vec<Cells> {
    let (mut scratch, framing) = (Scratch::default(), reader.framing());
    let row = |line| {
        if framing.is_text() && is_comment(line) {
            reader.read_comment(line, &mut scratch);
            return None;
        }
        (reader.read(line, &mut scratch) == Ok(true)).then(|| scratch.cells.clone())
    };
    sample.framed(framing).into_iter().filter_map(row).collect()
}

pub(super) fn parser(meaning: &Meaning, reader: Box<dyn Reader>, sample: &Sample<'_>) -> Made {
    let (names, shape, asked) = (
        reader.columns().to_vec(),
        reader.shape(),
        sample.options.columns.as_deref(),
    );
    let mut rows = rows(reader.as_ref(), sample);
    let (mut fields, settled) = named(meaning, &names, asked)?;
    let mut style = sample.options.style;
    style.unit = style.unit.or(meaning.time_unit.map(|it| it.0));
    style.order = style.order.or(meaning.date_order.map(|it| it.0));
    let mut warnings = Vec::new();
    if meaning.guess && asked.is_none_or(|it| it.contains('=')) {
        let taken = fields
            .iter()
            .flat_map(|it| it.1.iter().flat_map(|source| columns(source)))
            .collect();
        let table = Table {
            names: &names,
            rows: &rows,
            shape,
        };
        let guessed = table.guess(taken, settled, &mut style, &mut warnings);
        fields.extend(
            guessed
                .into_iter()
                .map(|(role, column)| (role, vec![vec![Part::Column(column)]])),
        );
    }
    let roles: Vec<Role> = fields.iter().map(|it| it.0).collect();
    let is_of_day = |sources: &[Vec<Part<usize>>]| matches!(sources[0][..], [Part::Column(column)] if rows.iter().any(|it| time::time_of_day(it.get(column)).is_some()));
    let has_clock = fields
        .iter()
        .any(|(role, sources)| *role == Role::Clock || (*role == Role::Time && is_of_day(sources)));
    let bound = fields
        .into_iter()
        .filter_map(|(role, sources)| Some((role.beside(&roles, has_clock)?, sources)));
    let bindings = bound
        .zip(names.len()..)
        .map(|((role, sources), spare)| Binding::new(role, sources, meaning, spare));
    let rules = [(&meaning.skip.when, true), (&meaning.skip.unless, false)].into_iter();
    let rules = rules.flat_map(|(rules, skips)| {
        rules
            .iter()
            .map(move |(name, values)| (name, values.clone(), skips))
    });
    let mut mapped = Mapped {
        bindings: bindings.collect(),
        skip: rules
            .filter_map(|(name, values, skips)| Some((position(&names, name)?, values, skips)))
            .collect(),
        skipped: meaning.skip.what.clone(),
        trim: meaning.trim.clone(),
        time_format: meaning.time_format.clone(),
        fields: Fields::default(),
        columns: Columns::default(),
        reader,
        shape,
        style,
        warnings,
    };
    if !mapped.bindings.iter().any(|it| it.role.names_an_object()) {
        let (names, kind) = (
            printable(names.join(", ")),
            if shape == Shape::Events {
                "KEY"
            } else {
                "COLUMN"
            },
        );
        let first = quoted(sample.lines.first().unwrap_or(&&b""[..]));
        let advice = match names.trim_matches([',', ' ']) {
            "" => "each column's field in turn, as in time,object,-,size".to_owned(),
            _ => format!("object={kind}, with one of {names:.400}"),
        };
        return Err(format!(
            "nothing in {first} is known to hold a URL; give --columns {advice}"
        ));
    }
    if rows.iter().any(|cells| !mapped.is_skipped(cells)) {
        rows.retain(|cells| !mapped.is_skipped(cells));
    }
    rows.iter_mut().for_each(|cells| mapped.make(cells));
    mapped.fit(&rows, meaning.guess);
    mapped.refuse_ambiguity(sample)?;
    Ok(Box::new(mapped))
}

impl Mapped {
    fn values<'a>(
        &'a self,
        roles: &'a [Role],
        rows: &'a [Cells],
    ) -> impl Iterator<Item = &'a [u8]> + Clone {
        let bindings = self.bindings.iter().filter(|it| roles.contains(&it.role));
        bindings.flat_map(|it| rows.iter().filter_map(|cells| given(cells.get(it.cell))))
    }

    /// Settles what only the `rows` of a sample can.
    fn fit(&mut self, rows: &[Cells], is_guessed: bool) {
        self.style = self
            .style
            .fitted_to(self.values(&[Role::Time, Role::Date], rows));
        if let Shape::Table(delimiter) = self.shape {
            // Dates with dots are no evidence of a decimal mark.
            let numbers = self
                .values(&[Role::Time, Role::Size], rows)
                .filter(|it| it.len() != 10 || it[2] != b'.');
            self.style.mark = DecimalMark::of(delimiter, numbers);
        }
        let names = self.reader.columns();
        let mut wanted = vec![false; names.len()];
        let used = self
            .bindings
            .iter()
            .flat_map(Binding::columns)
            .chain(self.skip.iter().map(|it| it.0));
        used.for_each(|column| wanted[column] = true);
        let name = |column: usize| {
            if names[column].is_empty() {
                format!("column {}", column + 1)
            } else {
                printable(&names[column])
            }
        };
        let is_logged = |column: &usize| {
            matches!(self.shape, Shape::Table(_))
                || rows.is_empty()
                || rows.iter().any(|it| !it.get(*column).is_empty())
        };
        let shown = |binding: &Binding| {
            let sources: Vec<_> = binding.columns().filter(is_logged).map(name).collect();
            let example = rows
                .iter()
                .find_map(|cells| given(cells.get(binding.cell)))
                .map(printable)
                .unwrap_or_default();
            (!sources.is_empty() || !example.is_empty()).then(|| {
                (
                    binding.role.name(),
                    Some(sources.join(", ")).filter(|it| !it.is_empty()),
                    example,
                )
            })
        };
        let is_unread = |column: &usize| {
            !wanted[*column]
                && !names[*column].is_empty()
                && !names[*column].starts_with('_')
                && is_logged(column)
        };
        let unread: Vec<String> = (0..names.len()).filter(is_unread).map(name).collect();
        let read: Vec<_> = self.bindings.iter().filter_map(shown).collect();
        self.fields = role::fields(|role| read.iter().any(|it| it.0 == role.name()));
        // Sizes can come and go with the directives.
        self.fields.size |= !self.reader.directives().is_empty();
        self.warnings
            .extend(guess::lacks(self.shape, self.fields, &unread, is_guessed));
        self.columns = Columns { read, unread };
        self.reader.want(&wanted);
    }

    fn refuse_ambiguity(&self, sample: &Sample<'_>) -> Result<(), String> {
        let (mut scratch, framing) = (Scratch::default(), self.framing());
        sample.framed(framing).into_iter().try_for_each(|line| {
            match self.read(framing, line, &mut scratch) {
                Line::Malformed(reason @ (time::AMBIGUOUS | dialect::AMBIGUOUS)) => {
                    Err(format!("{reason}: {}", quoted(line)))
                }
                _ => Ok(()),
            }
        })
    }

    #[inline]
    fn is_skipped(&self, cells: &Cells) -> bool {
        self.skip.iter().any(|(column, values, skips)| {
            let found = cells.get(*column);
            let matches = |value: &String| {
                value
                    .strip_suffix('*')
                    .map_or(found == value.as_bytes(), |start| {
                        found.starts_with(start.as_bytes())
                    })
            };
            values.iter().any(matches) == *skips
        })
    }

    #[inline]
    fn make(&self, cells: &mut Cells) {
        self.bindings
            .iter()
            .filter(|it| it.is_made)
            .for_each(|binding| binding.make(cells));
    }

    fn record<'a>(&self, cells: &'a Cells) -> Result<Record<'a>, &'static str> {
        let mut record = Record::default();
        for Binding { role, cell, .. } in &self.bindings {
            match (*role, cells.get(*cell), &self.time_format) {
                (role, [], _)
                    if self.shape == Shape::Layouts
                        && !role.is_time()
                        && !role.names_an_object() => {}
                (Role::Time, value, Some(format)) => {
                    record.time += time::formatted(format, value)
                        .ok_or("the time does not match its pattern")?;
                }
                (Role::Object, value, _) => record.set(Role::Object, value, self.style)?,
                (Role::Client, value, _) if self.trim.contains(&Trim::Port) => {
                    record.client = url::without_port(value)
                }
                (role, value, _) => record.set(role, dialect::trim(value), self.style)?,
            }
        }
        if self.trim.contains(&Trim::Host) {
            record.target = url::path(record.target);
        }
        if self.trim.contains(&Trim::Slash) {
            record.target = record.target.strip_prefix(b"/").unwrap_or(record.target);
        }
        if self.trim.contains(&Trim::Bucket) {
            let within = record
                .target
                .strip_prefix(b"/")
                .and_then(|it| it.strip_prefix(record.host));
            record.target = within
                .filter(|it| it.starts_with(b"/"))
                .unwrap_or(record.target);
        }
        Ok(record)
    }
}

impl Parser for Mapped {
    fn fields(&self) -> Fields {
        self.fields
    }

    fn parse<'a>(&self, line: &'a [u8], scratch: &'a mut Scratch) -> Line<'a> {
        match self.reader.read(line, scratch) {
            Ok(true) => {}
            Ok(false) => return Line::Ignored,
            Err(reason) => return Line::Malformed(reason),
        }
        let cells = &mut scratch.cells;
        let is_nameless = || {
            self.bindings
                .iter()
                .filter(|it| it.role.names_an_object())
                .flat_map(Binding::columns)
                .all(|it| cells.get(it).is_empty())
        };
        if self.shape == Shape::Events && is_nameless() {
            return Line::Ignored;
        }
        if self.is_skipped(cells) {
            return if self.skipped.is_some() {
                Line::Skipped
            } else {
                Line::Ignored
            };
        }
        self.make(cells);
        self.record(cells).into()
    }

    fn framing(&self) -> Framing {
        self.reader.framing()
    }

    fn directives(&self) -> &[&'static [u8]] {
        self.reader.directives()
    }

    fn read_comment(&self, line: &[u8], scratch: &mut Scratch) {
        self.reader.read_comment(line, scratch);
    }

    fn columns(&self) -> Option<&Columns> {
        Some(&self.columns)
    }

    fn warnings(&self) -> &[String] {
        &self.warnings
    }

    fn late_key(&self, line: &[u8]) -> Option<String> {
        let is_lacking =
            |role| self.bindings.iter().all(|it| it.role != role) && !role.names_an_object();
        let is_late = |key: &String| {
            !self.reader.columns().contains(key) && guess::usual_role(key).is_some_and(is_lacking)
        };
        self.reader.keys(line).into_iter().find(is_late)
    }

    fn skips(&self) -> &str {
        self.skipped.as_deref().unwrap_or_default()
    }
}
