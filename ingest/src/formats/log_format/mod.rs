//! The format string that wrote a log, as a pattern and its meaning.

mod notation;
mod variables;

use enroute_base::text::quoted;

use super::meaning::{Meaning, Part, Sources};
use super::readers::{Field, Layout, Pattern};
use super::role::Role;
use super::{Tuned, mapped};
use notation::Notation;
use variables::{VARIABLES, role_of};

pub(super) const FORMAT: Tuned = Tuned {
    name: "custom",
    summary: "Whatever --log-format describes, in the notation of Apache, nginx, Squid or Traffic Server",
    source: "Apache's mod_log_config; nginx's ngx_http_log_module; Squid's logformat; Traffic Server's Log Fields",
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

/// A field, and its pattern in the notation of strftime if it is a time that has one.
struct Variable {
    field: Field,
    time_format: Option<String>,
}

impl Variable {
    fn new(name: String, time_format: Option<String>) -> Self {
        let field = Field {
            name,
            ..Field::default()
        };
        Self { field, time_format }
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

    fn into_field(self, notation: Notation, is_last: bool) -> Field {
        let name = self.field.name.as_str();
        let usual = usize::from(["%t", "$time_local", "%tl", "%<cqtn>"].contains(&name));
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
            is_padded: notation == Notation::Squid,
            is_status: role_of(name) == Some(Role::Cache) && self.field.until == b" ",
            is_greedy: name == "%{cache-status}e" && self.field.until == b" ",
            ..self.field
        }
    }
}

fn meaning_of(variables: &[Variable]) -> Meaning {
    let mut meaning = Meaning {
        seeks_status: true,
        ..Meaning::default()
    };
    let mut has_fraction = false;
    for &(role, names) in VARIABLES {
        let is_fraction = matches!(role, Role::Millis | Role::Micros);
        let logged = |name| variables.iter().find(|it| it.field.name == name);
        let mut logged = Vec::from_iter(names.split_whitespace().filter_map(logged));
        // Each module of a server has its own cache status, which is a dash where another has served.
        if role != Role::Cache {
            logged.truncate(1);
        }
        let Some(Variable { field, time_format }) =
            logged.first().filter(|_| !(is_fraction && has_fraction))
        else {
            continue;
        };
        has_fraction |=
            is_fraction || ["%{usec}t", "%{msec}t", "%tS"].contains(&field.name.as_str());
        meaning.time_format = meaning.time_format.or(time_format.clone());
        let sources = logged
            .iter()
            .map(|it| vec![Part::Column(it.field.name.clone())]);
        meaning.fields.insert(role, Sources(sources.collect()));
    }
    meaning
}

fn describe(text: &str) -> Result<(Layout, Meaning), String> {
    let notation = Notation::of(text);
    let text = notation.without_directive(text);
    let (mut start, mut variables) = (Vec::new(), Vec::<Variable>::new());
    let mut rest = text.as_str();
    while let Some(first) = rest.chars().next() {
        if let Some((variable, after)) = notation.variable(rest)? {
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
            rest = &rest[if rest.starts_with("%%") && notation != Notation::Nginx {
                2
            } else {
                first.len_utf8()
            }..];
        }
    }
    let meaning = meaning_of(&variables);
    if !meaning.fields.keys().any(|role| role.names_an_object()) {
        return Err(format!(
            "{} has no URL, such as {}",
            quoted(&text),
            notation.urls()
        ));
    }
    let (count, is_in_json) = (variables.len(), start.starts_with(b"{"));
    let fields = variables.into_iter().zip(1..).map(|(it, number)| Field {
        is_in_json,
        ..it.into_field(notation, number == count)
    });
    Ok((
        Layout {
            start,
            fields: fields.collect(),
        },
        meaning,
    ))
}
