//! Logs whose fields a directive names, and may name anew at any point: the W3C extended format
//! of IIS and CloudFront, and Zeek's.

use enroute_base::text::quoted;

use super::role::{self, Role};
use super::{Fields, Format, Line, Parser, Record, Sample, Scratch};
use crate::parse::time::Style;
use crate::source::Framing;

pub(super) const W3C: Format = Format {
    name: "w3c",
    summary: "W3C extended logs, as of IIS: a #Fields line, then values",
    source: "W3C working draft WD-logfile-960323",
    framing: Framing::Text,
    parser: |sample| Directed::parser(sample, b"#Fields:"),
    is_plausible: |sample| first_directive(sample, b"#Fields:").is_some(),
};

pub(super) const CLOUDFRONT: Format = Format {
    name: "cloudfront",
    summary: "CloudFront's standard logs: W3C with tabs and the cache's result",
    source: "Amazon CloudFront Developer Guide",
    is_plausible: |sample| {
        first_directive(sample, b"#Fields:")
            .is_some_and(|it| memchr::memmem::find(it, b"x-edge-").is_some())
    },
    ..W3C
};

pub(super) const ZEEK: Format = Format {
    name: "zeek-http",
    summary: "Zeek's http.log",
    source: "Zeek's base/protocols/http",
    framing: Framing::Text,
    parser: |sample| Directed::parser(sample, b"#fields"),
    is_plausible: |sample| first_directive(sample, b"#fields").is_some(),
};

fn first_directive<'a>(sample: &Sample<'a>, directive: &[u8]) -> Option<&'a [u8]> {
    sample
        .with_comments
        .iter()
        .copied()
        .find(|line| line.starts_with(directive))
}

struct Directed {
    directive: &'static [u8],
    columns: Option<String>,
    fields: Fields,
    style: Style,
}

impl Directed {
    fn parser(sample: &Sample<'_>, directive: &'static [u8]) -> Result<Box<dyn Parser>, String> {
        let first = first_directive(sample, directive)
            .ok_or_else(|| format!("there is no {} line", quoted(directive)))?;
        let mut parser = Self {
            directive,
            columns: sample.options.columns.clone(),
            fields: Fields::default(),
            style: sample.options.style,
        };
        let roles = parser.roles(first)?;
        if !role::names_an_object(&roles) {
            return Err(format!("its fields have no URL: {}", quoted(first)));
        }
        // Sizes can come and go with the directives.
        parser.fields = Fields {
            size: true,
            ..role::fields(&roles)
        };
        Ok(Box::new(parser))
    }

    fn roles(&self, directive: &[u8]) -> Result<Vec<Option<Role>>, String> {
        let names = directive[self.directive.len()..].split(u8::is_ascii_whitespace);
        let names: Vec<&[u8]> = names.filter(|name| !name.is_empty()).collect();
        // Zeek's `origin` is the request header of that name.
        let mut roles = role::assign(
            &names,
            self.columns.as_deref(),
            &[Role::Origin, Role::Router, Role::Class],
        )?;
        role::pair_date_and_time(&mut roles, true);
        Ok(roles)
    }

    fn record<'a>(
        &self,
        line: &'a [u8],
        roles: &[Option<Role>],
    ) -> Result<Record<'a>, &'static str> {
        if !role::names_an_object(roles) || (self.fields.time && !role::fields(roles).time) {
            return Err("the latest fields directive names no URL or no time");
        }
        let (mut record, mut values) = (Record::default(), values(line));
        for role in roles {
            let value = values
                .next()
                .ok_or("fewer values than the fields directive names")?;
            if let Some(role) = role {
                record.set(
                    *role,
                    if value == b"(empty)" { b"" } else { value },
                    self.style,
                )?;
            }
        }
        values.next().map_or(Ok(record), |_| {
            Err("more values than the fields directive names")
        })
    }
}

/// Values are parted by tabs if there are any. Otherwise spaces do, outside quotes.
fn values(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    let separator = if memchr::memchr(b'\t', line).is_some() {
        b'\t'
    } else {
        b' '
    };
    let mut rest = Some(line.trim_ascii_end());
    std::iter::from_fn(move || {
        let text = if separator == b' ' {
            rest?.trim_ascii_start()
        } else {
            rest?
        };
        if let ([b'"', inside @ ..], b' ') = (text, separator)
            && let Some(end) =
                memchr::memmem::find(inside, b"\" ").or(inside.strip_suffix(b"\"").map(<[u8]>::len))
        {
            rest = inside.get(end + 2..);
            return Some(&inside[..end]);
        }
        let end = memchr::memchr(separator, text);
        rest = end.map(|end| &text[end + 1..]);
        Some(&text[..end.unwrap_or(text.len())])
    })
}

impl Parser for Directed {
    fn takes_options(&self) -> bool {
        true
    }

    fn fields(&self) -> Fields {
        self.fields
    }

    fn directive(&self) -> Option<&'static [u8]> {
        Some(self.directive)
    }

    fn read_comment(&self, line: &[u8], scratch: &mut Scratch) {
        if line.starts_with(self.directive) {
            scratch.roles = self.roles(line).unwrap_or_default();
        }
    }

    fn parse<'a>(&self, line: &'a [u8], scratch: &'a mut Scratch) -> Line<'a> {
        self.record(line, &scratch.roles).into()
    }
}
