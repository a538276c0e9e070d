//! nginx's proxy, FastCGI, uWSGI and SCGI caches, by its documentation and by watching it.
//!
//! Only what a cache's decision depends on is compiled. A variable is compiled once something that is compiled reads
//! it, so the whole is compiled again until no new variable comes up.

mod blocks;
mod caching;
mod edit;
mod route;
mod servers;
mod syntax;
mod values;
mod variables;

use std::collections::{BTreeSet, HashMap};

use enroute_base::Result;

use super::draft::Draft;
use super::files::Place;
use super::{Decision, InputId, Visit, pattern::Ran};
use crate::parse::input::Input;
use crate::trace::Zone;

use blocks::Inherited;
pub(super) use edit::{is_unambiguous, shared_keys, speaks_of, splices};
use servers::Servers;
use syntax::Directive;
use variables::Own;

/// The modules that pass requests on and have a cache.
const MODULES: [&str; 4] = ["proxy", "fastcgi", "uwsgi", "scgi"];

/// The most rounds of compiling. Each follows one more `set` that reads the variable of another.
const MOST_ROUNDS: usize = 200;

/// The statuses that nginx answers with before any cache is asked, whatever its configuration.
const OWN_STATUSES: [u16; 8] = [400, 403, 404, 405, 408, 413, 414, 499];

pub(super) fn is_telling(line: &str) -> bool {
    line.ends_with([';', '{']) || (line.contains(';') && line.ends_with('}'))
}

pub(super) struct Nginx {
    servers: Servers,
    variables: Vec<Own>,
    /// The statuses of the replies that the server may make by itself.
    own_statuses: BTreeSet<u16>,
    zones: Vec<String>,
    /// Stands for the files on the server's disk.
    disk: InputId,
}

struct Compiler<'a, 't> {
    draft: &'a mut Draft,
    /// The last directive that defines each variable, and each zone's `*_cache_path`.
    definitions: HashMap<String, &'t Directive>,
    paths: Vec<(Zone, Place)>,
    /// The variables that are read, in the order of their numbers.
    names: Vec<String>,
    /// Whether a key has a numbered group, which any regular expression that runs before it can change.
    keeps_all_matches: bool,
    /// The sizes of the cached locations' slices, with 0 for none.
    slices: BTreeSet<(u64, Place)>,
}

impl Nginx {
    pub fn new(draft: &mut Draft) -> Result<Self> {
        let file = syntax::parse(draft, 0, 0)?;
        let http = file
            .iter()
            .find(|directive| directive.name == "http")
            .map_or(&file, |http| &http.block);
        let mut all = Vec::new();
        http.iter()
            .for_each(|directive| directive.walk(&mut |inner| all.push(inner)));
        let formats = all
            .iter()
            .filter(|directive| directive.name == "log_format");
        draft.log_formats = formats.map(|directive| log_format(directive)).collect();
        let mut compiler = Compiler {
            definitions: variables::definitions(&all),
            paths: caching::paths(&all, draft)?,
            names: Vec::new(),
            keeps_all_matches: all
                .iter()
                .any(|directive| caching::has_group_in_key(directive)),
            slices: BTreeSet::new(),
            draft,
        };
        for _ in 0..MOST_ROUNDS {
            let known = compiler.names.len();
            let servers = compiler.servers(http, &Inherited::default())?;
            let variables = compiler.own_variables()?;
            if compiler.names.len() == known {
                compiler.settle_slices();
                let draft = compiler.draft;
                if draft.zones.is_empty() {
                    draft.notes.insert((
                        Place::default(),
                        "no location has a cache, so every request passes".into(),
                    ));
                }
                return Ok(Self {
                    servers,
                    variables,
                    own_statuses: all
                        .iter()
                        .filter_map(|directive| own_status(directive))
                        .chain(OWN_STATUSES)
                        .collect(),
                    zones: draft.zones.iter().map(|zone| zone.name.clone()).collect(),
                    disk: draft
                        .inputs
                        .number(Input::Unloggable("which files are on the server's disk")),
                });
            }
        }
        Err(draft.error(
            Place::default(),
            format_args!("variables depend on each other more than {MOST_ROUNDS} deep"),
        ))
    }

    pub fn decide(&self, visit: &mut Visit<'_>) -> Ran<Decision> {
        route::Request::new(self, visit).decide()
    }
}

/// The format string of a `log_format`, as `--log-format` takes it.
fn log_format(directive: &Directive) -> String {
    let parts = directive
        .arguments
        .iter()
        .skip(1)
        .filter(|part| !part.starts_with("escape="));
    parts.map(|part| part.replace('\\', "\\\\")).collect()
}

/// The status with which `directive` can turn a request away.
fn own_status(directive: &Directive) -> Option<u16> {
    let first = directive.arguments.first()?;
    match directive.name.as_str() {
        "return" => Some(first.parse().unwrap_or(302)).filter(|&status| status != 200),
        "rewrite" => Some(if directive.arguments.last()? == "permanent" {
            301
        } else {
            302
        }),
        "limit_req_status" | "limit_conn_status" => first.parse().ok(),
        "limit_req" | "limit_conn" => Some(503),
        "auth_basic" | "auth_request" => Some(401),
        _ => None,
    }
}
