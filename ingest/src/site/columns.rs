//! Where one log has the inputs of a server's decisions.

use enroute_base::dialect::Cells;

use super::{InputId, Inputs, Reads};
use crate::formats::Columns;
use crate::parse::input::Input;

/// The fields of a record that hold an input. Their columns are those that the format or `--columns` has chosen.
const FIELDS: [(&str, InputId); 4] = [
    ("cache_control", InputId::CACHE_CONTROL),
    ("expires", InputId::EXPIRES),
    ("etag", InputId::ETAG),
    ("last_modified", InputId::LAST_MODIFIED),
];

/// A column of durations, and the microseconds in its unit.
type Durations = Option<(usize, f64)>;

#[derive(Default)]
pub(crate) struct LogColumns {
    /// What each cell holds.
    cells: Vec<Option<Input>>,
    /// The cell of each input.
    of_input: Vec<Option<usize>>,
    /// The inputs that no cell holds.
    pub(super) unlogged: Reads,
    /// Whether the log has cache statuses, so that a line without one was not seen by a cache.
    pub has_statuses: bool,
    /// Durations that end at the logged time, durations that start there, and the origin's own.
    before: Durations,
    after: Durations,
    origin: Durations,
}

impl LogColumns {
    /// `names` are those of the cells, `read` says which fields are made of them, and `declined` is the text of `--columns`.
    pub fn new(
        inputs: &Inputs,
        names: &[String],
        read: Option<&Columns>,
        declined: &str,
        has_statuses: bool,
    ) -> Self {
        let mut cells = Vec::from_iter(names.iter().map(|name| Some(Input::of_column(name))));
        let declined = declined
            .split(',')
            .filter_map(|field| field.trim().strip_suffix("=-"));
        let of_fields = FIELDS
            .iter()
            .map(|(field, _)| *field)
            .chain(declined)
            .map(Input::of_column);
        let of_fields = Vec::from_iter(of_fields);
        for cell in &mut cells {
            cell.take_if(|input| of_fields.contains(input));
        }
        for (field, columns, _) in read.iter().flat_map(|columns| &columns.read) {
            let input = Input::of_column(field);
            let first = columns
                .iter()
                .flat_map(|columns| columns.split(", "))
                .next();
            let cell = names.iter().position(|name| Some(name.as_str()) == first);
            if let Some(cell) =
                cell.filter(|_| input.is_always_read() || of_fields.contains(&input))
            {
                cells
                    .iter_mut()
                    .for_each(|other| _ = other.take_if(|other| *other == input));
                cells[cell] = Some(input);
            }
        }
        let mut columns = Self {
            cells,
            has_statuses,
            ..Self::default()
        };
        // nginx's `$sent_http_` variables are what its client got, which the configuration may have changed.
        let best = |input: &Input| {
            columns
                .cells_of(input)
                .min_by_key(|&cell| !names[cell].contains("upstream_http_"))
        };
        let of_input = Vec::from_iter(inputs.all.iter().map(best));
        let durations = |choices: &[(&str, f64)]| {
            let found = |&(name, unit): &(&str, f64)| {
                Some((
                    columns.cells_of(&Input::Variable(name.into())).next()?,
                    unit,
                ))
            };
            choices.iter().find_map(found)
        };
        (columns.before, columns.after, columns.origin) = (
            durations(&[("request_time", 1e6), ("elapsed_ms", 1e3)]),
            durations(&[("usec_taken", 1.0)]),
            durations(&[("upstream_response_time", 1e6), ("upstream_ms", 1e3)]),
        );
        let unlogged = of_input
            .iter()
            .enumerate()
            .filter(|(_, cell)| cell.is_none());
        columns.unlogged = unlogged
            .take_while(|&(number, _)| number < 128)
            .fold(0, |reads, (number, _)| reads | InputId(number).bit());
        columns.of_input = of_input;
        columns
    }

