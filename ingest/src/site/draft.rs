//! What is gathered while a configuration is read, in any language.

use std::collections::{BTreeSet, HashMap};
use std::fmt::Display;

use enroute_base::text::quoted;
use enroute_base::value::Parsed;
use enroute_base::{Error, Result};

use super::files::{Files, Place};
use super::pattern::Pattern;
use super::{Inputs, Vendor};
use crate::trace::Zone;

pub(super) struct Draft {
    pub vendor: Vendor,
    pub files: Files,
    pub inputs: Inputs,
    /// The server with its parameters, as `--server` takes it.
    pub server: String,
    pub policy: Option<&'static str>,
    pub zones: Vec<Zone>,
    pub log_formats: Vec<String>,
    pub masking_lines: Vec<String>,
    /// The rules that were understood, in words.
    pub rules: BTreeSet<(Place, String)>,
    /// What could bear on caching and is not followed, each with the reason.
    pub unmodelled: BTreeSet<(Place, String)>,
    /// What had to be assumed.
    pub notes: BTreeSet<(Place, String)>,
    patterns: HashMap<(String, bool), Pattern>,
}

impl Draft {
    pub fn new(files: Files, vendor: Vendor) -> Self {
        Self {
            vendor,
            files,
            inputs: Inputs::default(),
            server: vendor.name().into(),
            policy: None,
            zones: Vec::new(),
            log_formats: Vec::new(),
            masking_lines: Vec::new(),
            rules: BTreeSet::new(),
            unmodelled: BTreeSet::new(),
            notes: BTreeSet::new(),
            patterns: HashMap::new(),
        }
    }

    pub fn error(&self, place: Place, cause: impl Display) -> Error {
        self.files.error(place, cause)
    }

    pub fn leave_unmodelled(&mut self, place: Place, why: impl Display) {
        self.unmodelled.insert((place, why.to_string()));
    }

    /// The compiled form of the regular expression `source`, which stands at `place`.
    pub fn pattern(&mut self, source: &str, ignores_case: bool, place: Place) -> Result<Pattern> {
        let key = (source.to_owned(), ignores_case);
        if !self.patterns.contains_key(&key) {
            let compiled = Pattern::new(source, ignores_case, self.patterns.len());
            let compiled = compiled.map_err(|cause| {
                self.error(
                    place,
                    format_args!("{} is no regular expression: {cause}", quoted(source)),
                )
            })?;
            self.patterns.insert(key.clone(), compiled);
        }
        Ok(self.patterns[&key].at(place))
    }

    /// What `read` makes of `text`. A template's placeholder has no value, and is named.
    pub fn value<T>(
        &mut self,
        text: &str,
        place: Place,
        read: impl Fn(&str) -> Parsed<T>,
    ) -> Result<Option<T>> {
        match read(text) {
            Ok(value) => Ok(Some(value)),
            Err(_) if text.contains(['$', '%', '<', '@']) || text.contains("__") => {
                self.leave_unmodelled(
                    place,
                    format_args!(
                        "{} is a template's placeholder, so the default applies",
                        quoted(text)
                    ),
                );
                Ok(None)
            }
            Err(expected) => Err(self.error(
                place,
                format_args!("expected {expected}, and found {}", quoted(text)),
            )),
        }
    }

    /// Calls `read` with each file that `pattern` includes at `place`. An absent file is named, unless it `is_stock`.
    pub fn include(
        &mut self,
        pattern: &str,
        place: Place,
        is_stock: bool,
        mut read: impl FnMut(&mut Self, u32) -> Result<()>,
    ) -> Result<()> {
        let files = self.files.find(pattern, place)?;
        if files.is_none() && !is_stock {
            self.leave_unmodelled(
                place,
                format_args!("the included {} is absent", quoted(pattern)),
            );
        }
        for file in files.into_iter().flatten() {
            self.files.enter(file, place)?;
            read(self, file)?;
            self.files.leave();
        }
        Ok(())
    }
}
