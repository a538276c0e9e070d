//! Which column holds which field, in a log that no vendor's preset describes. A name suggests it,
//! the values must agree, and the user is told of whatever rests on the values alone.

mod behaviour;
mod columns;
mod headings;
mod survey;
mod values;

use enroute_base::text::quoted;

use super::mapped::NO_OBJECT;
use super::readers::{Delimited, Reader, Shape, position};
use super::role::Role;
use super::{Fields, Sample};

pub(super) use columns::Table;
use headings::Heading;
pub(super) use survey::Survey;
pub(super) use values::{is_typical, likely};

/// What `--columns` asks for: `object=lbn,time=2`, or a role for each column in turn. A role has several columns if
/// they are joined, as in `object=disk+lbn`, and none if it is to be left unread.
pub(super) fn requested(
    names: &[String],
    columns: &str,
) -> Result<Vec<(Role, Vec<usize>)>, String> {
    let find = |name: &str| {
        let by_place = || name.trim().parse::<usize>().ok()?.checked_sub(1);
        position(names, name.trim()).or_else(by_place)
    };
    let mut roles: Vec<(Role, Vec<usize>)> = Vec::new();
    for (place, item) in columns.split(',').enumerate() {
        let (role, column) = item
            .split_once('=')
            .map_or((item, None), |(role, column)| (role, Some(column.trim())));
        if ["", "-", "_"].contains(&role.trim()) {
            continue;
        }
        let role = Role::try_from(role.trim().to_owned())
            .map_err(|cause| format!("--columns: {cause}"))?;
        let found = match column {
            None => Some(vec![place]),
            Some(name) if names.iter().any(|it| it == name) => find(name).map(|it| vec![it]),
            Some("-") => Some(Vec::new()),
            Some(joined) => joined.split('+').map(find).collect(),
        };
        let Some(found) = found.filter(|it| it.iter().all(|&column| column < names.len())) else {
            let known: Vec<String> = names.iter().map(quoted).collect();
            return Err(format!(
                "--columns: nothing matches {} among {}",
                quoted(item),
                known.join(", ")
            ));
        };
        match roles.iter_mut().find(|it| it.0 == role) {
            Some((_, earlier)) => earlier.extend(found),
            None => roles.push((role, found)),
        }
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
        let asked = asked
            .into_iter()
            .filter(|it| !it.1.is_empty())
            .map(|it| it.0);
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
            .is_none_or(|(_, it)| it == "-" || it.split('+').all(|it| it.parse::<usize>().is_ok()))
    };
    if let Some(columns) = columns.filter(|it| it.split(',').all(is_place)) {
        let table = Delimited::under(first, delimiter)?;
        let (names, asked) = (table.columns(), requested(table.columns(), columns)?);
        let is_word = |name: &String| name.len() > 1 && !name.bytes().any(|it| it.is_ascii_digit());
        let heads_numbers = |(role, columns): &(Role, Vec<usize>)| {
            matches!(role, Role::Time | Role::Size) && columns.iter().any(|&it| is_word(&names[it]))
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
        refusal.unwrap_or_else(|| NO_OBJECT.into())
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
