//! What lets an output folder repeat its experiment in another place: copies of the small inputs in `carried/`, and
//! `manifest.json`, which has enroute's version, the command, and every input's checksum.

use std::collections::BTreeMap;
use std::io::{self, Read};
use std::path::{Component, Path, PathBuf};
use std::time::SystemTime;

use enroute_base::{Error, Result, Trait, output};
use enroute_ingest::Source;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::Xxh3;

use super::file::relative;
use super::{Experiment, is_path, sweep};
use enroute_engine::config::has_trait;
use enroute_engine::topology::Topology;

pub const FILE: &str = "manifest.json";
const CARRIED: &str = "carried";
const VERSION: &str = env!("CARGO_PKG_VERSION");

/// The most bytes of inputs that a folder carries, besides its topologies and plugins.
const MOST_BYTES: u64 = 20_000_000;

/// A file with schemes in another language, and the modules beside it that it imports.
#[derive(Clone)]
pub struct Plugin {
    /// The file.
    pub file: PathBuf,
    /// The modules.
    pub modules: Vec<PathBuf>,
}

#[derive(Serialize, Deserialize)]
struct Manifest {
    format_version: u32,
    enroute_version: String,
    /// What repeats the experiment, in the folder.
    command: String,
    inputs: Vec<Record>,
}

#[derive(Serialize, Deserialize)]
struct Record {
    /// From the output folder.
    path: PathBuf,
    /// The XXH3 hash, of 128 bits, of the file, or of the folder's files and their names. A pipe has none.
    xxh128: Option<String>,
    /// Whether it is in the output folder.
    carried: bool,
}

/// A file or a folder that an experiment reads.
struct Input {
    source: Source,
    /// The files that are read with it.
    companions: Vec<PathBuf>,
    /// How many of its path's last components its label needs.
    depth: usize,
    role: Role,
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    /// A topology or a plugin, which is carried whatever its size.
    Essential,
    Data,
    /// It may have what its owner would not hand on with the results.
    Private,
}

/// Where each input of an experiment is, as seen from its output folder.
pub(super) struct Packing {
    folder: PathBuf,
    /// Each input, with the folder that gets its copy, if it gets one.
    inputs: Vec<(Input, Option<PathBuf>)>,
    /// The experiment and the plugins, with the copies in the place of the originals.
    pub experiment: Experiment,
    pub plugins: Vec<String>,
}

fn absolute(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or(path.into())
}

/// The regular files in `path`, in order. It fails for a pipe or a device.
fn files_in(path: &Path) -> io::Result<Vec<PathBuf>> {
    if path.metadata()?.is_file() {
        return Ok(vec![path.into()]);
    }
    let mut entries = path
        .read_dir()?
        .map(|entry| Ok(entry?.path()))
        .collect::<io::Result<Vec<_>>>()?;
    entries.sort();
    Ok(entries
        .iter()
        .map(|entry| files_in(entry))
        .collect::<io::Result<Vec<_>>>()?
        .concat())
}

/// Hashes what `reader` has, and returns how many bytes that is.
fn digest(mut reader: impl Read, hasher: &mut Xxh3) -> io::Result<u64> {
    let (mut buffer, mut bytes) = (vec![0; 1 << 18], 0);
    while let count @ 1.. = reader.read(&mut buffer)? {
        enroute_base::Interrupt::current()
            .check()
            .map_err(io::Error::other)?;
        hasher.update(&buffer[..count]);
        bytes += count as u64;
    }
    Ok(bytes)
}

fn checksum(path: &Path) -> Option<String> {
    let mut hasher = Xxh3::new();
    for file in files_in(path).ok()? {
        hasher.update(
            Vec::from_iter(
                file.strip_prefix(path)
                    .ok()?
                    .iter()
                    .map(|part| part.to_string_lossy()),
            )
            .join("/")
            .as_bytes(),
        );
        digest(std::fs::File::open(file).ok()?, &mut hasher).ok()?;
    }
    Some(format!("{:032x}", hasher.digest128()))
}

