//! One JSON object on each line. Keys have the same meanings as the headings of a CSV file, and a
//! nested one is known by its path, such as `request.uri`.

use enroute_base::text::quoted;

use super::json_scan::{Visitor, scan, unescape};
use super::role::{self, Role};
use super::{Fields, Format, Line, Parser, Record, Sample, Scratch};
use crate::parse::time::Style;
use crate::source::Framing;

pub(super) const JSON: Format = Format {
    name: "json",
    summary: "JSON lines with nginx's variables or other usual keys, or with --columns",
    source: "RFC 8259",
    framing: Framing::Text,
    parser: |sample| Json::parser(sample, false),
    is_plausible: is_json,
};

pub(super) const CADDY: Format = Format {
    name: "caddy-json",
    summary: "Caddy's access log",
    source: "Caddy's logging documentation",
    parser: |sample| Json::parser(sample, true),
    is_plausible: |sample| is_json(sample) && mentions(sample, b"\"http.log.access"),
    ..JSON
};

pub(super) const CLOUDFLARE: Format = Format {
    name: "cloudflare-json",
    summary: "Cloudflare Logpush, HTTP requests",
    source: "Cloudflare's log fields reference",
    is_plausible: |sample| is_json(sample) && mentions(sample, b"\"ClientRequest"),
    ..JSON
};

fn is_json(sample: &Sample<'_>) -> bool {
    sample.most(|line| line.trim_ascii_start().starts_with(b"{"))
}

fn mentions(sample: &Sample<'_>, text: &[u8]) -> bool {
    memchr::memmem::find(sample.bytes, text).is_some()
}

/// More than there are roles.
const MOST_FIELDS: usize = 16;

/// More keys than this are data, not names of fields.
const MOST_KEYS: usize = 2000;

/// Keys, each after the number of the object that it is in. Object `n + 1` is under key `n`.
type Keys = Vec<(usize, Vec<u8>)>;

fn position(keys: &Keys, parent: usize, key: &[u8]) -> Option<usize> {
    keys.iter()
        .position(|(known_parent, known)| *known_parent == parent && known == key)
}

/// Collects the keys of a sample, each with its first value.
#[derive(Default)]
struct Survey {
    objects: Keys,
    members: Keys,
    examples: Vec<Vec<u8>>,
}

impl Visitor<'_> for Survey {
    fn enter(&mut self, parent: usize, key: &[u8]) -> Option<usize> {
        if position(&self.objects, parent, key).is_none() && self.objects.len() < MOST_KEYS {
            self.objects.push((parent, key.into()));
        }
        position(&self.objects, parent, key).map(|index| index + 1)
    }

    fn member(&mut self, parent: usize, key: &[u8], value: &[u8]) {
        if position(&self.members, parent, key).is_none() && self.members.len() < MOST_KEYS {
            self.members.push((parent, key.into()));
            self.examples.push(value.into());
        }
    }
}

impl Survey {
    fn path(&self, (parent, key): &(usize, Vec<u8>)) -> Vec<u8> {
        match parent.checked_sub(1) {
            Some(object) => [&self.path(&self.objects[object])[..], b".", key].concat(),
            None => key.clone(),
        }
    }
}

struct Json {
    objects: Keys,
    /// The members that are read, and the role of each.
    members: Keys,
    roles: Vec<Option<Role>>,
    /// Whether the log has other events that name a request, as Caddy's errors do.
    has_other_events: bool,
    /// Whether the status seems to be under a key that is not read.
    misses_status: bool,
    style: Style,
}

