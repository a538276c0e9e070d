//! A TOML file, whose errors are reported with line numbers.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::Path;

use enroute_base::{Error, Result, text};
use toml::{Spanned, Value};

/// A table whose keys carry their positions in the file.
pub type Keys = BTreeMap<Spanned<String>, Value>;

/// A file's text, and where it came from.
pub struct TomlFile<'a> {
    /// Its path.
    pub path: &'a Path,
    /// Its text.
    pub text: String,
}

impl<'a> TomlFile<'a> {
    /// Reads the text, without parsing it yet.
    pub fn read(path: &'a Path) -> Result<Self> {
        let text = enroute_ingest::read_text(path)?;
        Ok(Self { path, text })
    }

    pub fn line(&self, span: Range<usize>) -> usize {
        text::line_at(self.text.as_bytes(), span.start)
    }

    /// `path:line` for the start of `span`.
    pub fn place(&self, span: Range<usize>) -> String {
        format!("{}:{}", self.path.display(), self.line(span))
    }

    /// Deserializes the file as a `T`.
    pub fn parse<T: serde::de::DeserializeOwned>(&self) -> Result<T> {
        toml::from_str(&self.text).map_err(|error| {
            let cause = match error.message().trim() {
                "invalid type: map, expected a sequence" => "this table needs double brackets",
                cause => cause,
            };
            Error::new(self.place(error.span().unwrap_or_default()), cause)
        })
    }
}

/// A TOML value as the text that a flag would be given.
pub fn text_of(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Float(number) => number.to_string(),
        _ => value.to_string(),
    }
}

/// The items of a list, or else the one value.
pub fn items(value: &Value) -> &[Value] {
    value
        .as_array()
        .map_or(std::slice::from_ref(value), Vec::as_slice)
}