impl Input {
    fn path(&self) -> &Path {
        match &self.source {
            Source::Virtual(file) => &file.path,
            source => source.path().unwrap_or(Path::new("-")),
        }
    }

    /// The last components of its path. A log keeps the name that it was given by, even if that is a link's.
    fn name(&self) -> PathBuf {
        let path = if self.depth == 0 && self.path().file_name().is_some() {
            self.path().into()
        } else {
            absolute(self.path())
        };
        let parts = Vec::from_iter(path.iter().skip(path.has_root().into()));
        PathBuf::from_iter(&parts[parts.len().saturating_sub(self.depth.max(1))..])
    }

    /// Its files, each with its path in the folder of the copy.
    fn files(&self) -> io::Result<Vec<(PathBuf, PathBuf)>> {
        let (name, beside) = (self.name(), absolute(self.path()).with_file_name(""));
        let own = files_in(self.path())?.into_iter().map(|file| {
            (
                PathBuf::from_iter(
                    name.iter()
                        .chain(file.strip_prefix(self.path()).unwrap_or(&file)),
                ),
                file,
            )
        });
        let companions = self.companions.iter().filter_map(|file| {
            Some((
                name.with_file_name(absolute(file).strip_prefix(&beside).ok()?),
                file.clone(),
            ))
        });
        Ok(own.chain(companions).collect())
    }

    /// Its bytes and a hash of them, unless it has more than `most`, cannot be read again, or has changed `since` it was read.
    fn measure(&self, most: u64, since: SystemTime) -> Option<(u64, u64)> {
        let (mut hasher, mut bytes) = (Xxh3::new(), 0);
        if let Source::Virtual(table) = &self.source {
            bytes = digest(
                (table.open)().ok()?.take(most.saturating_add(1)),
                &mut hasher,
            )
            .ok()?;
            return (bytes <= most).then(|| (bytes, hasher.digest()));
        }
        for (name, file) in self.files().ok()? {
            let facts = file.metadata().ok()?;
            bytes += facts.len();
            if bytes > most
                || facts
                    .modified()
                    .is_ok_and(|time| since < time && time <= SystemTime::now())
            {
                return None;
            }
            hasher.update(name.as_os_str().as_encoded_bytes());
            digest(std::fs::File::open(file).ok()?, &mut hasher).ok()?;
        }
        Some((bytes, hasher.digest()))
    }

    fn copy_into(&self, folder: &Path) -> Result<()> {
        let unreadable = |error| Error::in_file(self.path(), format_args!("cannot copy: {error}"));
        let copy = |name: &Path, reader: &mut dyn Read, modified: Option<SystemTime>| {
            output::create_folder(&folder.join(name).with_file_name(""))?;
            output::write_with(&folder.join(name), |file| {
                io::copy(reader, file).map_err(unreadable)?;
                // Some logs leave their year to the file's date.
                modified
                    .map_or(Ok(()), |time| file.set_modified(time))
                    .map_err(unreadable)
            })
        };
        if let Source::Virtual(table) = &self.source {
            return copy(&self.name(), &mut (table.open)().map_err(unreadable)?, None);
        }
        for (name, file) in self.files().map_err(unreadable)? {
            let mut file = std::fs::File::open(file).map_err(unreadable)?;
            let modified = file.metadata().and_then(|facts| facts.modified()).ok();
            copy(&name, &mut file, modified)?;
        }
        Ok(())
    }
}