impl Json {
    fn parser(sample: &Sample<'_>, has_other_events: bool) -> Result<Box<dyn Parser>, String> {
        let mut survey = Survey::default();
        sample
            .lines
            .iter()
            .for_each(|line| _ = scan(line, &mut survey));
        let paths: Vec<Vec<u8>> = survey
            .members
            .iter()
            .map(|member| survey.path(member))
            .collect();
        let paths: Vec<&[u8]> = paths.iter().map(Vec::as_slice).collect();
        // In a web server's log these are a request header and the like.
        let is_web = paths
            .iter()
            .any(|path| [&b"status"[..], b"status_code"].contains(path));
        let unwanted: &[Role] = if is_web {
            &[Role::Origin, Role::Router, Role::Class]
        } else {
            &[]
        };
        let mut roles = role::assign(&paths, sample.options.columns.as_deref(), unwanted)?;
        if !role::names_an_object(&roles) {
            let keys = quoted(paths.join(&b", "[..]));
            return Err(format!(
                "no JSON key holds a URL; name it as in --columns object=KEY. Keys: {keys}"
            ));
        }
        let time = roles.iter().position(|&role| role == Some(Role::Time));
        role::pair_date_and_time(
            &mut roles,
            time.is_some_and(|it| crate::parse::time::time_of_day(&survey.examples[it]).is_some()),
        );
        let may_be_status = |path: &&[u8]| {
            ["status", "code"]
                .iter()
                .any(|word| enroute_base::dialect::plain(path).ends_with(word))
        };
        let misses_status = !roles.contains(&Some(Role::Status))
            && paths
                .iter()
                .zip(&roles)
                .any(|it| it.1.is_none() && may_be_status(it.0));
        let read = survey
            .members
            .into_iter()
            .zip(roles)
            .filter(|(_, role)| role.is_some());
        let (members, roles): (Keys, _) = read.take(MOST_FIELDS).unzip();
        // Objects that lead to nothing that is read are only skipped over.
        let mut objects = survey.objects;
        for index in (0..objects.len()).rev() {
            if !members
                .iter()
                .chain(&objects)
                .any(|&(parent, _)| parent == index + 1)
            {
                objects[index].0 = usize::MAX;
            }
        }
        Ok(Box::new(Self {
            objects,
            members,
            roles,
            has_other_events,
            misses_status,
            style: sample.options.style,
        }))
    }

    fn record<'a>(
        &self,
        line: &'a [u8],
        scratch: &'a mut Scratch,
    ) -> Result<Option<Record<'a>>, &'static str> {
        let mut values = Values {
            json: self,
            found: [None; MOST_FIELDS],
        };
        scan(line, &mut values)?;
        let found = || self.roles.iter().flatten().zip(values.found);
        let lacks =
            |roles: &[Role]| found().any(|(role, value)| roles.contains(role) && value.is_none());
        let has_name =
            found().any(|(&role, value)| value.is_some() && role::names_an_object(&[Some(role)]));
        if !has_name || (self.has_other_events && lacks(&[Role::Size, Role::Status])) {
            return Ok(None);
        }
        scratch.cells.clear();
        for (_, value) in found() {
            unescape(value.unwrap_or_default(), &mut scratch.cells.bytes)?;
            scratch.cells.end_cell();
        }
        let mut record = Record::default();
        for (role, value) in self.roles.iter().flatten().zip(scratch.cells.iter()) {
            record.set(*role, value, self.style)?;
        }
        Ok(Some(record))
    }
}

struct Values<'j, 'a> {
    json: &'j Json,
    found: [Option<&'a [u8]>; MOST_FIELDS],
}

impl<'a> Visitor<'a> for Values<'_, 'a> {
    fn enter(&mut self, parent: usize, key: &[u8]) -> Option<usize> {
        position(&self.json.objects, parent, key).map(|index| index + 1)
    }

    fn member(&mut self, parent: usize, key: &[u8], value: &'a [u8]) {
        if let Some(index) = position(&self.json.members, parent, key) {
            self.found[index] = Some(value);
        }
    }
}

impl Parser for Json {
    fn takes_options(&self) -> bool {
        true
    }

    fn fields(&self) -> Fields {
        role::fields(&self.roles)
    }

    fn parse<'a>(&self, line: &'a [u8], scratch: &'a mut Scratch) -> Line<'a> {
        self.record(line, scratch)
            .transpose()
            .map_or(Line::Ignored, Line::from)
    }

    fn warning(&self) -> Option<String> {
        let fields = self.fields();
        let known = [
            (fields.time, "time"),
            (fields.size, "size"),
            (!self.misses_status, "status"),
        ];
        let lacking: Vec<&str> = known.iter().filter(|it| !it.0).map(|it| it.1).collect();
        let first = lacking.first()?;
        Some(format!(
            "no key is known to hold the {}; --columns {first}=KEY names one",
            lacking.join(" or the ")
        ))
    }
}
