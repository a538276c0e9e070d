//! A scratch folder to run the command in.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Output;

use serde_json::Value;
use tempfile::TempDir;

pub struct Desk(TempDir);

/// The words of `line`. Single quotes keep one together.
pub fn words(line: &str) -> Vec<&str> {
    let parts = line.split('\'').enumerate();
    parts
        .flat_map(|(index, part)| {
            if index % 2 == 1 {
                vec![part]
            } else {
                part.split_whitespace().collect()
            }
        })
        .collect()
}

impl Desk {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> &Self {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), contents).unwrap();
        self
    }

    pub fn bytes(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    pub fn text(&self, name: &str) -> String {
        String::from_utf8_lossy(&self.bytes(name)).into()
    }

    pub fn command(&self, line: &str) -> std::process::Command {
        let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_enroute"));
        command.current_dir(self.0.path()).args(words(line));
        command
    }

    pub fn output(&self, line: &str) -> Output {
        self.command(line).output().unwrap()
    }

    /// What a command that must end with `status` prints on stdout and on stderr.
    #[track_caller]
    pub fn ends(&self, status: i32, line: &str) -> (String, String) {
        let output = self.output(line);
        let [out, err] = [output.stdout, output.stderr].map(|it| String::from_utf8(it).unwrap());
        // A slow machine adds lines of progress.
        let is_progress = |line: &&str| {
            line.ends_with(" so far\n") || (line.contains("%, ") && line.ends_with(" left\n"))
        };
        let err = String::from_iter(err.split_inclusive('\n').filter(|line| !is_progress(line)));
        assert_eq!(
            output.status.code(),
            Some(status),
            "enroute {line}\n{out}{err}"
        );
        (out, err)
    }

    #[track_caller]
    pub fn run(&self, line: &str) -> String {
        self.ends(0, line).0
    }

    #[track_caller]
    pub fn warnings(&self, line: &str) -> String {
        self.ends(0, line).1
    }

    #[track_caller]
    pub fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.run(&format!("{line} --json"))).unwrap()
    }

    /// The command must exit with 2, print no answer, and say each of `parts`.
    #[track_caller]
    pub fn refuses(&self, line: &str, parts: &[&str]) {
        let (out, err) = self.ends(2, line);
        assert!(
            out.is_empty() && parts.iter().all(|part| err.contains(part)),
            "enroute {line}\n{out}{err}"
        );
    }

    /// The requests of some logs, as CSV.
    #[track_caller]
    pub fn requests(&self, inputs: &str) -> String {
        self.run(&format!("export {inputs} --to csv -o exported.csv"));
        self.text("exported.csv")
    }
}

/// A path of the repository, in quotes.
pub fn own(name: &str) -> String {
    format!("'{}/{name}'", env!("CARGO_MANIFEST_DIR"))
}

/// Says that a test is skipped for the lack of a program, which CI must not lack.
pub fn skip(lacking: &str) {
    skip_unless("CI", lacking);
}

fn skip_unless(variable: &str, lacking: &str) {
    let is_required = std::env::var(variable).as_deref() == Ok("true");
    assert!(!is_required, "{variable}=true needs {lacking}");
    // Written past the test harness, which would swallow it.
    std::io::stderr()
        .write_all(format!("skipped: {lacking} is absent\n").as_bytes())
        .unwrap();
}

/// A file of `../shared`, which is not part of the repository.
pub fn shared(name: &str) -> Option<PathBuf> {
    let path = Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("../shared")
        .join(name);
    if !path.exists() {
        skip_unless("ENROUTE_REQUIRE_SHARED", &format!("../shared/{name}"));
    }
    path.exists().then_some(path)
}

/// Whether an outside program is installed. If not, the test is skipped.
pub fn has_program(name: &str) -> bool {
    let paths = std::env::var_os("PATH").unwrap_or_default();
    let is_installed = std::env::split_paths(&paths).any(|folder| folder.join(name).is_file());
    if !is_installed {
        skip(name);
    }
    is_installed
}

pub fn read_json(path: &Path) -> Value {
    serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap()
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// Lines of the Common Log Format, a second apart, for 50 objects and 7 clients.
pub fn common_log(seconds: std::ops::Range<u32>) -> String {
    let line = |second: u32| {
        let (client, object) = (second % 7, second * second % 101 % 50);
        let time = format!(
            "{:02}:{:02}:{:02}",
            second / 3600,
            second / 60 % 60,
            second % 60
        );
        format!(
            "192.0.2.{client} - - [01/Mar/2024:{time} +0000] \"GET /o{object} HTTP/1.1\" 200 {}\n",
            100 + object
        )
    };
    seconds.map(line).collect()
}

#[track_caller]
pub fn assert_near(found: &Value, expected: f64, tolerance: f64) {
    assert!(
        (found.as_f64().unwrap() - expected).abs() <= tolerance,
        "found {found}, expected {expected} ± {tolerance}"
    );
}