/// All that `experiment` reads, in the order of the paths.
fn inputs(experiment: &Experiment, plugins: &[Plugin]) -> Vec<Input> {
    let parts = experiment.parts();
    let is_private = parts.iter().any(|part| {
        part.has("config") || part.values("anonymize").iter().any(|value| value == "true")
    });
    let (data, mut all) = (
        if is_private {
            Role::Private
        } else {
            Role::Data
        },
        BTreeMap::<PathBuf, Input>::new(),
    );
    let mut add = |source: Source, companions, depth, role| {
        let input = Input {
            source,
            companions,
            depth,
            role,
        };
        let known = all.entry(input.path().into()).or_insert(input);
        known.depth = known.depth.max(depth);
    };
    for part in &parts {
        part.inputs
            .iter()
            .for_each(|source| add(source.clone(), Vec::new(), 0, data));
        for (name, texts) in part
            .values
            .iter()
            .filter(|(name, _)| !has_trait(name, Trait::Output))
        {
            for value in sweep::labelled(name, texts)
                .into_iter()
                .filter(|value| is_path(name, &value.text))
            {
                let (path, depth) = (Path::new(&value.text), value.label.split('/').count());
                match has_trait(name, Trait::Map) {
                    true => add(
                        Source::new(path),
                        Topology::companions(path),
                        depth,
                        Role::Essential,
                    ),
                    false => add(Source::new(path), Vec::new(), depth, data),
                }
            }
        }
    }
    plugins.iter().for_each(|plugin| {
        add(
            Source::new(&plugin.file),
            plugin.modules.clone(),
            1,
            Role::Essential,
        )
    });
    all.into_values().collect()
}

impl Packing {
    /// Chooses what `folder` is to carry of the inputs, which were read after the time `started`. It writes nothing.
    pub fn new(
        experiment: &Experiment,
        plugins: &[Plugin],
        folder: &Path,
        started: SystemTime,
    ) -> Self {
        let (all, place, mut room) = (inputs(experiment, plugins), absolute(folder), MOST_BYTES);
        // An experiment that is repeated in its own folder stays as it is, and a folder of logs must get no more logs.
        let is_settled = experiment
            .file()
            .is_some_and(|file| absolute(file) == place.join("experiment.toml"))
            || all
                .iter()
                .any(|input| place.starts_with(absolute(input.path())));
        let mut home = |number: usize, input: &Input| {
            let is_wanted = !is_settled
                && input.role != Role::Private
                && !absolute(input.path()).starts_with(&place);
            let (bytes, hash) = is_wanted.then(|| {
                input.measure(
                    if input.role == Role::Data {
                        room
                    } else {
                        u64::MAX
                    },
                    started,
                )
            })??;
            room -= if input.role == Role::Data { bytes } else { 0 };
            // The number keeps the logs in order, and the hash keeps out the files of an earlier copy.
            Some(
                place
                    .join(CARRIED)
                    .join(format!("{number:03}-{:08x}", hash as u32)),
            )
        };
        let inputs = Vec::from_iter(all.into_iter().enumerate().map(|(number, input)| {
            let home = home(number, &input);
            (input, home)
        }));
        let mut packing = Self {
            folder: place,
            inputs,
            experiment: experiment.clone(),
            plugins: Vec::new(),
        };
        packing.experiment = packing.moved(experiment);
        packing.plugins = plugins
            .iter()
            .map(|plugin| {
                relative(
                    &packing.copy_of(&plugin.file).unwrap_or(plugin.file.clone()),
                    folder,
                )
                .display()
                .to_string()
            })
            .collect();
        packing
    }

    fn copy_of(&self, path: &Path) -> Option<PathBuf> {
        let (input, home) = self.inputs.iter().find(|(input, _)| input.path() == path)?;
        Some(home.as_ref()?.join(input.name()))
    }

    fn moved(&self, experiment: &Experiment) -> Experiment {
        let mut moved = experiment.clone();
        for source in &mut moved.inputs {
            let known = self
                .inputs
                .iter()
                .find(|(input, _)| input.source == *source);
            *source = known
                .and_then(|(input, _)| self.copy_of(input.path()))
                .map_or(source.clone(), Source::File);
        }
        for (name, texts) in &mut moved.values {
            for text in texts.iter_mut().filter(|text| is_path(name, text)) {
                *text = self
                    .copy_of(Path::new(text))
                    .map_or(text.clone(), |copy| copy.display().to_string());
            }
        }
        moved.cases = experiment
            .cases
            .iter()
            .map(|(name, case)| (name.clone(), self.moved(case)))
            .collect();
        moved
    }

