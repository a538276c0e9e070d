//! A vendor's format as data: which reader cuts its lines, what the columns mean, and how to know it.

use std::path::Path;

use enroute_base::text::{line_at, quoted};
use enroute_base::{Error, Result};
use regex::bytes::Regex;
use serde::Deserialize;

use super::detect::Evidence;
use super::meaning::Meaning;
use super::readers::{
    Binary, Delimited, Directed, Json, KeyValue, Layout, Pattern, Reader, position,
};
use super::role::Role;
use super::{Sample, guess};

macro_rules! presets {
    ($($name:literal)*) => { &[$(($name, include_str!(concat!("presets/", $name, ".toml")))),*] };
}

/// Of two that fit an input equally well, the earlier is chosen.
const BUILT_IN: &[(&str, &str)] = presets!(
    "haproxy" "envoy" "envoy-json" "traefik" "traefik-json" "ingress-nginx" "nginx-proxy-manager"
    "rt-cache" "apisix" "apisix-json" "kong" "caddy-json" "caddy-console"
    "lancache" "traffic-server" "traffic-server-extended" "zeek-http" "har"
    "nexus" "artifactory" "artifactory-6" "apt-cacher-ng" "docker-registry" "docker-registry-text" "xcache"
    "aws-alb" "aws-elb" "aws-s3" "cloudfront" "cloudfront-json" "cloudfront-csv"
    "cloudfront-realtime" "cloudfront-realtime-s-ip"
    "athena-alb" "athena-cloudfront" "athena-s3" "gcp-cloud-cdn" "gcp-cloud-cdn-csv"
    "azure-front-door"
    "akamai-datastream" "akamai-lds" "cloudflare-json" "fastly-json" "bunny"
    "meta-cdn" "meta-kv" "wikimedia-upload" "tencent-photo" "ibm-registry" "umass-spc" "umass-youtube" "arc"
    "msr" "mooncake"
    "w3c" "parquet" "json" "csv" "key-value"
);

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Preset {
    #[serde(default)]
    pub name: String,
    #[serde(default)]
    pub summary: String,
    #[serde(default)]
    pub source: String,
    reader: Kind,
    #[serde(default)]
    patterns: Vec<String>,
    delimiter: Option<char>,
    /// The columns of a table without a header, or of a binary record.
    #[serde(default)]
    columns: Vec<String>,
    #[serde(default)]
    header_bytes: u16,
    /// Keys that the first lines may lack.
    #[serde(default)]
    optional: Vec<String>,
    #[serde(default)]
    recognise: Marks,
    #[serde(skip)]
    pub meaning: Meaning,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Kind {
    Pattern,
    Delimited,
    KeyValue,
    Json,
    W3c,
    Binary,
}

/// What an input must have to be taken for a preset unasked.
#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct Marks {
    #[serde(default)]
    columns: Vec<String>,
    /// A regular expression that most lines match.
    line: Option<String>,
    container: Option<String>,
}

pub(super) fn built_in() -> Vec<Preset> {
    let read = |(name, text): &(&str, &str)| {
        Preset::parse(name, text).unwrap_or_else(|error| panic!("{name}: {error:?}"))
    };
    BUILT_IN.iter().map(read).collect()
}

/// What is wrong with a preset, and on which line if that is known.
type Fault = (Option<usize>, String);

/// The table in `text`, over that of the preset which it extends.
fn extended(text: &str) -> Result<toml::Table, Fault> {
    let placed = |error: toml::de::Error| {
        (
            error.span().map(|it| line_at(text.as_bytes(), it.start)),
            error.message().into(),
        )
    };
    let mut table: toml::Table = text.parse().map_err(placed)?;
    let Some(base) = table.remove("extends") else {
        return Ok(table);
    };
    let name = base.as_str().unwrap_or_default();
    let unknown = || {
        (
            None,
            Error::unknown("", "preset", name, BUILT_IN.iter().map(|it| it.0))
                .cause()
                .into(),
        )
    };
    let mut base = extended(
        BUILT_IN
            .iter()
            .find(|it| it.0 == name)
            .ok_or_else(unknown)?
            .1,
    )?;
    if let (Some(toml::Value::Table(old)), Some(toml::Value::Table(new))) =
        (base.get_mut("fields"), table.get_mut("fields"))
    {
        old.extend(std::mem::take(new));
        table.remove("fields");
    }
    base.extend(table);
    Ok(base)
}

impl Preset {
    pub fn load(path: &Path) -> Result<Self> {
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        let checked = |preset: Self| {
            preset
                .check()
                .map(|()| preset)
                .map_err(|cause| (None, cause))
        };
        Self::parse(&name, &crate::source::read_text(path)?)
            .and_then(checked)
            .map_err(|fault| match fault {
                (Some(line), cause) => Error::new(format_args!("{}:{line}", path.display()), cause),
                (None, cause) => Error::in_file(path, cause),
            })
    }

    fn parse(name: &str, text: &str) -> Result<Self, Fault> {
        let fault = |error: toml::de::Error| (None, error.to_string().trim().replace('\n', " "));
        let (meaning, rest): (toml::Table, toml::Table) = extended(text)?
            .into_iter()
            .partition(|(key, _)| Meaning::KEYS.contains(&key.as_str()));
        let mut preset = Self {
            meaning: meaning.try_into().map_err(fault)?,
            ..rest.try_into().map_err(fault)?
        };
        if preset.name.is_empty() {
            preset.name = name.into();
        }
        Ok(preset)
    }

