//! The files of a configuration, and how an include finds them.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use enroute_base::random::{mix, name_hash};
use enroute_base::text::{line_at, quoted};
use enroute_base::{Error, Result};

use crate::source::read_bytes;

/// Where servers keep their configuration. A copy of it is looked for beside the main file.
const USUAL_FOLDERS: &[&str] = &[
    "/etc/nginx",
    "/etc/openresty",
    "/usr/local/etc/nginx",
    "/usr/local/nginx/conf",
    "/usr/local/openresty/nginx/conf",
    "/opt/bitnami/nginx/conf",
    "/opt/homebrew/etc/nginx",
    "/etc/varnish",
    "/usr/local/etc/varnish",
    "/etc/squid",
    "/etc/squid3",
    "/usr/local/etc/squid",
    "/usr/local/squid/etc",
];

/// How deep includes and blocks may nest.
pub(super) const MOST_DEPTH: usize = 48;

/// Limits on all inclusions together, since a few files that each include the next twice multiply without end.
const MOST_INCLUSIONS: usize = 100_000;
const MOST_BYTES: usize = 64 << 20;

/// The line that `nginx -T` writes before each file.
const DUMP_HEADING: &str = "# configuration file ";

/// A position in a configuration.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Place {
    pub file: u32,
    pub offset: u32,
}

#[derive(Clone)]
pub(super) struct File {
    pub name: String,
    pub text: Arc<str>,
    /// The same for every name of one file.
    pub identity: PathBuf,
}

pub(super) struct Files {
    /// The main file is the first.
    all: Vec<File>,
    /// The folder of the main file, unless all files are known already, as in the output of `nginx -T`.
    folder: Option<PathBuf>,
    /// The files that each pattern has named, by the file that has the pattern.
    includes: BTreeMap<(u32, String), Vec<u32>>,
    /// Whether only those are included, and no folder is looked at.
    is_sealed: bool,
    /// The files whose includes are being read, from the outside in.
    open: Vec<u32>,
    inclusions: usize,
    included_bytes: usize,
}

impl File {
    fn read(path: &Path) -> Result<Self> {
        // A comment may be in any encoding.
        let text = String::from_utf8_lossy(&read_bytes(path)?).into_owned();
        Ok(Self {
            name: path.display().to_string(),
            text: text.trim_start_matches('\u{feff}').into(),
            identity: path.canonicalize().unwrap_or(path.into()),
        })
    }

    fn virtual_file(name: &str, text: &str) -> Self {
        Self {
            name: name.into(),
            text: text.into(),
            identity: name.into(),
        }
    }

    /// The files in the output of `nginx -T`, if this is one.
    fn dumped(&self) -> Vec<Self> {
        let heading = |line: &'_ str| {
            line.trim_end()
                .strip_prefix(DUMP_HEADING)?
                .strip_suffix(':')
                .map(String::from)
        };
        let is_preamble = |line: &&str| line.trim().is_empty() || line.starts_with("nginx: ");
        let mut files = Vec::<(String, String)>::new();
        for line in self
            .text
            .split_inclusive('\n')
            .filter(|line| !line.starts_with("nginx: "))
            .skip_while(is_preamble)
        {
            match (heading(line), files.last_mut()) {
                (Some(name), _) => files.push((name, String::new())),
                (None, Some((_, text))) => text.push_str(line),
                (None, None) => break,
            }
        }
        files
            .iter()
            .map(|(name, text)| Self::virtual_file(name, text))
            .collect()
    }
}

impl Files {
    pub fn open(path: &Path) -> Result<Self> {
        if path.is_dir() {
            return Err(Error::in_file(
                path,
                "is a folder; give the main file, such as nginx.conf",
            ));
        }
        Ok(Self::new(
            File::read(path)?,
            Some(path.parent().unwrap_or(path).into()),
        ))
    }

    pub fn of_text(text: &str) -> Self {
        Self::new(File::virtual_file("the configuration", text), None)
    }

    fn new(main: File, folder: Option<PathBuf>) -> Self {
        let dumped = main.dumped();
        Self {
            folder: folder.filter(|_| dumped.is_empty()),
            all: if dumped.is_empty() {
                vec![main]
            } else {
                dumped
            },
            includes: BTreeMap::new(),
            is_sealed: false,
            open: vec![0],
            inclusions: 0,
            included_bytes: 0,
        }
    }

    /// The same files and includes, with other `texts`.
    pub fn with_texts(&self, texts: Vec<String>) -> Self {
        let all = self.all.iter().zip(texts).map(|(file, text)| File {
            text: text.into(),
            ..file.clone()
        });
        Self {
            all: all.collect(),
            includes: self.includes.clone(),
            is_sealed: true,
            ..Self::of_text("")
        }
    }