    /// Makes the copies and writes the manifest. Copies that only an earlier experiment needed are removed.
    pub fn write(&self) -> Result<()> {
        let mut inputs = Vec::new();
        for (input, home) in &self.inputs {
            if let Some(home) = home {
                input.copy_into(home)?;
            }
            let path = self
                .copy_of(input.path())
                .unwrap_or_else(|| absolute(input.path()));
            inputs.push(Record {
                xxh128: checksum(&path),
                carried: path.starts_with(&self.folder),
                path: relative(&path, &self.folder),
            });
        }
        let earlier = Manifest::read(&self.folder).map_or(Vec::new(), |manifest| manifest.inputs);
        for record in earlier
            .iter()
            .filter(|record| inputs.iter().all(|own| own.path != record.path))
        {
            record.remove_copy(&self.folder);
        }
        let manifest = Manifest {
            format_version: 1,
            enroute_version: VERSION.into(),
            command: repeating_command(&self.plugins),
            inputs,
        };
        output::write(
            &self.folder.join(FILE),
            serde_json::to_string_pretty(&manifest).map_err(|error| Error::new(FILE, error))?
                + "\n",
        )
    }

    /// Refuses a folder whose `manifest.json` is somebody else's.
    pub fn check(&self) -> Result<()> {
        let file = self.folder.join(FILE);
        let is_foreign = file.exists() && Manifest::read(&self.folder).is_none();
        if is_foreign {
            Err(Error::in_file(
                &file,
                "enroute did not write this, and would replace it; choose another folder with -o",
            ))
        } else {
            Ok(())
        }
    }
}

/// The command that repeats an experiment with these `plugins`, in its folder.
pub fn repeating_command(plugins: &[String]) -> String {
    let plugins = plugins
        .iter()
        .map(|file| format!(" --plugin {}", super::trials::quoted_for_shell(file)));
    format!(
        "enroute run experiment.toml{} -o again",
        String::from_iter(plugins)
    )
}

impl Record {
    /// Removes its copy from the output `folder`, unless somebody has changed that, and then the folders that this leaves empty.
    fn remove_copy(&self, folder: &Path) {
        let is_plain = |inner: &&Path| {
            inner
                .components()
                .all(|part| matches!(part, Component::Normal(_)))
        };
        let Some(inner) = self
            .path
            .strip_prefix(Path::new(".").join(CARRIED))
            .ok()
            .filter(is_plain)
        else {
            return;
        };
        let copy = folder.join(CARRIED).join(inner);
        if checksum(&copy) == self.xxh128 {
            _ = std::fs::remove_file(&copy).or_else(|_| std::fs::remove_dir_all(&copy));
            inner
                .ancestors()
                .skip(1)
                .for_each(|parent| _ = std::fs::remove_dir(folder.join(CARRIED).join(parent)));
        }
    }
}

impl Manifest {
    fn read(folder: &Path) -> Option<Self> {
        serde_json::from_slice(&std::fs::read(folder.join(FILE)).ok()?).ok()
    }
}

/// What has changed since the results beside the experiment's `file` were made, if it is that of an output folder.
pub(super) fn changes(file: &Path) -> Vec<String> {
    let folder = file.with_file_name("");
    let Some(manifest) = Manifest::read(&folder).filter(|_| file.ends_with("experiment.toml"))
    else {
        return Vec::new();
    };
    let has_changed = |record: &&Record| {
        record.xxh128.is_some() && checksum(&folder.join(&record.path)) != record.xxh128
    };
    let changed = manifest.inputs.iter().filter(has_changed).map(|record| {
        format!(
            "{} has changed since the run that {FILE} records",
            enroute_base::text::printable(record.path.display().to_string())
        )
    });
    let version = (manifest.enroute_version != VERSION).then(|| {
        format!(
            "enroute {} made the run that {FILE} records, and this is {VERSION}",
            enroute_base::text::printable(&manifest.enroute_version)
        )
    });
    changed.chain(version).collect()
}
