//! Tables whose header, or `--columns`, names their columns. Each row is one line.

use enroute_base::dialect::{self, Cells, DecimalMark};
use enroute_base::text::quoted;

use super::role::{self, Role};
use super::{Fields, Format, Line, Parser, Record, Sample, Scratch};
use crate::parse::time::{self, Style};
use crate::source::Framing;

pub(super) const FORMAT: Format = Format {
    name: "csv",
    summary: "CSV or TSV with a header such as time,object,size,client, or with --columns",
    source: "RFC 4180",
    framing: Framing::Text,
    parser: |sample| Ok(Box::new(Csv::new(sample)?)),
    is_plausible: |sample| {
        let is_json = sample.most(|line| line.starts_with(b"{"));
        !is_json && (sample.options.columns.is_some() || Layout::find(sample).is_ok())
    },
};

/// How far down a header is looked for, past titles and notes.
const PREAMBLE_LINES: usize = 20;

struct Layout {
    delimiter: u8,
    headings: Vec<Vec<u8>>,
    roles: Vec<Option<Role>>,
    /// The header and the lines above it, which come again wherever files were joined.
    preamble: Vec<Vec<u8>>,
}

impl Layout {
    fn of(line: &[u8], columns: Option<&str>) -> Result<Self, String> {
        let (mut cells, line) = (Cells::default(), line.strip_prefix(b"#").unwrap_or(line));
        let mut delimiter = dialect::delimiter(line);
        if columns.is_some() && !line.contains(&delimiter) {
            delimiter = b' ';
        }
        let headings: Vec<&[u8]> = cells.split(line, delimiter)?.iter().collect();
        let roles = role::assign(&headings, columns, &[])?;
        if !role::names_an_object(&roles) {
            return Err(format!(
                "the header {} has no object or url column; name one with --columns",
                quoted(line)
            ));
        }
        Ok(Self {
            delimiter,
            headings: headings.into_iter().map(Vec::from).collect(),
            roles,
            preamble: Vec::new(),
        })
    }

    /// The first line that names the most columns is the header.
    fn find(sample: &Sample<'_>) -> Result<Self, String> {
        let columns = sample.options.columns.as_deref();
        let is_number = |item: &str| {
            item.split_once('=')
                .is_none_or(|(_, it)| it == "-" || it.parse::<usize>().is_ok())
        };
        if columns.is_some_and(|columns| columns.split(',').all(is_number)) {
            return Self::by_position(sample, columns);
        }
        let lines = &sample.with_comments[..sample.with_comments.len().min(PREAMBLE_LINES)];
        let is_header = |(index, layout): &(usize, Self)| {
            let is_number = |it: &&Vec<u8>| !it.is_empty() && it.iter().all(u8::is_ascii_digit);
            let is_data =
                2 * layout.headings.iter().filter(is_number).count() > layout.headings.len();
            // A lone word such as `name` is a header only at the top, and not of a wider table.
            (layout.headings.len() > 1 && !is_data)
                || (*index == 0
                    && !is_data
                    && sample.most(|line| !line.contains(&b' ') || line.contains(&b'/')))
        };
        let headers = lines
            .iter()
            .enumerate()
            .filter_map(|(index, line)| Some((index, Self::of(line, columns).ok()?)));
        let best = headers
            .filter(is_header)
            .min_by_key(|(_, it)| std::cmp::Reverse(it.roles.iter().flatten().count()));
        let Some((index, mut layout)) = best else {
            let first = Self::of(sample.lines.first().copied().unwrap_or_default(), columns);
            return first.and_then(|_| Err("there is no header".into()));
        };
        layout.preamble = lines[..=index].iter().map(|&line| line.into()).collect();
        Ok(layout)
    }

    fn by_position(sample: &Sample<'_>, columns: Option<&str>) -> Result<Self, String> {
        let first = sample.lines.first().copied().unwrap_or_default();
        let mut layout = Self::of(first, columns)?;
        let headings: Vec<&[u8]> = layout.headings.iter().map(Vec::as_slice).collect();
        let has_no_digit = |(heading, role): (&&[u8], &Option<Role>)| {
            matches!(role, Some(Role::Time | Role::Size))
                && heading.len() > 1
                && !heading.iter().any(u8::is_ascii_digit)
        };
        if headings.iter().zip(&layout.roles).any(has_no_digit)
            || role::assign(&headings, None, &[])?.iter().flatten().count() > 1
        {
            layout.preamble.push(first.into());
        } else {
            layout.headings.iter_mut().for_each(Vec::clear);
        }
        Ok(layout)
    }
}

