//! An Apache `LogFormat` or an nginx `log_format` string, as a pattern and its meaning. Varnish's
//! `varnishncsa -F` takes Apache's.

use enroute_base::text::quoted;

use super::meaning::{Meaning, Part, Sources};
use super::readers::{self, Field, Layout, Pattern};
use super::role::Role;
use super::{Tuned, mapped};

pub(super) const FORMAT: Tuned = Tuned {
    name: "custom",
    summary: "Whatever --log-format describes, in Apache's or nginx's notation",
    source: "Apache's mod_log_config; nginx's ngx_http_log_module",
    pattern: None,
    parser: |sample| {
        let text = sample
            .options
            .log_format
            .as_deref()
            .ok_or("this format needs --log-format")?;
        let (layout, meaning) = describe(text).map_err(|cause| format!("--log-format: {cause}"))?;
        let pattern = Pattern::new(vec![layout], "the line does not match --log-format");
        mapped::parser(&meaning, Box::new(pattern), sample)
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
    (Role::Micros, "%{usec_frac}t"),
    (Role::Millis, "%{msec_frac}t"),
    (Role::Size, "%b %B $body_bytes_sent %O $bytes_sent"),
    (
        Role::ContentLength,
        "%{content-length}o $sent_http_content_length",
    ),
    (
        Role::ContentRange,
        "%{content-range}o $sent_http_content_range",
    ),
    (
        Role::Client,
        "%h %a %{c}a %{c}h $remote_addr %{x-forwarded-for}i $http_x_forwarded_for $http_x_real_ip",
    ),
    (
        Role::CacheControl,
        "$upstream_http_cache_control $sent_http_cache_control %{cache-control}o",
    ),
    (
        Role::Expires,
        "$upstream_http_expires $sent_http_expires %{expires}o",
    ),
    (Role::Etag, "$upstream_http_etag $sent_http_etag %{etag}o"),
    (
        Role::LastModified,
        "$upstream_http_last_modified $sent_http_last_modified %{last-modified}o",
    ),
    (Role::Range, "$http_range %{range}i"),
    (Role::Method, "%m $request_method"),
    (Role::Status, "%s $status"),
    (
        Role::Cache,
        "$upstream_cache_status %{varnish:hitmiss}x %{varnish:handling}x %{cache-status}e %{x-cache}o $sent_http_x_cache %{cache-status}o",
    ),
];

fn role_of(variable: &str) -> Option<Role> {
    VARIABLES
        .iter()
        .find(|(_, names)| names.split(' ').any(|name| name == variable))
        .map(|it| it.0)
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

/// A field, and its pattern in the notation of strftime if it is a time that has one.
struct Variable {
    field: Field,
    time_format: Option<String>,
}

impl Variable {
    /// The one that `text` starts with, in the spelling of [`VARIABLES`], and what follows it.
    fn parse(text: &str, is_nginx: bool) -> Result<Option<(Self, &str)>, String> {
        let new = |name, time_format| Self {
            field: Field {
                name,
                ..Field::default()
            },
            time_format,
        };
        if is_nginx {
            return Ok(
                readers::variable(text)?.map(|(name, rest)| (new(format!("${name}"), None), rest))
            );
        }
        let Some(rest) = text.strip_prefix('%').filter(|it| !it.starts_with('%')) else {
            return Ok(None);
        };
        let unfinished = || format!("{} is not a whole variable", quoted(text));
        let is_modifier = |it: char| it.is_ascii_digit() || "<>!,".contains(it);
        let (argument, rest) = match rest.trim_start_matches(is_modifier).strip_prefix('{') {
            Some(inside) => inside.split_once('}').ok_or_else(unfinished)?,
            None => ("", rest),
        };
        let rest = rest.trim_start_matches(is_modifier);
        let (letter, rest) = rest
            .split_at_checked(if rest.starts_with('^') { 3 } else { 1 })
            .ok_or_else(unfinished)?;
        let variable = match (
            argument
                .trim_start_matches("begin:")
                .trim_start_matches("end:"),
            letter,
        ) {
            ("", _) => new(format!("%{letter}"), None),
            (pattern, "t") if pattern.contains('%') => {
                new("%t".into(), Some(pattern.replace("%%", "%")))
            }
            (argument, _) => new(format!("%{{{}}}{letter}", argument.to_lowercase()), None),
        };
        Ok(Some((variable, rest)))
    }

    /// Makes one field of this and `next` if they are pieces of one thing, or else gives `next` back.
    fn join(&mut self, next: Self) -> Result<Option<Self>, String> {
        let [first, second] = [&self.field.name, &next.field.name];
        // Apache spells a time with fractions as `%{%T}t.%{msec_frac}t %{%z}t`.
        let more = next
            .time_format
            .as_deref()
            .or(second.ends_with("_frac}t").then_some("%f"));
        if let Some((format, more)) = self.time_format.as_mut().zip(more) {
            *format += &(String::from_utf8_lossy(&std::mem::take(&mut self.field.until)) + more);
            return Ok(None);
        }
        if !self.field.until.is_empty() {
            return Ok(Some(next));
        }
        let part = |name: &str| role_of(name).or((name == "$is_args").then_some(Role::Query));
        self.field.name = match [first, second].map(|name| part(name)) {
            [Some(Role::Host), Some(Role::Path)] => "$uri".into(),
            [
                Some(Role::Host | Role::Path | Role::Object | Role::Query),
                Some(Role::Object | Role::Query),
            ] => "$request_uri".into(),
            _ if first == "%{sec}t" && second.ends_with("_frac}t") => second.replace("_frac", ""),
            _ => return Err(format!("nothing parts {first} from {second}")),
        };
        Ok(None)
    }

    fn into_field(self, is_last: bool) -> Field {
        let name = self.field.name.as_str();
        let usual = usize::from(["%t", "$time_local"].contains(&name));
        let is_phrase = match role_of(name) {
            Some(
                Role::Request
                | Role::Cache
                | Role::ContentRange
                | Role::CacheControl
                | Role::Expires
                | Role::LastModified,
            ) => true,
            // A prefix of the line must not pass for the start of these.
            Some(Role::Client | Role::Host) => self.field.until.starts_with(b"\""),
            // What follows the last field may be more than the string tells of.
            _ => !(is_last && self.field.until.is_empty()),
        };
        let spaces = self.time_format.map_or(usual, |it| it.matches(' ').count());
        Field {
            spaces,
            is_phrase,
            ..self.field
        }
    }
}

fn describe(text: &str) -> Result<(Layout, Meaning), String> {
    let text = without_directive(text);
    let (mut start, mut variables) = (Vec::new(), Vec::<Variable>::new());
    let (mut rest, is_nginx) = (text.as_str(), text.contains('$'));
    while let Some(first) = rest.chars().next() {
        if let Some((variable, after)) = Variable::parse(rest, is_nginx)? {
            let apart = match variables.last_mut() {
                Some(last) => last.join(variable)?,
                None => Some(variable),
            };
            variables.extend(apart);
            rest = after;
        } else {
            variables
                .last_mut()
                .map_or(&mut start, |it| &mut it.field.until)
                .extend(first.to_string().bytes());
            rest = &rest[if rest.starts_with("%%") && !is_nginx {
                2
            } else {
                first.len_utf8()
            }..];
        }
    }
    let mut meaning = Meaning::default();
    let mut has_fraction = false;
    for &(role, names) in VARIABLES {
        let is_fraction = matches!(role, Role::Millis | Role::Micros);
        let best = names
            .split(' ')
            .find_map(|name| variables.iter().find(|it| it.field.name == name));
        let Some(Variable { field, time_format }) = best.filter(|_| !(is_fraction && has_fraction))
        else {
            continue;
        };
        has_fraction |= is_fraction || field.name.ends_with("sec}t") && field.name != "%{sec}t";
        meaning.time_format = meaning.time_format.or(time_format.clone());
        meaning
            .fields
            .insert(role, Sources(vec![vec![Part::Column(field.name.clone())]]));
    }
    if !meaning.fields.keys().any(|role| role.names_an_object()) {
        return Err(format!(
            "{} has no URL: %r, %U, $request, $request_uri or $uri",
            quoted(&text)
        ));
    }
    let count = variables.len();
    let fields = variables
        .into_iter()
        .zip(1..)
        .map(|(it, number)| it.into_field(number == count));
    Ok((
        Layout {
            start,
            fields: fields.collect(),
        },
        meaning,
    ))
}
