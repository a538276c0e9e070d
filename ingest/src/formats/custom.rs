//! Lines that an Apache `LogFormat` or an nginx `log_format` string describes. Varnish's
//! `varnishncsa -F` takes Apache's.
//!
//! The string becomes fields, each followed by literal text, and a field runs up to that text.

use enroute_base::text::quoted;
use memchr::memmem;

use super::role::{self, Role};
use super::{Fields, Format, Line, Parser, Record, Scratch};
use crate::parse::time::Style;
use crate::source::Framing;

pub(crate) const FORMAT: Format = Format {
    name: "custom",
    summary: "Whatever --log-format describes, in Apache's or nginx's notation",
    source: "Apache's mod_log_config; nginx's ngx_http_log_module",
    framing: Framing::Text,
    parser: |sample| {
        let text = sample
            .options
            .log_format
            .as_deref()
            .ok_or("this format needs --log-format")?;
        let custom = Custom::new(text, sample.options.style)
            .map_err(|cause| format!("--log-format: {cause}"))?;
        Ok(Box::new(custom))
    },
    is_plausible: |_| false,
};

/// The variables that are read. Of those with one role, the earliest here is taken.
const VARIABLES: &[(Role, &str)] = &[
    (Role::Object, "$request_uri"),
    (Role::Request, "%r $request"),
    (Role::Path, "%U $uri $document_uri"),
    (Role::Query, "%q $args $query_string"),
    (Role::Host, "%{host}i $host $http_host %V %v $server_name"),
    (
        Role::Time,
        "%{usec}t %{msec}t $msec %t %{sec}t $time_iso8601 $time_local",
    ),
    (Role::Size, "%b %B $body_bytes_sent %O $bytes_sent"),
    (
        Role::Client,
        "%h %a %{c}a %{c}h $remote_addr %{x-forwarded-for}i $http_x_forwarded_for $http_x_real_ip",
    ),
    (Role::Method, "%m $request_method"),
    (Role::Status, "%s $status"),
    (
        Role::Cache,
        "$upstream_cache_status %{varnish:hitmiss}x %{varnish:handling}x %{cache-status}e \
         %{x-cache}o $sent_http_x_cache",
    ),
];

struct Field {
    variable: String,
    /// A time's pattern, in the notation of strftime.
    pattern: Option<String>,
    /// The text after it.
    until: Vec<u8>,
    /// How many spaces its own text has.
    spaces: usize,
}

struct Custom {
    start: Vec<u8>,
    fields: Vec<Field>,
    roles: Vec<Option<Role>>,
    style: Style,
}

/// The string itself, if the whole directive was pasted from a configuration file.
fn without_directive(text: &str) -> String {
    let text = text.trim();
    let is_directive = ["LogFormat ", "log_format "]
        .iter()
        .any(|word| text.starts_with(word));
    let (mut string, mut open, mut characters) = (String::new(), None, text.chars());
    while let Some(character) = characters.next() {
        match (character, open) {
            ('"' | '\'', None) if is_directive => open = Some(character),
            (_, None) if is_directive => {}
            _ if Some(character) == open => open = None,
            ('\\', _) => string.extend(
                characters
                    .next()
                    .map(|it| if it == 't' { '\t' } else { it }),
            ),
            _ => string.push(character),
        }
    }
    string
}

/// The variable that `text` starts with, in the spelling of [`VARIABLES`], and what follows it.
fn variable(text: &str, is_nginx: bool) -> Result<Option<(Field, &str)>, String> {
    let unfinished = || format!("{} is not a whole variable", quoted(text));
    let (variable, pattern, rest) = if let Some(name) = text.strip_prefix('$').filter(|_| is_nginx)
    {
        let (name, rest) = match name.strip_prefix('{') {
            Some(inside) => inside.split_once('}').ok_or_else(unfinished)?,
            None => name.split_at(
                name.find(|it: char| !it.is_ascii_alphanumeric() && it != '_')
                    .unwrap_or(name.len()),
            ),
        };
        (format!("${name}"), None, rest)
    } else if let Some(rest) = text
        .strip_prefix('%')
        .filter(|it| !is_nginx && !it.starts_with('%'))
    {
        let is_modifier = |it: char| it.is_ascii_digit() || "<>!,".contains(it);
        let (argument, rest) = match rest.trim_start_matches(is_modifier).strip_prefix('{') {
            Some(inside) => inside.split_once('}').ok_or_else(unfinished)?,
            None => ("", rest),
        };
        let rest = rest.trim_start_matches(is_modifier);
        let (letter, rest) = rest
            .split_at_checked(if rest.starts_with('^') { 3 } else { 1 })
            .ok_or_else(unfinished)?;
        match (
            argument
                .trim_start_matches("begin:")
                .trim_start_matches("end:"),
            letter,
        ) {
            ("", _) => (format!("%{letter}"), None, rest),
            (pattern, "t") if pattern.contains('%') => {
                ("%t".into(), Some(pattern.replace("%%", "%")), rest)
            }
            (argument, _) => (
                format!("%{{{}}}{letter}", argument.to_lowercase()),
                None,
                rest,
            ),
        }
    } else {
        return Ok(None);
    };
    let usual = usize::from(["%t", "$time_local"].contains(&variable.as_str()));
    let spaces = pattern.as_ref().map_or(usual, |it| it.matches(' ').count());
    Ok(Some((
        Field {
            variable,
            pattern,
            until: Vec::new(),
            spaces,
        },
        rest,
    )))
}

