//! The `server` blocks, and which of them a request goes to.

use std::borrow::Cow;
use std::collections::BTreeMap;

use enroute_base::Result;
use hashbrown::HashMap;

use super::blocks::{Inherited, Location, is_pass};
use super::syntax::Directive;
use super::variables::Regex;
use super::{Compiler, caching};
use crate::site::InputId;
use crate::site::files::Place;

/// Names with a number for each. A name may have a wildcard at one end, as in `*.example.org` or `www.*`.
#[derive(Default)]
pub(super) struct HostNames {
    exact: HashMap<Vec<u8>, usize>,
    endings: Vec<(String, usize)>,
    starts: Vec<(String, usize)>,
}

impl HostNames {
    /// Of two equal names, the first counts.
    pub fn add(&mut self, name: &str, has_wildcards: bool, number: usize) {
        let mut name = name.to_ascii_lowercase();
        if has_wildcards {
            if name.starts_with("*.") {
                return self.endings.push((name.split_off(1), number));
            } else if name.ends_with(".*") {
                return self
                    .starts
                    .push((name.trim_end_matches('*').into(), number));
            } else if name.starts_with('.') {
                self.endings.push((name.clone(), number));
                name.remove(0);
            }
        }
        self.exact.entry(name.into()).or_insert(number);
    }

    /// The number of the same name, or else of the longest one with a wildcard at its start, or else at its end.
    pub fn find(&self, name: &[u8], is_host: bool) -> Option<usize> {
        if self.exact.is_empty() && !is_host {
            return None;
        }
        let name = name.strip_suffix(b".").filter(|_| is_host).unwrap_or(name);
        let name = if name.iter().any(u8::is_ascii_uppercase) {
            Cow::from(name.to_ascii_lowercase())
        } else {
            name.into()
        };
        let longest = |names: &[(String, usize)], fits: fn(&[u8], &[u8]) -> bool| {
            let fitting = names
                .iter()
                .rev()
                .filter(|(part, _)| fits(&name, part.as_bytes()));
            fitting
                .max_by_key(|(part, _)| part.len())
                .map(|&(_, number)| number)
        };
        let exact = self.exact.get(&*name).copied();
        exact
            .or_else(|| longest(&self.endings, <[u8]>::ends_with))
            .or_else(|| longest(&self.starts, <[u8]>::starts_with))
    }
}

pub(super) struct Server {
    /// The first of its names.
    pub name: String,
    /// The server's own block. It is empty if the server has no cache.
    pub root: Location,
    pub has_cache: bool,
    pub passes_on: bool,
    /// Whether it does nothing but redirect, as from HTTP to HTTPS.
    pub only_redirects: bool,
}

/// The servers on one port.
#[derive(Default)]
pub(super) struct Listener {
    pub port: u16,
    pub is_tls: bool,
    pub servers: Vec<usize>,
    pub names: HostNames,
    pub regexes: Vec<(Regex, usize)>,
    /// The server that is marked as the default.
    pub default: Option<usize>,
}

pub(super) struct Servers {
    pub all: Vec<Server>,
    pub listeners: Vec<Listener>,
}

/// The port of a `listen`, whether it has TLS, and whether it makes its server the default.
fn listening(arguments: &[String]) -> (u16, bool, bool) {
    let has = |flags: &[&str]| {
        arguments
            .iter()
            .skip(1)
            .any(|flag| flags.contains(&flag.as_str()))
    };
    let port = arguments
        .first()
        .and_then(|address| address.rsplit(':').next()?.parse().ok())
        .unwrap_or(80);
    (
        port,
        has(&["ssl", "quic"]) || port == 443,
        has(&["default_server", "default"]),
    )
}

impl<'t> Compiler<'_, 't> {
    /// The servers in `http`. One site's fragment may be the inside of a server, and is then taken for one.
    pub fn servers(&mut self, http: &'t [Directive], outer: &Inherited<'t>) -> Result<Servers> {
        let mut blocks = Vec::from_iter(
            http.iter()
                .filter(|directive| directive.name == "server")
                .map(|server| (&server.block[..], server.place)),
        );
        let is_fragment = blocks.is_empty();
        blocks.extend(is_fragment.then_some((http, Place::default())));
        let inherited = outer.within(http);
        self.name_unfollowed(http);
        let (mut all, mut listeners) = (Vec::new(), BTreeMap::<u16, Listener>::new());
        for (number, &(block, place)) in blocks.iter().enumerate() {
            let named = |name| block.iter().filter(move |directive| directive.name == name);
            let names = Vec::from_iter(named("server_name").flat_map(|directive| {
                directive
                    .arguments
                    .iter()
                    .map(|name| (name, directive.place))
            }));
            let mut ports =
                Vec::from_iter(named("listen").map(|listen| listening(&listen.arguments)));
            ports.extend(ports.is_empty().then_some((80, false, false)));
            for (port, is_tls, is_default) in ports {
                let listener = listeners.entry(port).or_default();
                (listener.port, listener.is_tls) = (port, listener.is_tls || is_tls);
                listener.default = listener.default.or(is_default.then_some(number));
                listener.servers.push(number);
                for &(name, place) in &names {
                    match name.strip_prefix('~') {
                        Some(source) => listener
                            .regexes
                            .push((self.regex(source, true, place)?, number)),
                        None => listener.names.add(name, true, number),
                    }
                }
            }
            let has = |test: fn(&Directive) -> bool| {
                block.iter().any(|directive| directive.contains(test))
            };
            let (passes_on, name) = (
                has(is_pass),
                names
                    .first()
                    .map_or("", |(name, _)| name.trim_start_matches('.')),
            );
            let has_cache =
                has(caching::uses_a_zone) || (passes_on && http.iter().any(caching::uses_a_zone));
            all.push(Server {
                root: if has_cache {
                    self.server(block, place, &inherited, name, is_fragment && !passes_on)?
                } else {
                    Location::at(place)
                },
                only_redirects: !passes_on
                    && has(|directive| directive.name == "return")
                    && !has(|directive| directive.name == "root"),
                name: name.into(),
                has_cache,
                passes_on,
            });
        }
        if all.iter().filter(|server| !server.only_redirects).count() > 1 {
            self.draft.inputs.need(InputId::HOST);
        }
        let has_both = |number: usize| {
            [false, true].iter().all(|&is_tls| {
                listeners
                    .values()
                    .any(|it| it.is_tls == is_tls && it.servers.contains(&number))
            })
        };
        if (0..all.len()).any(|number| all[number].has_cache && has_both(number)) {
            self.draft.inputs.need(InputId::SCHEME);
        }
        Ok(Servers {
            all,
            listeners: listeners.into_values().collect(),
        })
    }
}
