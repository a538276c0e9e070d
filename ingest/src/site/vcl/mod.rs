//! VCL 4.0 and 4.1 with the built-in VCL behind it, by Varnish's documentation and by watching it.
//!
//! A log's line is run as a miss, so that `vcl_backend_response` sees its reply, and `vcl_hit` is then asked what it
//! would do with that copy.

mod edit;
mod fetch;
mod functions;
mod program;
mod request;
mod syntax;
mod tokens;
mod values;

use enroute_base::{Error, Result, value};

use super::draft::Draft;
use super::files::Place;
use super::pattern::Ran;
use super::{Decision, InputId, Visit};
use crate::parse::input::Input;
use crate::trace::Zone;

pub(super) use edit::{speaks_of, splices};
use fetch::Reply;
use program::{Compiler, Statement};
use request::Request;
use syntax::{Action, Expression};

pub(super) fn is_telling(line: &str) -> bool {
    line.starts_with("sub vcl_") || line.starts_with("vcl 4.")
}

/// The subroutines that Varnish or its built-in VCL calls, of those that bear on caching.
#[derive(Clone, Copy)]
enum Hook {
    Receive,
    Host,
    Method,
    Authorization,
    Cookie,
    Hash,
    Miss,
    Hit,
    BackendFetch,
    BackendResponse,
    Stale,
    SetCookie,
    Control,
    Vary,
    Deliver,
}

const HOOKS: [&str; 15] = [
    "vcl_recv",
    "vcl_req_host",
    "vcl_req_method",
    "vcl_req_authorization",
    "vcl_req_cookie",
    "vcl_hash",
    "vcl_miss",
    "vcl_hit",
    "vcl_backend_fetch",
    "vcl_backend_response",
    "vcl_beresp_stale",
    "vcl_beresp_cookie",
    "vcl_beresp_control",
    "vcl_beresp_vary",
    "vcl_deliver",
];

pub(super) struct Vcl {
    subroutines: Vec<Vec<Statement>>,
    hooks: [Option<usize>; HOOKS.len()],
    /// Whether `vcl_deliver` can restart a request. Only then is it run, and only for a preflight.
    restarts_on_delivery: bool,
    /// A reply with `default_ttl`, `default_grace` and `default_keep`.
    defaults: Reply,
    /// How many variables can be given a text.
    slots: usize,
    request_headers: Vec<(String, InputId)>,
    surrogate_control: InputId,
    /// Stand for what no log has.
    bans: InputId,
    esi: InputId,
    preflight: InputId,
    /// The place of what the built-in VCL does.
    start: Place,
}

/// `statements`, and those in their branches at any depth.
fn flattened(statements: &[syntax::Statement]) -> Vec<&syntax::Statement> {
    let mut all = Vec::new();
    for statement in statements {
        all.push(statement);
        if let Action::If(branches) = &statement.action {
            all.extend(branches.iter().flat_map(|(_, body, _)| flattened(body)));
        }
    }
    all
}

/// The place of the first `return (target)` in the subroutine called `name`.
fn find_return(source: &syntax::Source, name: &str, target: &str) -> Option<Place> {
    let returns = |statement: &&syntax::Statement| matches!(&statement.action, Action::Return(Some(Expression::Name(own))) if own == target);
    Some(
        flattened(source.subroutines.get(name)?)
            .into_iter()
            .find(returns)?
            .place,
    )
}

/// Notes the first line that changes each of the reply's caching headers, since varnishncsa logs a header as the VCL leaves it.
fn note_masking(source: &syntax::Source, draft: &mut Draft) {
    let mut statements = Vec::from_iter(
        source
            .subroutines
            .values()
            .flat_map(|statements| flattened(statements)),
    );
    statements.sort_by_key(|statement| statement.place);
    let mut noted = Vec::new();
    for statement in statements {
        let (Action::Set(name, ..) | Action::Unset(name)) = &statement.action else {
            continue;
        };
        let header = name
            .trim_start_matches("be")
            .strip_prefix("resp.http.")
            .unwrap_or_default()
            .to_lowercase();
        if !["cache-control", "expires", "set-cookie", "vary"].contains(&header.as_str()) {
            continue;
        }
        draft.masking_lines.push(
            draft
                .files
                .rest_of_line(statement.place)
                .split(';')
                .next()
                .unwrap_or_default()
                .into(),
        );
        if !noted.contains(&header) {
            let effect = if name.starts_with("be") {
                "its log cannot predict a VCL without this line"
            } else {
                "that is mistaken for the origin's"
            };
            draft.notes.insert((
                statement.place,
                format!("varnishncsa logs {name} as this line leaves it, and {effect}"),
            ));
            noted.push(header);
        }
    }
}

/// The seconds of the parameter `name` in `server`, which is written as for `--server`.
fn parameter(server: &str, name: &str, default: f64) -> Result<f64> {
    let given = server
        .split(':')
        .find_map(|part| part.strip_prefix(name)?.strip_prefix('='));
    let seconds = |text| {
        value::server_duration(text)
            .map(|micros| micros as f64 / 1e6)
            .map_err(|expected| Error::unexpected("--server", text, expected))
    };
    given.map_or(Ok(default), seconds)
}

impl Vcl {
    pub fn new(draft: &mut Draft, server: &str) -> Result<Self> {
        let source = syntax::parse(draft)?;
        let restarts_on_delivery = find_return(&source, "vcl_deliver", "restart").is_some();
        note_masking(&source, draft);
        let lasting_pass = "a copy that vcl_hit passes is taken to be fetched anew, although Varnish keeps it until its grace ends";
        draft.notes.extend(
            find_return(&source, "vcl_hit", "pass").map(|place| (place, lasting_pass.into())),
        );
        for input in [
            InputId::HOST,
            InputId::COOKIE,
            InputId::AUTHORIZATION,
            InputId::CACHE_CONTROL,
            InputId::EXPIRES,
            InputId::AGE,
            InputId::SET_COOKIE,
            InputId::VARY,
            InputId::ETAG,
            InputId::LAST_MODIFIED,
        ] {
            draft.inputs.need(input);
        }
        let surrogate_control = draft.inputs.need_reply("surrogate_control");
        let [bans, esi, preflight] = [
            "what a ban matches, besides its own URL",
            "the subrequests of ESI",
            "the reply to the request that the VCL makes before it restarts",
        ]
        .map(|words| draft.inputs.number(Input::Unloggable(words)));
        let names = HOOKS.map(|name| {
            if name == "vcl_deliver" && !restarts_on_delivery {
                ""
            } else {
                name
            }
        });
        let (subroutines, hooks) = Compiler::new(draft, &source).compile(names)?;
        draft.zones.push(Zone::named("malloc"));
        let headers =
            draft
                .inputs
                .all
                .iter()
                .enumerate()
                .filter_map(|(number, input)| match input {
                    Input::Request(name) => Some((name.clone(), InputId(number))),
                    _ => None,
                });
        Ok(Self {
            defaults: Reply {
                ttl: parameter(server, "default_ttl", 120.0)?,
                grace: parameter(server, "default_grace", 10.0)?,
                keep: parameter(server, "default_keep", 0.0)?,
                ..Reply::default()
            },
            slots: 4 + 2 * draft.inputs.all.len(),
            request_headers: headers.collect(),
            start: Place::default(),
            subroutines,
            hooks,
            restarts_on_delivery,
            surrogate_control,
            bans,
            esi,
            preflight,
        })
    }

    pub fn decide(&self, visit: &mut Visit<'_>) -> Ran<Decision> {
        Request::new(self, visit).decide()
    }
}