    /// These files with those that only `old` has, and the includes of both. With them comes each file's text in `old` and here,
    /// which is empty on the side that lacks the file.
    pub fn joined_with(&self, old: &Self) -> (Self, Vec<[Arc<str>; 2]>) {
        let mut joined =
            self.with_texts(self.all.iter().map(|file| file.text.to_string()).collect());
        let (mut texts, mut numbers) = (
            Vec::from_iter(self.all.iter().map(|file| ["".into(), file.text.clone()])),
            Vec::new(),
        );
        let folder = Path::new(&self.main().name)
            .parent()
            .unwrap_or(Path::new(""));
        for (number, file) in old.all.iter().enumerate() {
            let name = old.short_name(number);
            let same = (1..self.all.len()).find(|&own| self.short_name(own) == name);
            let own = same.or((number == 0).then_some(0)).unwrap_or_else(|| {
                joined.all.push(File::virtual_file(
                    &folder.join(&name).to_string_lossy(),
                    "",
                ));
                texts.push(["".into(), "".into()]);
                texts.len() - 1
            });
            texts[own][0] = file.text.clone();
            numbers.push(own as u32);
        }
        for ((file, pattern), included) in &old.includes {
            let all = joined
                .includes
                .entry((numbers[*file as usize], pattern.clone()))
                .or_default();
            all.extend(included.iter().map(|&file| numbers[file as usize]));
            all.sort_by_key(|&file| &joined.all[file as usize].name);
            all.dedup();
        }
        (joined, texts)
    }

    /// The name of a file, from the folder of the main one.
    pub fn short_name(&self, file: usize) -> String {
        let (name, folder) = (
            Path::new(&self.all[file].name),
            Path::new(&self.main().name).parent(),
        );
        folder
            .and_then(|folder| name.strip_prefix(folder).ok())
            .unwrap_or(name)
            .display()
            .to_string()
    }

    pub fn all(&self) -> &[File] {
        &self.all
    }

    pub fn main(&self) -> &File {
        &self.all[0]
    }

    pub fn text(&self, file: u32) -> Arc<str> {
        self.all[file as usize].text.clone()
    }

    /// The name of the file at `place`, and the number of the line.
    pub fn locate(&self, place: Place) -> (&str, usize) {
        let file = &self.all[place.file as usize];
        (
            &file.name,
            line_at(file.text.as_bytes(), place.offset as usize),
        )
    }

    /// The text from `place` to the end of its line.
    pub fn rest_of_line(&self, place: Place) -> &str {
        let rest = self.all[place.file as usize]
            .text
            .get(place.offset as usize..);
        rest.and_then(|rest| rest.lines().next())
            .unwrap_or_default()
            .trim_end()
    }

    pub fn error(&self, place: Place, cause: impl Display) -> Error {
        let (file, line) = self.locate(place);
        Error::new(format_args!("{file}:{line}"), cause)
    }

    pub fn digest(&self) -> String {
        let hashes = self.all.iter().map(|file| name_hash(file.text.as_bytes()));
        format!("{:016x}", hashes.fold(0, mix))
    }

    /// The files that `pattern` names at `place`. It is `None` if the file is absent, or the folder of a pattern with wildcards.
    pub fn find(&mut self, pattern: &str, place: Place) -> Result<Option<Vec<u32>>> {
        let key = (place.file, pattern.to_owned());
        if !self.is_sealed
            && let Some(found) = self.search(pattern, place)?
        {
            self.includes.insert(key.clone(), found);
        }
        Ok(self.includes.get(&key).cloned())
    }

    fn search(&mut self, pattern: &str, place: Place) -> Result<Option<Vec<u32>>> {
        let Some(folder) = &self.folder else {
            return Ok(self.find_known(pattern));
        };
        let including = Path::new(&self.all[place.file as usize].name)
            .parent()
            .unwrap_or(folder);
        let mut candidates = candidates(Path::new(pattern), folder, including).into_iter();
        let Some(paths) = candidates.find_map(|(base, rest)| matching(&base, &rest)) else {
            return Ok(None);
        };
        let number = |path: &PathBuf| {
            let identity = path.canonicalize().unwrap_or(path.clone());
            let known = self.all.iter().position(|file| file.identity == identity);
            if known.is_none() {
                self.all.push(File::read(path)?);
            }
            Ok(known.unwrap_or(self.all.len() - 1) as u32)
        };
        paths.iter().map(number).collect::<Result<_>>().map(Some)
    }