struct Csv {
    layout: Layout,
    style: Style,
}

impl Csv {
    fn new(sample: &Sample<'_>) -> Result<Self, String> {
        let mut layout = Layout::find(sample)?;
        let (mut cells, mut rows) = (Cells::default(), Vec::<Vec<Vec<u8>>>::new());
        for line in sample
            .lines
            .iter()
            .filter(|line| !layout.preamble.iter().any(|it| it == *line))
        {
            rows.extend(
                cells
                    .split(line, layout.delimiter)
                    .map(|cells| cells.iter().map(Vec::from).collect()),
            );
        }
        let roles = layout.roles.clone();
        let of = |wanted: &'static [Role]| {
            let cells = rows.iter().flat_map(|row| row.iter().zip(&roles));
            cells
                .filter(|(_, role)| role.is_some_and(|it| wanted.contains(&it)))
                .map(|(cell, _)| cell.as_slice())
        };
        role::pair_date_and_time(
            &mut layout.roles,
            of(&[Role::Time]).any(|it| time::time_of_day(it).is_some()),
        );
        let style = sample
            .options
            .style
            .ordered_by(of(&[Role::Time, Role::Date]));
        // Dates with dots are no evidence of a decimal mark.
        let numbers = of(&[Role::Time, Role::Size]).filter(|it| it.len() != 10 || it[2] != b'.');
        let csv = Self {
            style: Style {
                mark: DecimalMark::of(layout.delimiter, numbers),
                ..style
            },
            layout,
        };
        let mut scratch = Scratch::default();
        for line in &sample.lines {
            if let Line::Malformed(reason @ (time::AMBIGUOUS | dialect::AMBIGUOUS)) =
                csv.parse(line, &mut scratch)
            {
                return Err(format!("{reason}: {}", quoted(line)));
            }
        }
        Ok(csv)
    }

    fn record<'a>(&self, cells: &'a Cells) -> Result<Record<'a>, &'static str> {
        let Layout { roles, .. } = &self.layout;
        let needed = roles
            .iter()
            .rposition(Option::is_some)
            .map_or(0, |last| last + 1);
        if cells.iter().len() < needed
            || cells.iter().skip(roles.len()).any(|cell| !cell.is_empty())
        {
            return Err("not as many cells as the header has");
        }
        let mut record = Record::default();
        for (cell, role) in cells.iter().zip(roles) {
            match role {
                Some(Role::Object) => record.set(Role::Object, cell, self.style)?,
                Some(role) => record.set(*role, dialect::trim(cell), self.style)?,
                None => {}
            }
        }
        Ok(record)
    }
}

impl Parser for Csv {
    fn takes_options(&self) -> bool {
        true
    }

    fn fields(&self) -> Fields {
        role::fields(&self.layout.roles)
    }

    fn parse<'a>(&self, line: &'a [u8], scratch: &'a mut Scratch) -> Line<'a> {
        let Layout {
            delimiter,
            preamble,
            ..
        } = &self.layout;
        let unmarked = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(line);
        if preamble.iter().any(|it| it == unmarked)
            || line
                .iter()
                .all(|byte| byte == delimiter || b" \"".contains(byte))
        {
            return Line::Ignored;
        }
        scratch
            .cells
            .split(line, *delimiter)
            .and_then(|cells| self.record(cells))
            .into()
    }

    fn warning(&self) -> Option<String> {
        let columns = self.layout.headings.iter().zip(&self.layout.roles);
        let unread: Vec<String> = columns
            .filter(|(name, role)| role.is_none() && !name.is_empty())
            .map(|it| quoted(it.0))
            .collect();
        (!unread.is_empty()).then(|| {
            format!(
                "these columns are not read (--columns can name them): {}",
                unread.join(", ")
            )
        })
    }
}
