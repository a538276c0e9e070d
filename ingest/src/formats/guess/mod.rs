//! Which column holds which field, in a log that no vendor's preset describes. A name suggests it,
//! the values must agree, and the user is told of whatever rests on the values alone.

mod columns;
mod headings;
mod values;

use enroute_base::text::quoted;

use super::readers::{Delimited, Reader, Shape, position};
use super::role::Role;
use super::{Fields, Sample};

pub(super) use columns::Table;
use headings::Heading;
pub(super) use values::{is_date, is_typical};

/// What `--columns` asks for: `object=lbn,time=2`, or a role for each column in turn. A role
/// without a column is to be left unread.
pub(super) fn requested(
    names: &[String],
    columns: &str,
) -> Result<Vec<(Role, Option<usize>)>, String> {
    let mut roles = Vec::new();
    for (place, item) in columns.split(',').enumerate() {
        let (role, column) = item
            .split_once('=')
            .map_or((item, None), |(role, column)| (role, Some(column.trim())));
        if ["", "-", "_"].contains(&role.trim()) {
            continue;
        }
        let role = Role::try_from(role.trim().to_owned())
            .map_err(|cause| format!("--columns: {cause}"))?;
        let found = column.map_or(Some(place), |it| {
            position(names, it).or_else(|| it.parse::<usize>().ok()?.checked_sub(1))
        });
        let found = found.filter(|&index| index < names.len());
        if found.is_none() && column != Some("-") {
            let known: Vec<String> = names.iter().map(quoted).collect();
            return Err(format!(
                "--columns: nothing matches {} among {}",
                quoted(item),
                known.join(", ")
            ));
        }
        roles.push((role, found));
    }
    Ok(roles)
}

/// The table in `sample`. Its header is the first line that names the most fields.
pub(super) fn table(sample: &Sample<'_>, delimiter: Option<u8>) -> Result<Delimited, String> {
    let (columns, first) = (
        sample.options.columns.as_deref(),
        sample.lines.first().copied().unwrap_or_default(),
    );
    let delimiter = delimiter.or(columns.map(|_| b' '));
    let roles = |names: &[String]| {
        let asked = columns
            .map(|it| requested(names, it))
            .transpose()?
            .unwrap_or_default();
        let asked = asked.into_iter().filter(|it| it.1.is_some()).map(|it| it.0);
        Ok::<Vec<_>, String>(
            names
                .iter()
                .filter_map(|name| Heading::new(name).role())
                .chain(asked)
                .collect(),
        )
    };
    let is_place = |item: &str| {
        item.split_once('=')
            .is_none_or(|(_, it)| it.parse::<usize>().is_ok() || it == "-")
    };
    if let Some(columns) = columns.filter(|it| it.split(',').all(is_place)) {
        let table = Delimited::under(first, delimiter)?;
        let (names, asked) = (table.columns(), requested(table.columns(), columns)?);
        let is_word = |name: &String| name.len() > 1 && !name.bytes().any(|it| it.is_ascii_digit());
        let heads_numbers = |(role, column): &(Role, Option<usize>)| {
            matches!(role, Role::Time | Role::Size) && column.is_some_and(|it| is_word(&names[it]))
        };
        let is_header = asked.iter().any(heads_numbers)
            || names
                .iter()
                .filter_map(|it| Heading::new(it).role())
                .count()
                > 1;
        return Ok(if is_header {
            table
        } else {
            table.without_header()
        });
    }
    let score = |names: &[String]| {
        roles(names)
            .ok()
            .filter(|it| it.iter().any(|role| role.names_an_object()))
            .map(|it| it.len())
    };
    Delimited::find(sample, delimiter, score).ok_or_else(|| {
        let refusal = Delimited::under(first, delimiter)
            .ok()
            .and_then(|it| roles(it.columns()).err());
        refusal.unwrap_or_else(|| {
            format!(
                "the header {} has no object or url column; name one with --columns",
                quoted(first)
            )
        })
    })
}

/// The field that a column of this name usually holds.
pub(super) fn usual_role(name: &str) -> Option<Role> {
    Heading::new(name).role()
}

/// What the user should know of the columns that are not read.
pub(super) fn lacks(
    shape: Shape,
    fields: Fields,
    unread: &[String],
    is_guessed: bool,
) -> Option<String> {
    let lacking: Vec<&str> = [(fields.time, "time"), (fields.size, "size")]
        .iter()
        .filter(|it| !it.0)
        .map(|it| it.1)
        .collect();
    match shape {
        Shape::Table(_) if is_guessed && !unread.is_empty() => {
            let unread: Vec<String> = unread.iter().map(quoted).collect();
            let effect = if fields.size {
                ""
            } else {
                "; with no size, every object counts as 1 byte"
            };
            Some(format!(
                "these columns are not read (--columns can name them): {}{effect}",
                unread.join(", ")
            ))
        }
        Shape::Events => lacking.first().map(|first| {
            format!(
                "no key is known to hold the {}; --columns {first}=KEY names one",
                lacking.join(" or the ")
            )
        }),
        _ => None,
    }
}