    fn find_known(&self, pattern: &str) -> Option<Vec<u32>> {
        let folder = Path::new(&self.main().name)
            .parent()
            .unwrap_or(Path::new(""));
        let wanted = glob::Pattern::new(&folder.join(pattern).to_string_lossy()).ok()?;
        let options = glob::MatchOptions {
            require_literal_separator: true,
            ..Default::default()
        };
        let files = (0..)
            .zip(&self.all)
            .filter(|(_, file)| wanted.matches_with(&file.name, options));
        Some(Vec::from_iter(files.map(|(number, _)| number)))
            .filter(|found| !found.is_empty() || has_wildcards(pattern))
    }

    /// Starts to read `file`, which is included at `place`. [`leave`](Self::leave) ends that.
    pub fn enter(&mut self, file: u32, place: Place) -> Result<()> {
        let File { name, text, .. } = &self.all[file as usize];
        (self.inclusions, self.included_bytes) =
            (self.inclusions + 1, self.included_bytes + text.len());
        if self.open.contains(&file) {
            return Err(self.error(place, format_args!("{} includes itself", quoted(name))));
        } else if self.open.len() > MOST_DEPTH {
            return Err(self.error(
                place,
                format_args!("includes nest more than {MOST_DEPTH} deep"),
            ));
        } else if self.inclusions > MOST_INCLUSIONS || self.included_bytes > MOST_BYTES {
            return Err(self.error(
                place,
                "the includes come to more than 100,000 files or 64 MiB",
            ));
        }
        self.open.push(file);
        Ok(())
    }

    pub fn leave(&mut self) {
        self.open.pop();
    }
}

fn has_wildcards(pattern: &str) -> bool {
    pattern.contains(['*', '?', '['])
}

/// Where `pattern` may be, best first: each as a folder, and a pattern within it. The main file is in `folder`, which
/// for one site's file is below the configuration's root.
fn candidates(pattern: &Path, folder: &Path, including: &Path) -> Vec<(PathBuf, PathBuf)> {
    let is_root = ["nginx.conf", "squid.conf"]
        .iter()
        .any(|main| folder.join(main).is_file());
    let roots = [
        Some(folder.to_owned()),
        (!is_root).then(|| folder.join("..")),
    ];
    let within = |rest: &Path| {
        Vec::from_iter(
            roots
                .iter()
                .flatten()
                .map(|root| (root.clone(), rest.to_owned())),
        )
    };
    if pattern.is_relative() {
        return [
            within(pattern),
            vec![(including.to_owned(), pattern.to_owned())],
        ]
        .concat();
    }
    if let Some((usual, rest)) = USUAL_FOLDERS
        .iter()
        .find_map(|usual| Some((usual, pattern.strip_prefix(usual).ok()?)))
    {
        // This machine's own server has nothing to do with a copy of another's configuration.
        let is_installed = folder
            .canonicalize()
            .is_ok_and(|folder| folder.starts_with(usual));
        return if is_installed {
            vec![(usual.into(), rest.to_owned())]
        } else {
            within(rest)
        };
    }
    let parts = Vec::from_iter(
        pattern
            .components()
            .filter(|part| matches!(part, Component::Normal(_))),
    );
    let endings = (0..parts.len()).map(|start| PathBuf::from_iter(&parts[start..]));
    // A bare wildcard beside the main file would match the main file itself.
    let endings = endings.filter(|ending| {
        ending.components().count() > 1 || !has_wildcards(&ending.to_string_lossy())
    });
    [(PathBuf::new(), pattern.to_owned())]
        .into_iter()
        .chain(endings.flat_map(|ending| within(&ending)))
        .collect()
}

/// The regular files in `base` that match `pattern`, in the order of their names, unless the file or its folder is absent.
fn matching(base: &Path, pattern: &Path) -> Option<Vec<PathBuf>> {
    let (path, text) = (base.join(pattern), pattern.to_string_lossy());
    if !has_wildcards(&text) {
        return path.is_file().then(|| vec![path]);
    }
    let whole =
        Path::new(&glob::Pattern::escape(&base.to_string_lossy())).join(text.replace("**", "*"));
    let options = glob::MatchOptions {
        require_literal_leading_dot: true,
        ..Default::default()
    };
    let paths = glob::glob_with(&whole.to_string_lossy(), options).ok()?;
    let found = Vec::from_iter(
        paths
            .flatten()
            .filter(|path| path.is_file())
            .take(MOST_INCLUSIONS + 1),
    );
    (!found.is_empty() || path.parent().is_some_and(Path::is_dir)).then_some(found)
}
