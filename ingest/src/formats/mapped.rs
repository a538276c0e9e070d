//! The parser that a reader and a meaning make together.

use enroute_base::dialect::{self, Cells, DecimalMark};
use enroute_base::text::{printable, quoted};

use super::binding::{Binding, Source, columns, named};
use super::guess::{self, Table};
use super::lists::is_list;
use super::meaning::{self, Meaning, Part, Trim};
use super::readers::{Reader, Shape, position, rows};
use super::record::{Columns, SIBLING_QUERIES};
use super::role::{self, Role, given};
use super::sample::holds_for;
use super::stand_in::StandIns;
use super::{Fields, Line, Made, OtherColumns, Parser, Record, Sample, Scratch};
use crate::parse::time::{self, Style};
use crate::parse::url;
use crate::source::Framing;

struct Mapped {
    reader: Box<dyn Reader>,
    shape: Shape,
    bindings: Vec<Binding>,
    /// A column, values, and whether a line with one of them is skipped or the only kind that is not.
    skip: Vec<(usize, Vec<String>, bool)>,
    skipped: Option<String>,
    trim: Vec<Trim>,
    stand_ins: Option<StandIns>,
    status_is_implied: bool,
    /// The column whose text is a list of objects, such as `[1, 2]`.
    list: Option<usize>,
    time_format: Option<String>,
    style: Style,
    fields: Fields,
    columns: Columns,
    warnings: Vec<String>,
}

/// The refusal of an input in which no column is known to name the object.
pub(super) const NO_OBJECT: &str = "no column or key is known to hold the object";

pub(super) fn parser(meaning: &Meaning, reader: Box<dyn Reader>, sample: &Sample<'_>) -> Made {
    let (names, shape, asked) = (
        reader.columns().to_vec(),
        reader.shape(),
        sample.options.columns.as_deref(),
    );
    let mut rows = rows(reader.as_ref(), sample.framed(reader.framing()));
    let (mut fields, settled) = named(meaning, &names, asked)?;
    let is_object_named = settled.contains(&Role::Object);
    let mut style = sample.options.style;
    style.unit = style.unit.or(meaning.time_unit.map(|it| it.0));
    style.order = style.order.or(meaning.date_order.map(|it| it.0));
    let mut warnings = Vec::new();
    let sources = fields.iter().flat_map(|it| &it.1);
    let taken = sources.flat_map(|source| columns(source)).collect();
    let table = Table {
        names: &names,
        rows: &rows,
        shape,
    };
    let guessed = if meaning.guess && asked.is_none_or(|it| it.contains('=')) {
        table.guess(taken, settled, &mut style, &mut warnings)
    } else if meaning.seeks_status {
        table.find_status(taken, settled, &mut warnings)
    } else {
        Vec::new()
    };
    for alternatives in guessed.chunk_by(|a, b| a.0 == b.0) {
        let sources = alternatives.iter().map(|it| vec![Part::Column(it.1)]);
        fields.push((alternatives[0].0, sources.collect()));
    }
    let roles: Vec<Role> = fields.iter().map(|it| it.0).collect();
    let is_of_day = |sources: &[Source]| matches!(sources[0][..], [Part::Column(column)] if rows.iter().any(|it| time::time_of_day(it.get(column)).is_some()));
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
        stand_ins: None,
        status_is_implied: meaning.status_is_implied,
        list: None,
        time_format: meaning.time_format.clone(),
        fields: Fields::default(),
        columns: Columns::default(),
        reader,
        shape,
        style,
        warnings: Vec::new(),
    };
    if !mapped.bindings.iter().any(|it| it.role.names_an_object()) {
        return Err(NO_OBJECT.into());
    }
    if rows.iter().any(|cells| !mapped.is_skipped(cells)) {
        rows.retain(|cells| !mapped.is_skipped(cells));
    }
    let has_lists = |&column: &usize| holds_for(51, &rows, |cells| is_list(cells.get(column)));
    let list = mapped.object_columns().find(has_lists);
    mapped.list = list.filter(|_| !rows.is_empty() && is_object_named);
    rows.iter_mut().for_each(|cells| mapped.make(cells));
    mapped.fit(&rows, meaning, sample.options.other_columns);
    if meaning.host_stands_in {
        let records = rows.iter().filter_map(|cells| mapped.record(cells).ok());
        mapped.stand_ins = Some(StandIns::of(records, &mut warnings));
    }
    mapped.warnings.splice(..0, warnings);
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

    fn object_columns(&self) -> impl Iterator<Item = usize> {
        let objects = self.bindings.iter().filter(|it| it.role == Role::Object);
        objects.flat_map(Binding::columns)
    }

    /// Settles what only the `rows` of a sample can.
    fn fit(&mut self, rows: &[Cells], meaning: &Meaning, others: OtherColumns) {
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
                // Such a column may hold a cookie or a token.
                .filter(|_| !matches!(binding.role, Role::Cell(_)))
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
        let is_declined = |role| meaning.fields.get(&role).is_some_and(|it| it.0.is_empty());
        let settled = Fields {
            size: self.fields.size || is_declined(Role::Size),
            ..self.fields
        };
        let is_for_server =
            |name: &&String| others != OtherColumns::None && OtherColumns::AlwaysRead.include(name);
        let unused = Vec::from_iter(unread.iter().filter(|name| !is_for_server(name)).cloned());
        self.warnings
            .extend(guess::lacks(self.shape, settled, &unused, meaning.guess));
        self.columns = Columns { read, unread };
        for (is_wanted, name) in wanted.iter_mut().zip(names) {
            *is_wanted |= others.include(name);
        }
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
            values.iter().any(|it| meaning::matches(it, found)) == *skips
        })
    }

    #[inline]
    fn make(&self, cells: &mut Cells) {
        self.bindings
            .iter()
            .filter(|it| it.is_made)
            .for_each(|binding| binding.make(cells));
    }

    fn record<'a>(&'a self, cells: &'a Cells) -> Result<Record<'a>, &'static str> {
        let mut record = Record {
            cells: Some(cells),
            ..Record::default()
        };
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
        if let Some(stand_ins) = &self.stand_ins {
            stand_ins.settle_host(&mut record);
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

    fn parse<'a>(&'a self, line: &'a [u8], scratch: &'a mut Scratch) -> Line<'a> {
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
        if let Some(column) = self.list
            && !scratch.lists.take_text(column, cells)
        {
            return Line::Ignored;
        }
        if !scratch.lists.is_empty() {
            scratch.lists.follow(self.object_columns());
        }
        self.make(cells);
        self.record(cells).into()
    }

    fn next_element<'a>(&'a self, scratch: &'a mut Scratch) -> Option<Record<'a>> {
        scratch.lists.advance(&mut scratch.cells);
        self.make(&mut scratch.cells);
        self.record(&scratch.cells).ok()
    }

    fn status_is_implied(&self) -> bool {
        self.status_is_implied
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

    fn cell_names(&self) -> &[String] {
        self.reader.columns()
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
        self.skipped.as_deref().unwrap_or(SIBLING_QUERIES)
    }
}
