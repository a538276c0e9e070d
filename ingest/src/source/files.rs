//! The files that the inputs stand for, and which of them are rotations of one log.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use enroute_base::{Error, Result};

use super::Source;

const DEPTH_LIMIT: usize = 32;

pub(crate) struct Member {
    pub source: Source,
    /// Whether it was found in a folder, where it may be something other than a log.
    pub is_found: bool,
    /// The path without the numbers, dates and extensions that rotation adds.
    log: PathBuf,
}

/// The files of `sources` in the order given, with the rotations of each log together, oldest first.
pub(crate) fn members(sources: &[Source]) -> Result<Vec<Member>> {
    let mut members = Vec::new();
    for source in sources {
        match source.path().filter(|path| path.is_dir()) {
            Some(folder) => add_folder(folder, 0, &mut members)?,
            None => members.push(Member::new(source.clone(), false)),
        }
    }
    let mut places = std::collections::BTreeMap::new();
    for (index, member) in members.iter().enumerate() {
        places.entry(member.log.clone()).or_insert(index);
    }
    members.sort_by_cached_key(|member| (places[&member.log], member.age()));
    Ok(members)
}

fn add_folder(folder: &Path, depth: usize, members: &mut Vec<Member>) -> Result<()> {
    if folder.join("runs/index.json").exists() {
        let cause =
            "holds results, and no logs; replay its experiment.toml, or use `enroute report`";
        return if depth == 0 {
            Err(Error::in_file(folder, cause))
        } else {
            Ok(())
        };
    }
    let entries = folder
        .read_dir()
        .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut entries: Vec<PathBuf> =
        entries.map_err(|error| Error::in_file(folder, format_args!("cannot read: {error}")))?;
    entries.sort();
    let is_hidden = |path: &PathBuf| {
        path.file_name()
            .is_some_and(|name| name.as_encoded_bytes().starts_with(b"."))
    };
    for path in entries.into_iter().filter(|path| !is_hidden(path)) {
        // A link such as `current` names a file that is there already, or a folder above.
        let is_repeated = path.is_symlink()
            && path
                .canonicalize()
                .ok()
                .zip(folder.canonicalize().ok())
                .is_some_and(|(target, folder)| {
                    target.starts_with(&folder) || folder.starts_with(&target)
                });
        if path.is_dir() && !is_repeated && depth < DEPTH_LIMIT {
            add_folder(&path, depth + 1, members)?;
        } else if path.is_file() && !is_repeated {
            members.push(Member::new(Source::File(path), true));
        }
    }
    Ok(())
}

/// A file's name without its compression, as the log's name and what rotation has added to that.
fn split_name(path: &Path) -> (String, String) {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let name = [".gz", ".zst", ".xz", ".bz2"]
        .iter()
        .fold(&*name, |name, it| name.strip_suffix(it).unwrap_or(name));
    let log = name.trim_end_matches(|it: char| it.is_ascii_digit() || "._-".contains(it));
    let start = name[log.len()..]
        .find(['.', '-', '_'])
        .map_or(name.len(), |it| log.len() + it);
    let start = if start == 0 { name.len() } else { start };
    (name[..start].to_owned(), name[start..].to_owned())
}

impl Member {
    fn new(source: Source, is_found: bool) -> Self {
        let log = source
            .path()
            .map(|path| path.with_file_name(split_name(path).0));
        Self {
            log: log.unwrap_or_default(),
            source,
            is_found,
        }
    }

    /// Whether its name is that of `other` but for the compression, as `gzip -k` leaves them.
    pub fn is_compressed_twin_of(&self, other: &Source) -> bool {
        let [own, other] =
            [&self.source, other].map(|it| it.path().map(|path| (path.parent(), split_name(path))));
        own == other
    }

    /// Oldest first: dates upwards, then numbers downwards, then the live file.
    fn age(&self) -> (u8, Reverse<u32>, String) {
        let suffix = self
            .source
            .path()
            .map(|path| split_name(path).1)
            .unwrap_or_default();
        match suffix
            .strip_prefix('.')
            .and_then(|it| it.parse().ok())
            .filter(|&number| number < 100_000)
        {
            Some(number) => (1, Reverse(number), suffix),
            None => (if suffix.is_empty() { 2 } else { 0 }, Reverse(0), suffix),
        }
    }
}

/// A name for each member's log: its file's, its folder's, or both, whichever tells them apart.
pub(crate) fn site_names(members: &[&Member]) -> Vec<String> {
    let text =
        |part: Option<&std::ffi::OsStr>| part.unwrap_or_default().to_string_lossy().into_owned();
    let stem = |member: &Member| text(member.log.file_stem().or(Some("stdin".as_ref())));
    let folder = |member: &Member| text(member.log.parent().and_then(Path::file_name));
    let whole = |member: &Member| member.log.display().to_string();
    let namings: [&dyn Fn(&Member) -> String; 3] = [&stem, &folder, &whole];
    let logs = BTreeSet::from_iter(members.iter().map(|member| &member.log)).len();
    let names = namings.map(|name| {
        members
            .iter()
            .map(|member| name(member))
            .collect::<Vec<_>>()
    });
    names
        .into_iter()
        .find(|names| BTreeSet::from_iter(names).len() == logs)
        .unwrap_or_default()
}
