//! An experiment as a TOML file. Its keys are the flags' names, with underscores.

use std::path::{Path, PathBuf};

use enroute_base::{Error, Parameter, Result, Trait};
use enroute_ingest::Source;
use toml::{Spanned, Value};

use super::{Experiment, is_path, parameter, sweep};
use enroute_engine::config::parameters;
use enroute_engine::config::toml_file::{Keys, TomlFile, items, text_of};

/// The top-level keys that are not settings. All but the first two are for `enroute check` and for the report.
pub(super) const OTHER_KEYS: [&str; 7] = [
    "title", "inputs", "check", "expect", "figure", "table", "labels",
];

#[derive(serde::Deserialize)]
struct Cases {
    #[serde(default)]
    case: Vec<Spanned<Keys>>,
}

impl Experiment {
    /// Reads a table of `keys`. `title_key` gives the title, and the keys in `skipped` are read elsewhere.
    fn of_table(
        file: &TomlFile<'_>,
        keys: &Keys,
        title_key: &str,
        skipped: &[&str],
    ) -> Result<Experiment> {
        let folder = file.path.parent().unwrap_or(Path::new(""));
        let mut experiment = Experiment::default();
        for (key, value) in keys
            .iter()
            .filter(|(key, _)| !skipped.contains(&key.get_ref().as_str()))
        {
            let (name, place) = (key.get_ref().as_str(), file.place(key.span()));
            let failed = |cause| Error::new(format_args!("{place}: {name}"), cause);
            if name == title_key {
                experiment.title = Some(scalar(value).map_err(failed)?);
            } else if name == "inputs" {
                let inputs = items(value).iter().map(|input| match input.as_str() {
                    Some("-") => Ok(Source::Stdin),
                    Some(input) => Ok(Source::new(folder.join(input))),
                    None => Err(failed("expected paths in quotes".to_owned())),
                });
                experiment.inputs = inputs.collect::<Result<_>>()?;
            } else {
                let parameter = parameter(name, &place)?;
                experiment.values.insert(
                    parameter.name,
                    values(parameter, value, folder).map_err(failed)?,
                );
                experiment
                    .lines
                    .insert(parameter.name, file.line(key.span()));
            }
        }
        Ok(experiment)
    }

    /// Reads an experiment file. The paths in it are relative to its folder.
    pub fn read(path: &Path) -> Result<Self> {
        let file = TomlFile::read(path)?;
        let mut experiment = Self::of_table(
            &file,
            &file.parse()?,
            "title",
            &[&["case"], &OTHER_KEYS[2..]].concat(),
        )?;
        for keys in file.parse::<Cases>()?.case {
            let mut case = Self::of_table(&file, keys.get_ref(), "name", &[])?;
            let name = case
                .title
                .take()
                .filter(|name| experiment.cases.iter().all(|(other, _)| other != name));
            let name = name.ok_or_else(|| {
                Error::new(file.place(keys.span()), "each case needs a name of its own")
            })?;
            experiment.cases.push((name, case));
        }
        let mut rules: toml::Table = file.parse()?;
        rules.retain(|key, _| OTHER_KEYS[2..].contains(&key));
        if experiment.is_blank() && rules.is_empty() {
            return Err(blank(path));
        }
        Ok(Self {
            rules,
            file: Some(path.to_owned()),
            ..experiment
        })
    }