    /// The columns of a request whose headers are all known. Those with no cell among `names` are absent.
    pub(super) fn of_whole_request(inputs: &Inputs, names: &[String]) -> Self {
        let cells = Vec::from_iter(names.iter().map(|name| Some(Input::of_column(name))));
        let cell_of = |input| cells.iter().position(|cell| cell.as_ref() == Some(input));
        Self {
            of_input: inputs.all.iter().map(cell_of).collect(),
            cells,
            has_statuses: true,
            unlogged: InputId::UNMODELLED.bit(),
            ..Self::default()
        }
    }

    /// The cells that hold `input`. A column with no prefix, such as `x_device`, may hold a header of either side.
    fn cells_of(&self, input: &Input) -> impl Iterator<Item = usize> {
        let holds = move |cell: &Input| match (cell, input) {
            (Input::Variable(column), Input::Request(header) | Input::Reply(header)) => {
                column == header && header.contains('_')
            }
            _ => cell == input,
        };
        (0..self.cells.len()).filter(move |&cell| self.cells[cell].as_ref().is_some_and(holds))
    }

    #[inline]
    pub fn has(&self, input: InputId) -> bool {
        self.of_input[input.0].is_some()
    }

    /// The value of `input`, unless the line or the log lacks it.
    #[inline]
    pub fn get<'a>(&self, cells: Option<&'a Cells>, input: InputId) -> Option<&'a [u8]> {
        given(cells?, self.of_input[input.0]?)
    }

    /// The value of the request header `name` in this line, if the log has a column for it.
    pub fn header<'a>(&self, cells: Option<&'a Cells>, name: &[u8]) -> Option<Option<&'a [u8]>> {
        let holds = |cell: &Option<Input>| match cell {
            Some(Input::Request(known)) => is_same_name(known, name),
            Some(Input::Variable(known)) => known.contains('_') && is_same_name(known, name),
            _ => false,
        };
        let cell = self.cells.iter().position(holds)?;
        Some(cells.and_then(|cells| given(cells, cell)))
    }

    /// Whether the log has what only reading it as a server follows.
    pub fn needs_server(&self) -> bool {
        self.has(InputId::VARY)
            || self.has(InputId::CACHE_KEY)
            || self.before.or(self.after).or(self.origin).is_some()
    }

    pub fn has_origin_times(&self) -> bool {
        self.origin.is_some()
    }

    /// The microseconds from the start of the request to its logged time.
    #[inline]
    pub fn time_since_start(&self, cells: Option<&Cells>) -> u64 {
        micros(cells, self.before).unwrap_or(0)
    }

    /// The microseconds that the whole request took.
    pub fn duration(&self, cells: Option<&Cells>) -> Option<u64> {
        micros(cells, self.before.or(self.after))
    }

    /// The microseconds that the origin took, if the request went there.
    #[inline]
    pub fn origin_time(&self, cells: Option<&Cells>) -> Option<u64> {
        micros(cells, self.origin)
    }
}

/// Whether a header's `name` is the `normalised` one.
pub(super) fn is_same_name(normalised: &str, name: &[u8]) -> bool {
    let plain = |&byte: &u8| {
        if byte == b'-' {
            b'_'
        } else {
            byte.to_ascii_lowercase()
        }
    };
    normalised.len() == name.len() && normalised.bytes().eq(name.iter().map(plain))
}

#[inline]
fn given(cells: &Cells, cell: usize) -> Option<&[u8]> {
    Some(cells.get(cell)).filter(|value| !matches!(value, [] | [b'-']))
}

/// The sum of the times in a cell. nginx logs one for each upstream that it tried, as in `0.004, 0.120`.
#[inline]
fn micros(cells: Option<&Cells>, column: Durations) -> Option<u64> {
    const LONGEST: f64 = 1e12;
    let (cell, unit) = column?;
    let text = str::from_utf8(given(cells?, cell)?).ok()?;
    // A column of that name with whole numbers is not nginx's, and has an unknown unit.
    if unit == 1e6 && !text.contains('.') {
        return None;
    }
    let times = text
        .split([',', ':'])
        .filter_map(|time| time.trim().parse::<f64>().ok());
    let sum = times.reduce(|sum, time| sum + time)? * unit;
    (0.0..LONGEST).contains(&sum).then(|| sum.round() as u64)
}
