//! What to tell someone whose log fits no format.

use enroute_base::dialect::{self, Cells};
use enroute_base::text::{printable, quoted};

use super::field::{bare, is_address, tokens};
use super::guess::{is_date, is_typical};
use super::readers::Layout;
use super::role::{Role, given};
use super::{Kind, Sample, formats};
use crate::parse::outcome::Outcome;

const STATUSES: &[&str] = &[
    "200", "204", "206", "301", "302", "304", "400", "401", "403", "404", "500", "502", "503",
];

/// The first line, the format that comes nearest to it, and a flag to start from.
pub(crate) fn advice(sample: &Sample<'_>) -> String {
    let first = sample
        .lines
        .first()
        .or(sample.with_comments.first())
        .copied()
        .unwrap_or_default();
    let line = printable(first);
    if first
        .iter()
        .any(|byte| byte.is_ascii_control() && !b"\t\x1b".contains(byte))
    {
        return format!(
            "unrecognised format: found the binary data {}; `enroute list formats` names those that --format takes",
            quoted(first)
        );
    }
    let nearest = nearest(first)
        .map(|it| format!("\n  {it}"))
        .unwrap_or_default();
    let flag = headed(first, sample)
        .or_else(|| columns(first))
        .unwrap_or_else(|| log_format(first));
    format!(
        "unrecognised format\n  the first line is: {line:.400}{nearest}\n  to describe it, start from {flag}"
    )
}

fn nearest(line: &[u8]) -> Option<String> {
    let layouts = formats().iter().flat_map(|format| {
        let layouts = match &format.0 {
            Kind::Tuned(tuned) => tuned.pattern.into_iter().flat_map(Layout::parse).collect(),
            Kind::Preset(preset) => preset.layouts().unwrap_or_default(),
        };
        layouts
            .into_iter()
            .map(move |layout| (format.name(), layout))
    });
    let scored = layouts.map(|(name, layout)| (progress(&layout, line), name));
    let ((_, stop), name) = scored
        .filter(|((score, _), _)| *score > 1)
        .min_by_key(|((score, _), _)| std::cmp::Reverse(*score))?;
    Some(format!("the nearest format is {name}, {stop}"))
}

/// How much of `line` bears out `layout`, and where that ends.
fn progress(layout: &Layout, line: &[u8]) -> (usize, String) {
    let (mut score, mut at, mut values) = (0, 0, layout.values(line));
    for field in &layout.fields {
        let role = Role::named(&field.name);
        let fits = |value: &[u8]| {
            role.is_none_or(|role| {
                given(value)
                    .is_none_or(|it| is_typical(role, it) || role == Role::Time && role.admits(it))
            })
        };
        let Some((_, value)) = values.next().filter(|(_, value)| fits(value)) else {
            let wanted = role.map_or("a field".into(), |role| format!("the {}", role.name()));
            let after = Some(&field.until)
                .filter(|it| !it.trim_ascii().is_empty())
                .map(|it| format!(" and then {}", quoted(it)));
            let found = if at == line.len() {
                "the line ends".into()
            } else {
                format!("it has {}", quoted(&line[at..]))
            };
            return (
                score,
                format!(
                    "which expects {wanted}{} at character {}, where {found}",
                    after.unwrap_or_default(),
                    at + 1
                ),
            );
        };
        at = value.as_ptr_range().end.addr() - line.as_ptr().addr() + field.until.len();
        score += usize::from(role.is_some() && role == likely(value, &[]))
            + field.until.trim_ascii().len().min(1);
    }
    let bonus = if layout.fields.len() > 1 { 2 } else { 0 };
    (
        score + bonus,
        "whose layout it has, but not its usual values; --format overrides that".into(),
    )
}

/// What `value` is most like, of the roles that are not `taken`.
fn likely(value: &[u8], taken: &[Role]) -> Option<Role> {
    given(value)?;
    let is_name = value.contains(&b'.')
        && value[0].is_ascii_alphabetic()
        && value
            .iter()
            .all(|it| it.is_ascii_alphanumeric() || b".-".contains(it));
    let guesses = [
        (Role::Time, is_date(value)),
        (Role::Client, is_address(value)),
        (
            Role::Request,
            is_typical(Role::Request, value) && value.contains(&b'/'),
        ),
        (
            Role::Object,
            (value.starts_with(b"/") || value.starts_with(b"http") && value.contains(&b'/'))
                && !taken.contains(&Role::Request),
        ),
        (Role::Method, is_typical(Role::Method, value)),
        (Role::Cache, Outcome::is_word(value)),
        (
            Role::Status,
            STATUSES.iter().any(|it| it.as_bytes() == value),
        ),
        (
            Role::Size,
            value.len() > 2 && value.iter().all(u8::is_ascii_digit),
        ),
        (Role::Host, is_name),
    ];
    guesses
        .into_iter()
        .find(|(role, fits)| *fits && !taken.contains(role))
        .map(|it| it.0)
}

fn roles<'a>(values: impl Iterator<Item = &'a [u8]>) -> Vec<Option<Role>> {
    let mut taken = Vec::new();
    values
        .map(|value| likely(value, &taken).inspect(|&role| taken.push(role)))
        .collect()
}

/// For a line that is the header of a table.
fn headed(line: &[u8], sample: &Sample<'_>) -> Option<String> {
    let (delimiter, mut header, mut row) =
        (dialect::delimiter(line), Cells::default(), Cells::default());
    let header = header.split(line, delimiter).ok().filter(|it| {
        roles(it.iter())
            .iter()
            .all(|it| it.is_none_or(|it| it == Role::Host))
    })?;
    let roles = roles(row.split(sample.lines.get(1)?, delimiter).ok()?.iter());
    let named = roles
        .iter()
        .zip(header.iter())
        .filter_map(|(role, name)| Some(format!("{}={}", role.map(Role::name)?, printable(name))));
    let has_name = roles.iter().flatten().any(|role| role.names_an_object());
    has_name.then(|| format!("--columns '{}'", named.collect::<Vec<_>>().join(",")))
}

/// For a line that is a row of a table.
fn columns(line: &[u8]) -> Option<String> {
    let delimiter = dialect::delimiter(line);
    let is_delimited = delimiter == b'\t'
        || tokens(line).count() <= line.iter().filter(|&&it| it == delimiter).count();
    if !is_delimited && tokens(line).any(|token| bare(token) != token) {
        return None;
    }
    let mut cells = Cells::default();
    let values: Vec<&[u8]> = if is_delimited {
        cells.split(line, delimiter).ok()?.iter().collect()
    } else {
        tokens(line).collect()
    };
    let mut roles = roles(values.into_iter());
    if !roles.iter().flatten().any(|role| role.names_an_object()) {
        let open = roles.iter().position(Option::is_none).unwrap_or(0);
        *roles.get_mut(open)? = Some(Role::Object);
    }
    let names: Vec<_> = roles
        .iter()
        .map(|role| role.map_or("-", Role::name))
        .collect();
    Some(format!("--columns={}", names.join(",")))
}

fn log_format(line: &[u8]) -> String {
    let fields = tokens(line)
        .zip(roles(tokens(line).map(bare)))
        .map(|(token, role)| {
            let variable = match role {
                Some(Role::Time) if bare(token).contains(&b' ') => "$time_local",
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
            match token {
                [b'"', .., b'"'] => format!("\"{variable}\""),
                [b'[', .., b']'] => format!("[{variable}]"),
                _ => variable.into(),
            }
        });
    format!(
        "--log-format '{}'",
        fields.take(40).collect::<Vec<_>>().join(" ")
    )
}
