//! The files that the inputs stand for.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use enroute_base::{Error, Result, output};

use super::Source;
use super::rotation::Rotation;
use super::snapshot::Snapshot;
use super::stream::{Reader, Stream};

const DEPTH_LIMIT: usize = 32;

/// So many files are held open, which is within every system's usual limit.
const MOST_HELD: usize = 128;

const MOST_LISTINGS: usize = 10;

#[derive(Clone)]
pub(crate) struct Member {
    /// A file in an archive has the path that it would have if that were a folder.
    pub source: Source,
    /// Whether it was found in a folder or an archive, where it may be something other than a log.
    pub is_found: bool,
    pub rotation: Rotation,
    /// Whether it is of `--warmup-input`.
    pub is_warm_up: bool,
    /// Tells the file's contents when it was listed from any later ones. A file in an archive has the archive's.
    pub version: u64,
    /// Absent for what can be read only once, such as a pipe.
    snapshot: Option<Arc<Snapshot>>,
}

/// The files of some inputs, as they were at one moment.
#[doc(hidden)]
pub struct Listing {
    pub(crate) sources: Vec<Source>,
    pub(crate) members: Vec<Member>,
}

impl Listing {
    /// Lists `sources`. If they are to be read more than once, `keeps_pipes` copies each pipe to a temporary file.
    pub fn new(sources: &[Source], keeps_pipes: bool) -> Result<Self> {
        let mut members = settled_members(sources)?;
        for member in members.iter_mut().filter(|_| keeps_pipes) {
            if matches!(&member.source, Source::File(path) if !path.is_file())
                || member.source == Source::Stdin
            {
                member.snapshot = Some(copy_of_pipe(&member.source)?.into());
            }
        }
        let sources = sources.into();
        Ok(Self { sources, members })
    }

    /// How many files there are. An archive counts as one.
    pub fn files(&self) -> usize {
        self.members.len()
    }

    /// Fails if a second reading would not give what the first did.
    pub fn check_rereadable(&self) -> Result<()> {
        let is_spent = |member: &&Member| {
            member.snapshot.is_none() && !matches!(member.source, Source::Virtual(_))
        };
        let spent = self.members.iter().find(is_spent);
        spent.map_or(Ok(()), |member| {
            Err(Error::new(
                &member.source,
                "can be read only once; save it to a file",
            ))
        })
    }
}

/// The files of `sources` with their snapshots. If logs are rotated meanwhile, they are listed again.
fn settled_members(sources: &[Source]) -> Result<Vec<Member>> {
    for _ in 0..MOST_LISTINGS {
        let mut listed = members(sources)?;
        let can_hold = listed.len() <= MOST_HELD;
        for member in &mut listed {
            if let Source::File(path) = &member.source
                && path.is_file()
            {
                // A file that cannot be opened is reported in its turn.
                member.snapshot = File::open(path)
                    .and_then(|file| Snapshot::new(file, path, can_hold))
                    .ok()
                    .map(Arc::new);
                member.version = member
                    .snapshot
                    .as_ref()
                    .map_or(0, |snapshot| snapshot.version());
            }
        }
        let has_same_names = members(sources)?
            .iter()
            .map(|member| &member.source)
            .eq(listed.iter().map(|member| &member.source));
        if has_same_names
            && listed
                .iter()
                .flat_map(|member| &member.snapshot)
                .all(|snapshot| snapshot.is_in_place())
        {
            return Ok(listed);
        }
    }
    Err(Error::new(
        &sources[0],
        "its files keep changing their names or contents; read a copy of them",
    ))
}

fn copy_of_pipe(source: &Source) -> Result<Snapshot> {
    let copy = source.reader().map_err(|error| source.read_error(&error));
    let copy = source.copy_to_scratch(copy?)?;
    Snapshot::new(copy, Path::new(""), true).map_err(output::scratch_error)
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
        places.entry(member.rotation.log.clone()).or_insert(index);
    }
    members.sort_by_cached_key(|Member { rotation, .. }| {
        (places[&rotation.log], rotation.age.clone())
    });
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

impl Member {
    fn new(source: Source, is_found: bool) -> Self {
        let rotation = source.path().map(Rotation::of).unwrap_or_default();
        Self {
            source,
            is_found,
            rotation,
            is_warm_up: false,
            version: 0,
            snapshot: None,
        }
    }

    pub(super) fn reader(&self) -> io::Result<Reader<'static>> {
        match &self.snapshot {
            Some(snapshot) => snapshot.reader(),
            None => self.source.reader(),
        }
    }

    /// The decompressed bytes of a file that is in no archive.
    pub fn stream(&self) -> io::Result<Stream<'static>> {
        Stream::new(self.reader()?, Vec::new()).decompressed()
    }

    /// The bytes of the file on its disk, or 0 if they are not known.
    pub fn length(&self) -> u64 {
        self.snapshot.as_ref().map_or(0, |snapshot| snapshot.length)
    }

    /// The same file, as if the user had named it.
    pub fn named(&self) -> Self {
        Self {
            is_found: false,
            ..self.clone()
        }
    }

    /// The file of this name within this archive.
    pub(super) fn inner(&self, name: &str) -> Self {
        let name = name.trim_start_matches("./").trim_start_matches('/');
        let source = Source::File(Path::new(&self.source.to_string()).join(name));
        Self {
            is_warm_up: self.is_warm_up,
            version: self.version,
            ..Self::new(source, true)
        }
    }
}