impl Field {
    /// Makes one field of this and `next`, which follows it with nothing between.
    fn join(&mut self, next: &Self) -> Result<(), String> {
        let is_url = |it: &Self| {
            let role = VARIABLES
                .iter()
                .find(|(_, names)| names.split(' ').any(|name| name == it.variable));
            it.variable == "$is_args"
                || matches!(
                    role,
                    Some((Role::Object | Role::Path | Role::Query | Role::Host, _))
                )
        };
        if !is_url(self) || !is_url(next) {
            return Err(format!(
                "nothing parts {} from {}",
                self.variable, next.variable
            ));
        }
        self.variable = "$request_uri".into();
        Ok(())
    }

    /// Where its value ends in `text`. In quotes it may hold escapes, and elsewhere be a list.
    fn end(&self, text: &[u8], is_last: bool) -> Option<usize> {
        let start = self.spaces.checked_sub(1).map_or(Some(0), |it| {
            memchr::memchr_iter(b' ', text).nth(it).map(|at| at + 1)
        })?;
        let Some(&first) = self.until.first() else {
            // What follows the last field may be more than the string tells of.
            let space = memchr::memchr(b' ', &text[start..])
                .filter(|_| !["%r", "$request"].contains(&self.variable.as_str()));
            return Some(space.map_or(text.len(), |space| start + space));
        };
        let goes_on = |end: usize| match first {
            b'"' => {
                text[..end]
                    .iter()
                    .rev()
                    .take_while(|&&it| it == b'\\')
                    .count()
                    % 2
                    == 1
            }
            b' ' => {
                text[..end].ends_with(b",")
                    || text[..end].ends_with(b" :")
                    || text[end..].starts_with(b" : ")
            }
            _ => false,
        };
        let found = memchr::memchr_iter(first, text)
            .find(|&end| end >= start && text[end..].starts_with(&self.until) && !goes_on(end));
        found.or_else(|| memmem::rfind(text, &self.until).filter(|_| is_last))
    }

    fn time(pattern: &str, value: &[u8]) -> Option<i64> {
        let time = jiff::fmt::strtime::parse(pattern, value).ok()?;
        let in_utc = || jiff::tz::Offset::UTC.to_timestamp(time.to_datetime()?);
        Some(
            time.to_timestamp()
                .or_else(|_| in_utc())
                .ok()?
                .as_microsecond(),
        )
    }
}

impl Custom {
    fn new(text: &str, style: Style) -> Result<Self, String> {
        let text = without_directive(text);
        let (mut start, mut fields) = (Vec::new(), Vec::<Field>::new());
        let (mut rest, is_nginx) = (text.as_str(), text.contains('$'));
        while let Some(first) = rest.chars().next() {
            if let Some((field, after)) = variable(rest, is_nginx)? {
                match fields.last_mut().filter(|last| last.until.is_empty()) {
                    Some(last) => last.join(&field)?,
                    None => fields.push(field),
                }
                rest = after;
            } else {
                fields
                    .last_mut()
                    .map_or(&mut start, |it| &mut it.until)
                    .extend(first.to_string().bytes());
                rest = &rest[if rest.starts_with("%%") && !is_nginx {
                    2
                } else {
                    first.len_utf8()
                }..];
            }
        }
        let mut roles = vec![None; fields.len()];
        for &(role, names) in VARIABLES {
            let best = names
                .split(' ')
                .find_map(|name| fields.iter().position(|field| field.variable == name));
            best.into_iter().for_each(|index| roles[index] = Some(role));
        }
        role::settle(&mut roles);
        Self::join_times(&mut fields, &mut roles);
        if !role::names_an_object(&roles) {
            return Err(format!(
                "{} has no URL: %r, %U, $request, $request_uri or $uri",
                quoted(&text)
            ));
        }
        Ok(Self {
            start,
            fields,
            roles,
            style,
        })
    }

    /// Apache spells a time with fractions as `%{%T}t.%{msec_frac}t %{%z}t`: one time in pieces.
    fn join_times(fields: &mut Vec<Field>, roles: &mut Vec<Option<Role>>) {
        while let Some(time) = roles.iter().position(|&role| role == Some(Role::Time))
            && let [first, next, ..] = &mut fields[time..]
            && let Some(pattern) = &mut first.pattern
            && let Some(more) = next
                .pattern
                .as_deref()
                .or(next.variable.ends_with("_frac}t").then_some("%f"))
        {
            *pattern += &(String::from_utf8_lossy(&first.until) + more);
            first.spaces = pattern.matches(' ').count();
            first.until = std::mem::take(&mut next.until);
            fields.remove(time + 1);
            roles.remove(time + 1);
        }
    }

    fn record<'a>(&self, line: &'a [u8]) -> Result<Record<'a>, &'static str> {
        const MISMATCH: &str = "the line does not match --log-format";
        let mut rest = line.strip_prefix(&self.start[..]).ok_or(MISMATCH)?;
        let mut record = Record::default();
        for (index, (field, role)) in self.fields.iter().zip(&self.roles).enumerate() {
            let end = field
                .end(rest, index + 1 == self.fields.len())
                .ok_or(MISMATCH)?;
            match (role, &field.pattern) {
                (Some(_), Some(pattern)) => {
                    record.time = Field::time(pattern, &rest[..end])
                        .ok_or("the time does not match its pattern")?
                }
                (Some(role), None) => record.set(*role, &rest[..end], self.style)?,
                (None, _) => {}
            }
            rest = &rest[end + field.until.len()..];
        }
        Ok(record)
    }
}

impl Parser for Custom {
    fn takes_options(&self) -> bool {
        true
    }

    fn fields(&self) -> Fields {
        role::fields(&self.roles)
    }

    fn parse<'a>(&self, line: &'a [u8], _: &'a mut Scratch) -> Line<'a> {
        self.record(line).into()
    }
}
