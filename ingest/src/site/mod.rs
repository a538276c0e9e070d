//! A server's configuration, as a function from what a log says of a request to a [`Ruling`].
//!
//! Each language has a folder that parses its files, keeps what bears on caching, and runs that for one
//! [`Visit`]. Nothing here starts a program or opens a connection.

mod audience;
mod columns;
mod description;
mod draft;
mod edit;
mod files;
mod inputs;
mod nginx;
mod patch;
mod pattern;
mod squid;
mod vary;
mod vcl;
mod visit;

use std::path::Path;

use enroute_base::{Error, Result};

use crate::trace::{Ruling, Site, Zone};

pub(crate) use columns::LogColumns;
pub use description::{Description, Explanation, Remark};
use draft::Draft;
pub use edit::Edit;
use files::Files;
pub(crate) use inputs::{InputId, Inputs, Reads};
use nginx::Nginx;
pub use patch::{Hunk, Patch};
use squid::Squid;
pub(crate) use vary::names as varied_headers;
use vary::variant;
use vcl::Vcl;
pub(crate) use visit::{Logged, Text, Visit, Workspace};

/// A kind of server.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Vendor {
    /// A shared cache by RFC 9111.
    Http,
    /// nginx.
    Nginx,
    /// Varnish.
    Varnish,
    /// Squid.
    Squid,
}

impl Vendor {
    const NAMES: [(&str, Self); 4] = [
        ("http", Self::Http),
        ("nginx", Self::Nginx),
        ("varnish", Self::Varnish),
        ("squid", Self::Squid),
    ];

    /// The kind of a server that is written as for `--server`.
    pub fn of(server: &str) -> Option<Self> {
        let name = server.split(':').next()?;
        Some(Self::NAMES.iter().find(|(known, _)| *known == name)?.1)
    }

    /// Its name in `--server`.
    pub fn name(self) -> &'static str {
        Self::NAMES[self as usize].0
    }

    /// The server whose configuration `text` is, by how its lines start.
    fn of_text(text: &str) -> Option<Self> {
        let lines = Vec::from_iter(
            text.lines()
                .map(|line| line.split('#').next().unwrap_or_default().trim()),
        );
        let any = |test: fn(&str) -> bool| lines.iter().any(|line| test(line));
        if any(vcl::is_telling) {
            Some(Self::Varnish)
        } else if any(squid::is_telling) {
            Some(Self::Squid)
        } else {
            any(nginx::is_telling).then_some(Self::Nginx)
        }
    }
}

/// What a configuration makes of one request.
pub(crate) struct Decision {
    pub ruling: Ruling,
    /// The cache key, and a hash of the request headers that the reply's `Vary` names, or 0.
    pub key: Text,
    pub variant: u64,
    /// Whether the request drops the copies of its key.
    pub purges: bool,
    /// Whether the reply to a range request is stored as an object of its own.
    pub stores_range: bool,
}

impl Decision {
    fn new(ruling: Ruling, key: Text) -> Self {
        Self {
            ruling,
            key,
            variant: 0,
            purges: false,
            stores_range: false,
        }
    }
}

enum Program {
    Nginx(Nginx),
    Vcl(Box<Vcl>),
    Squid(Box<Squid>),
}

/// An `nginx.conf`, a VCL or a `squid.conf`, with the files that it includes.
pub struct Configuration {
    program: Program,
    draft: Draft,
    /// The `--server` that it was read with.
    server: Option<String>,
}

impl Configuration {
    /// Reads the configuration at `path`. A `server`, written as for `--server`, may give Varnish's parameters.
    pub fn load(path: &Path, server: Option<&str>) -> Result<Self> {
        Self::of_files(Files::open(path)?, server)
    }

    /// Reads a configuration that is only this `text`, and includes no file.
    pub fn parse(text: &str) -> Result<Self> {
        Self::of_files(Files::of_text(text), None)
    }

    fn of_files(files: Files, server: Option<&str>) -> Result<Self> {
        let name = files.main().name.clone();
        let by_ending = name.ends_with(".vcl").then_some(Vendor::Varnish);
        let unknown = || Error::new(&name, "this is no nginx.conf, VCL or squid.conf");
        let vendor = by_ending
            .or(Vendor::of_text(&files.main().text))
            .ok_or_else(unknown)?;
        if let Some(server) = server.filter(|server| Vendor::of(server) != Some(vendor)) {
            let cause = format_args!(
                "{server} cannot go with {name}, which is for {}",
                vendor.name()
            );
            return Err(Error::new("--server", cause));
        }
        let mut draft = Draft::new(files, vendor);
        let program = match vendor {
            Vendor::Varnish => {
                Program::Vcl(Vcl::new(&mut draft, server.unwrap_or_default())?.into())
            }
            Vendor::Squid => Program::Squid(Squid::new(&mut draft)?.into()),
            Vendor::Nginx | Vendor::Http => Program::Nginx(Nginx::new(&mut draft)?),
        };
        Ok(Self {
            program,
            draft,
            server: server.map(String::from),
        })
    }

    /// The kind of server that it is for.
    pub fn vendor(&self) -> Vendor {
        self.draft.vendor
    }

    /// What a replay must know of it.
    pub fn site(&self) -> Site {
        Site {
            server: self.draft.server.clone(),
            policy: self.draft.policy.map(String::from),
            zones: self.draft.zones.clone(),
            digest: self.draft.files.digest(),
        }
    }

    /// The lines that change a reply's header before the server logs it, so that the log does not have the origin's.
    pub fn masking_lines(&self) -> &[String] {
        &self.draft.masking_lines
    }

    pub(crate) fn inputs(&self) -> &Inputs {
        &self.draft.inputs
    }

    /// The format strings of the logs that it writes.
    pub fn log_formats(&self) -> &[String] {
        &self.draft.log_formats
    }

    pub(crate) fn decide(&self, visit: &mut Visit<'_>) -> Result<Decision> {
        let decision = match &self.program {
            Program::Nginx(nginx) => nginx.decide(visit),
            Program::Vcl(vcl) => vcl.decide(visit),
            Program::Squid(squid) => squid.decide(visit),
        };
        decision.map_err(|fault| self.draft.files.error(fault.place, fault.cause))
    }
}

impl Zone {
    fn named(name: &str) -> Self {
        Self {
            name: name.into(),
            ..Self::default()
        }
    }
}