    /// Finds what is wrong whatever the input.
    fn check(&self) -> Result<(), String> {
        self.layouts()?;
        self.recognise
            .line
            .iter()
            .try_for_each(|it| Regex::new(it).map(drop))
            .map_err(|it| it.to_string())?;
        match self.reader {
            _ if self.delimiter.is_some_and(|it| !it.is_ascii()) => {
                Err("the delimiter must be an ASCII character".into())
            }
            Kind::Pattern if self.patterns.is_empty() => Err("this reader needs `patterns`".into()),
            Kind::Binary if self.columns.is_empty() => Err("this reader needs `columns`".into()),
            _ => Ok(()),
        }
    }

    fn delimiter(&self) -> Option<u8> {
        self.delimiter.map(|it| it as u8)
    }

    /// The layouts of its lines, if they do not name their fields.
    pub fn layouts(&self) -> Result<Vec<Layout>, String> {
        let row = self
            .columns
            .iter()
            .map(|it| format!("${{{it}}}"))
            .collect::<Vec<_>>();
        let row = row.join(&self.delimiter.unwrap_or(',').to_string());
        let row = Some(&row).filter(|it| !it.is_empty() && self.reader == Kind::Delimited);
        self.patterns
            .iter()
            .chain(row)
            .map(|it| Layout::parse(it))
            .collect()
    }

    pub fn reader(&self, sample: &Sample<'_>) -> Result<Box<dyn Reader>, String> {
        let optional = self.meaning.columns(Role::is_optional).map(String::from);
        let optional: Vec<_> = optional
            .chain(
                self.optional
                    .iter()
                    .chain(self.meaning.skip.when.keys())
                    .cloned(),
            )
            .collect();
        self.reader_with(sample, &optional)
    }

    fn reader_with(
        &self,
        sample: &Sample<'_>,
        optional: &[String],
    ) -> Result<Box<dyn Reader>, String> {
        Ok(match self.reader {
            Kind::Pattern => Box::new(Pattern::new(
                self.layouts()?,
                "the line does not match the format's pattern",
            )),
            Kind::Delimited if self.columns.is_empty() => Box::new(self.table(sample)?),
            Kind::Delimited => Box::new(Delimited::new(
                self.delimiter().unwrap_or(b','),
                &self.columns,
            )),
            Kind::KeyValue => Box::new(KeyValue::new(sample, optional)),
            Kind::Json => Box::new(Json::new(sample, optional)),
            Kind::W3c => Box::new(Directed::new(sample, optional)?),
            Kind::Binary => Box::new(Binary::new(&self.columns, self.header_bytes.into())?),
        })
    }

    fn table(&self, sample: &Sample<'_>) -> Result<Delimited, String> {
        if self.meaning.guess && self.meaning.fields.is_empty() {
            return guess::table(sample, self.delimiter());
        }
        let wanted: Vec<&str> = self.meaning.columns(|_| true).collect();
        let score = |names: &[String]| {
            let is_known = |name: &&String| Role::named(name).is_some();
            let known = wanted
                .iter()
                .filter(|it| position(names, it).is_some())
                .count()
                + names.iter().filter(is_known).count();
            (known > 0).then_some(known)
        };
        Delimited::find(sample, self.delimiter().or(Some(b' ')), score).ok_or_else(|| {
            format!(
                "there is no header with the columns of {} in {}",
                self.name,
                quoted(sample.lines.first().unwrap_or(&&b""[..]))
            )
        })
    }

    /// What shows that `sample` has this format, if anything does.
    pub fn recognises(&self, sample: &Sample<'_>) -> Option<Evidence> {
        let Marks {
            columns,
            line,
            container,
        } = &self.recognise;
        let is_bare = !self.patterns.is_empty() || !self.columns.is_empty();
        // Whoever names the columns of a table has not asked for a vendor's.
        let is_described = sample.options.columns.is_some();
        let has_shape = match self.reader {
            _ if is_bare => !is_described,
            Kind::Json => Json::is_in(sample),
            Kind::KeyValue => KeyValue::is_in(sample),
            Kind::Delimited => !Json::is_in(sample) && (!is_described || columns.is_empty()),
            _ => true,
        };
        if !has_shape
            || container
                .as_deref()
                .is_some_and(|it| !sample.layers.contains(&it))
        {
            return None;
        }
        let reader = match self.reader_with(sample, &[]) {
            Ok(reader) => reader,
            Err(_) => {
                return (is_described && self.reader == Kind::Delimited).then_some(Evidence::Names);
            }
        };
        // The expression is compiled only for an input whose lines can be cut.
        let is_cut = |line: &&[u8]| reader.read(line, &mut super::Scratch::default()).is_ok();
        let matches = |line: &String| {
            sample
                .lines
                .iter()
                .any(|it| is_cut(it) && it.contains(&self.delimiter().unwrap_or(it[0])))
                && Regex::new(&format!("(?-u){line}"))
                    .is_ok_and(|it| sample.most(|line| it.is_match(line)))
        };
        let has_marks = columns
            .iter()
            .all(|it| position(reader.columns(), it).is_some())
            && line.iter().all(matches);
        has_marks.then_some(match (is_bare, columns.is_empty() && line.is_none()) {
            (true, _) => Evidence::Layout,
            (false, true) => Evidence::Names,
            (false, false) => Evidence::Marks,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_preset_is_built_in_and_names_its_document() {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("src/formats/presets");
        assert_eq!(folder.read_dir().unwrap().count(), BUILT_IN.len());
        for preset in built_in() {
            assert_eq!(preset.check(), Ok(()), "{}", preset.name);
            assert!(
                !preset.summary.is_empty() && !preset.source.is_empty(),
                "{}",
                preset.name
            );
        }
    }
}