    /// The text of a file that, kept in `folder`, describes this experiment.
    pub(super) fn to_toml(&self, folder: &Path) -> String {
        let relative = |path: &Path| Value::from(relative(path, folder).to_string_lossy().as_ref());
        let mut lines = Vec::from_iter(
            self.title
                .as_deref()
                .map(|title| format!("title = {}\n", Value::from(title))),
        );
        if !self.inputs.is_empty() {
            let inputs = self
                .inputs
                .iter()
                .map(|input| input.path().map_or("-".into(), relative));
            lines.push(format!("inputs = {}\n", Value::Array(inputs.collect())));
        }
        let mut values = self.values.clone();
        for parameter in parameters() {
            let Some(texts) = values.remove(parameter.name) else {
                continue;
            };
            let value = |text: &String| match text.parse::<Value>() {
                _ if is_path(parameter.name, text) => relative(Path::new(text)),
                // In a list that is swept, each list of names needs brackets of its own.
                _ if parameter.has(Trait::List) && texts.len() > 1 => {
                    Value::Array(vec![text.as_str().into()])
                }
                Ok(plain) if scalar(&plain).as_ref() == Ok(text) && !plain.is_str() => plain,
                _ => text.as_str().into(),
            };
            let value = match texts.as_slice() {
                [only] => value(only),
                _ => Value::Array(texts.iter().map(value).collect()),
            };
            lines.push(format!("{} = {value}\n", parameter.name));
        }
        for (name, case) in &self.cases {
            lines.push(format!(
                "\n[[case]]\nname = {}\n{}",
                Value::from(name.as_str()),
                case.to_toml(folder)
            ));
        }
        lines.extend((!self.rules.is_empty()).then(|| format!("\n{}", self.rules)));
        lines.concat()
    }
}

pub(super) fn blank(file: &Path) -> Error {
    Error::in_file(
        file,
        "describes no experiment; give it inputs = [\"access.log\"], or other settings",
    )
}

/// `path` relative to `folder`. It starts with `.` or `..`, so that it is never taken for a built-in name.
pub(super) fn relative(path: &Path, folder: &Path) -> PathBuf {
    let absolute = |path: &Path| path.canonicalize().or_else(|_| std::path::absolute(path));
    let both = absolute(path).ok().zip(absolute(folder).ok());
    match both.and_then(|(path, folder)| pathdiff::diff_paths(path, folder)) {
        Some(path) if path.starts_with("..") => path,
        Some(path) => Path::new(".").join(path),
        None => path.to_owned(),
    }
}

type Read<T> = std::result::Result<T, String>;

/// The values of one setting.
fn values(parameter: &Parameter, value: &Value, folder: &Path) -> Read<Vec<String>> {
    let items = items(value);
    if items.is_empty() {
        return Err("the list is empty".into());
    }
    // An integer can be a count of gateways or origins, and then an array of integers is a sweep and not one list.
    let is_count = |item: &Value| item.is_integer() && parameter.has(Trait::Count);
    let is_one_list =
        parameter.has(Trait::List) && items.iter().all(|it| !it.is_array() && !is_count(it));
    let items = if is_one_list {
        std::slice::from_ref(value)
    } else {
        items
    };
    let mut values = Vec::new();
    for item in items {
        match item {
            Value::Table(table) => values.extend(sweep::expand(&spec(table)?)),
            Value::Array(_) if parameter.has(Trait::List) => values.push(joined(item)?),
            Value::String(path) if is_path(parameter.name, path) && folder.join(path).exists() => {
                values.push(path.clone());
            }
            _ => values.extend(sweep::split(parameter, &scalar(item)?)),
        }
    }
    let anchored = values.into_iter().map(|value| {
        // A word that is neither built in nor a file stays as it is, to be reported as unknown.
        let is_file = parameter.has(Trait::Output)
            || value.contains(['/', '.'])
            || folder.join(&value).exists();
        if is_path(parameter.name, &value) && is_file {
            folder.join(value).to_string_lossy().into_owned()
        } else {
            value
        }
    });
    Ok(sweep::distinct(anchored))
}

/// Turns `{ name = "abc", base_age = ["10s", "20s"] }` into the flag text `abc:base_age=10s,20s`.
fn spec(table: &toml::Table) -> Read<String> {
    let name = table.get("name").and_then(Value::as_str);
    let mut spec = name.ok_or("a table of parameters needs a name")?.to_owned();
    for (key, value) in table.iter().filter(|(key, _)| *key != "name") {
        spec += &format!(":{key}={}", joined(value)?);
    }
    Ok(spec)
}

fn joined(list: &Value) -> Read<String> {
    let texts: Vec<String> = items(list).iter().map(scalar).collect::<Read<_>>()?;
    Ok(texts.join(","))
}

fn scalar(value: &Value) -> Read<String> {
    match value {
        Value::Array(_) | Value::Table(_) => Err(format!("found {value}, expected a single value")),
        _ => Ok(text_of(value)),
    }
}
