//! The difference between two configurations: as a patch that applies to the files of the first, or as steps from one to the other.

use std::path::{Path, PathBuf};

use enroute_base::text::printable;
use serde::Serialize;
use similar::{DiffOp, DiffTag, TextDiff};

use super::draft::Draft;
use super::edit::{Edit, spliced};
use super::files::{File, Files};
use super::{Configuration, Vendor, nginx, squid, vcl};

/// The most steps between two configurations, since each is a pass over the log.
const MOST_STEPS: usize = 16;

/// What an edit is made in where there is no configuration.
const STOCK_NGINX: &str = "server {\nlocation / {\nproxy_cache zone;\nproxy_cache_key $scheme$proxy_host$request_uri;\nproxy_pass http://origin;\n}\n}\n";
const STOCK_VCL: &str = "vcl 4.1;\n";

/// A unified diff.
pub struct Patch {
    /// The folder in which `patch -p1` applies it.
    pub folder: PathBuf,
    /// The diff.
    pub text: String,
    /// The lines that it adds.
    pub lines: String,
}

/// Lines that differ between two configurations.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Hunk {
    /// The file, from the folder of the main one.
    pub file: String,
    /// The number of the first line in the new file, from 1.
    pub line: usize,
    /// The lines that only the old file has.
    pub removed: Vec<String>,
    /// The lines that only the new file has.
    pub added: Vec<String>,
}

/// The deepest folder that has all `files`, or the working directory if that has them.
fn common_folder(files: &[File]) -> PathBuf {
    let has_all = |folder: &&Path| files.iter().all(|file| file.identity.starts_with(folder));
    let here = Path::new(".")
        .canonicalize()
        .ok()
        .filter(|here| has_all(&here.as_path()));
    here.unwrap_or_else(|| {
        files[0]
            .identity
            .ancestors()
            .skip(1)
            .find(has_all)
            .unwrap_or(Path::new(""))
            .into()
    })
}

fn lines_of(text: &str) -> Vec<&str> {
    text.split_inclusive('\n').collect()
}

/// The runs of lines that differ.
fn changes(old: &str, new: &str) -> Vec<DiffOp> {
    let mut all =
        similar::capture_diff_slices(similar::Algorithm::Patience, &lines_of(old), &lines_of(new));
    all.retain(|change| change.tag() != DiffTag::Equal);
    all
}

impl Configuration {
    fn with_texts(&self, files: &Files, texts: Vec<String>) -> Option<Self> {
        Self::of_files(files.with_texts(texts), self.server.as_deref()).ok()
    }

    fn new_draft(&self) -> Draft {
        let files = &self.draft.files;
        Draft::new(
            files.with_texts(
                files
                    .all()
                    .iter()
                    .map(|file| file.text.to_string())
                    .collect(),
            ),
            self.vendor(),
        )
    }

    /// The configuration with `edit`, unless that has no place in it or cannot be made safely. No file is written.
    pub fn edited(&self, edit: &Edit) -> Option<Self> {
        let mut draft = self.new_draft();
        let splices = match self.vendor() {
            Vendor::Varnish => vcl::splices(&mut draft, edit),
            Vendor::Squid => squid::splices(&mut draft, edit),
            Vendor::Nginx | Vendor::Http => nginx::splices(&mut draft, edit, |url| self.way(url)),
        };
        let edited = self.with_texts(&draft.files, spliced(&draft.files, splices?)?)?;
        (self.vendor() != Vendor::Nginx || nginx::is_unambiguous(&mut edited.new_draft()))
            .then_some(edited)
    }

    /// Whether it has a use of its own for the query parameter `name`, in which a `*` stands for any ending.
    pub fn uses_parameter(&self, name: &str) -> bool {
        let start = name.trim_end_matches('*');
        match self.vendor() {
            Vendor::Varnish => vcl::speaks_of(&mut self.new_draft(), start),
            Vendor::Nginx => nginx::speaks_of(&mut self.new_draft(), start),
            Vendor::Squid | Vendor::Http => false,
        }
    }

    /// The locations whose subrequests, which no log shows, have the key of the client's own request.
    pub fn shared_keys(&self) -> Vec<String> {
        match self.vendor() {
            Vendor::Nginx => nginx::shared_keys(&mut self.new_draft()),
            _ => Vec::new(),
        }
    }

    /// The lines that `edit` adds to a plain configuration of `vendor`.
    pub fn lines_for(edit: &Edit, vendor: Vendor) -> Option<String> {
        let stock = match vendor {
            Vendor::Nginx => Self::parse(STOCK_NGINX).ok()?,
            Vendor::Varnish => Self::parse(STOCK_VCL).ok()?,
            Vendor::Squid | Vendor::Http => return None,
        };
        let lines = stock.patch_to(&stock.edited(edit)?).lines;
        let caution = match edit {
            _ if lines.contains("_cache_key") => {
                "# The maps go in the http block, and proxy_no_cache beside any of your own. If you have a key of your own, keep it, and change only $request_uri in it.\n"
            }
            Edit::DropTracking(_) | Edit::DropParameters(_) | Edit::SortQuery(_) => {
                "# If you have a vcl_hash of your own, keep it, and change only what it hashes for req.url.\n"
            }
            _ => "# This goes before your own subroutines.\n",
        };
        Some(caution.to_owned() + &lines)
    }

    /// The patch that makes `edited` of this configuration, which that was made from.
    pub fn patch_to(&self, edited: &Self) -> Patch {
        let files = self.draft.files.all();
        let mut patch = Patch {
            folder: common_folder(files),
            text: String::new(),
            lines: String::new(),
        };
        for (file, new) in files
            .iter()
            .zip(edited.draft.files.all())
            .filter(|(old, new)| old.text != new.text)
        {
            let name = file
                .identity
                .strip_prefix(&patch.folder)
                .unwrap_or(&file.identity)
                .display()
                .to_string();
            // `patch` ends a name that has spaces at a tab.
            let [old_name, new_name] = ["a", "b"].map(|side| {
                format!(
                    "{side}/{name}{}",
                    if name.contains(' ') { "\t" } else { "" }
                )
            });
            let bytes = std::fs::read(&file.identity).unwrap_or(file.text.as_bytes().into());
            let mark = Some("\u{feff}")
                .filter(|mark| bytes.starts_with(mark.as_bytes()))
                .unwrap_or_default();
            let [old, new] = [file, new].map(|own| format!("{mark}{}", own.text));
            let difference = TextDiff::from_lines(&old, &new);
            // A line in another encoding than UTF-8 would not match as context.
            let forms = [3, 2, 1, 0].map(|context| {
                difference
                    .unified_diff()
                    .context_radius(context)
                    .header(&old_name, &new_name)
                    .to_string()
            });
            patch.text += forms
                .iter()
                .find(|text| bytes == old.as_bytes() || text.is_ascii())
                .unwrap_or(&forms[0]);
            for change in changes(&old, &new) {
                let added = &lines_of(&new)[change.new_range()];
                let indentation = added
                    .iter()
                    .filter(|line| !line.trim().is_empty())
                    .map(|line| line.len() - line.trim_start_matches([' ', '\t']).len())
                    .min();
                patch.lines.extend(added.iter().map(|line| {
                    format!(
                        "{}\n",
                        line.get(indentation.unwrap_or(0)..)
                            .unwrap_or_default()
                            .trim_end()
                    )
                }));
            }
        }
        patch.lines = patch.lines.trim().into();
        if Path::new(".")
            .canonicalize()
            .is_ok_and(|here| here == patch.folder)
        {
            patch.folder = ".".into();
        }
        patch
    }

    /// The way from this configuration to `new`: hunks in the order of the files, each with the configuration that has all hunks
    /// so far, or `None` for `new` itself. A hunk that cannot stand alone goes with the next.
    pub fn steps_to(&self, new: &Self) -> Vec<(Vec<Hunk>, Option<Self>)> {
        let (files, pairs) = new.draft.files.joined_with(&self.draft.files);
        let all = Vec::from_iter(pairs.iter().enumerate().flat_map(|(file, [old, new])| {
            changes(old, new)
                .into_iter()
                .map(move |change| (file, change))
        }));
        let needs = Vec::from_iter(self.inputs().needed().chain(new.inputs().needed()));
        let (mut steps, mut hunks) = (Vec::new(), Vec::new());
        let mut texts = Vec::from_iter(pairs.iter().map(|[old, _]| old.to_string()));
        for (done, &(file, change)) in (1..).zip(&all) {
            let [old_lines, new_lines] = pairs[file].each_ref().map(|text| lines_of(text));
            let shown = |lines: &[&str]| {
                lines
                    .iter()
                    .map(|line| printable(line.trim()))
                    .filter(|line| !line.is_empty())
                    .collect()
            };
            hunks.push(Hunk {
                file: files.short_name(file),
                line: change.new_range().start + 1,
                removed: shown(&old_lines[change.old_range()]),
                added: shown(&new_lines[change.new_range()]),
            });
            texts[file] = [
                &new_lines[..change.new_range().end],
                &old_lines[change.old_range().end..],
            ]
            .concat()
            .concat();
            if done == all.len() {
                steps.push((std::mem::take(&mut hunks), None));
            } else if self.vendor() == new.vendor() && hunks.len() >= all.len().div_ceil(MOST_STEPS)
            {
                // A variable or a zone that is used before the hunk that defines it is taken to be in another file.
                let is_whole = |step: &Self| {
                    step.inputs().needed().all(|input| needs.contains(&input))
                        && step.draft.notes.len()
                            <= self.draft.notes.len().max(new.draft.notes.len())
                };
                if let Some(step) = self.with_texts(&files, texts.clone()).filter(is_whole) {
                    steps.push((std::mem::take(&mut hunks), Some(step)));
                }
            }
        }
        steps
    }
}
