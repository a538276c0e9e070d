//! One request's way to the location that answers it.

use enroute_base::text::quoted;

use super::Nginx;
use super::blocks::{Condition, If, Location, Matcher, Rewrite, Step, Target, TryFiles, Upstream};
use super::servers::{Listener, Server};
use super::values::normalise;
use crate::parse::url;
use crate::site::files::Place;
use crate::site::pattern::Ran;
use crate::site::{Decision, InputId, Logged, Reads, Text, Visit};
use crate::trace::{Pass, Ruling};

/// nginx answers 500 after so many changes of the URI.
const MOST_REDIRECTS: usize = 10;

pub(super) struct Request<'r, 'a> {
    pub nginx: &'r Nginx,
    pub visit: &'r mut Visit<'a>,
    pub logged: Logged<'a>,
    pub server: &'r Server,
    pub listener: &'r Listener,
    pub knows_scheme: bool,
    /// `$uri`, `$args` and `$1` to `$9`, each with the inputs that it was made from.
    pub uri: (Text, Reads),
    pub arguments: (Text, Reads),
    pub groups: ([Text; 10], Reads),
    pub proxy_host: &'r str,
    /// Whether the URI or the arguments are no longer the client's.
    pub is_rewritten: bool,
    /// Whether a `rewrite` has changed the URI since the location was found, and whether the request is to stay there all the same.
    has_new_uri: bool,
    pub is_broken_off: bool,
    pub has_reply: bool,
    /// How many variables are being worked out, and how many have been.
    pub depth: usize,
    pub evaluations: u32,
    /// The last `if` that has held in the present location.
    branch: Option<&'r If>,
}

/// What ends a list of steps.
enum End {
    Last,
    Stop,
    Return(u16),
}

/// Where a request goes next.
enum Next<'r> {
    /// To the server's own steps, and then to the location of its URI.
    Server,
    Search,
    Location(&'r Location),
    Done(Decision),
}

impl<'r, 'a> Request<'r, 'a> {
    pub fn new(nginx: &'r Nginx, visit: &'r mut Visit<'a>) -> Self {
        let (logged, target) = (visit.logged, visit.logged.target());
        let path = url::without_query(target);
        visit.work.assigned.resize(nginx.variables.len(), None);
        Self {
            uri: (visit.write(|out| normalise(path, out)), 0),
            arguments: (
                visit.text(target.get(path.len() + 1..).unwrap_or_default()),
                0,
            ),
            server: &nginx.servers.all[0],
            listener: &nginx.servers.listeners[0],
            knows_scheme: true,
            groups: Default::default(),
            proxy_host: "",
            is_rewritten: false,
            has_new_uri: false,
            is_broken_off: false,
            has_reply: false,
            depth: 0,
            evaluations: 0,
            branch: None,
            nginx,
            visit,
            logged,
        }
    }

    pub fn decide(mut self) -> Ran<Decision> {
        self.choose_server()?;
        let (server, mut next, mut searches) = (self.server, Next::Server, 0);
        self.visit.tell(server.root.place, |_| {
            format!("the server {} takes the request", quoted(&server.name))
        });
        if !server.has_cache {
            return Ok(self.passing(if server.passes_on {
                Pass::Rule
            } else {
                Pass::Local
            }));
        }
        loop {
            self.is_broken_off &= !matches!(next, Next::Server);
            searches += usize::from(!matches!(next, Next::Server));
            next = match next {
                _ if searches > 2 * (MOST_REDIRECTS + 1) => return Ok(self.passing(Pass::Local)),
                Next::Done(decision) => return Ok(decision),
                Next::Server => match self.run(&server.root.steps)? {
                    End::Return(status) => self.answer(status, &server.root)?,
                    End::Last | End::Stop => Next::Search,
                },
                Next::Search => match self.find(&server.root.nested)?.0 {
                    Some(location) if location.is_internal && !self.is_rewritten => {
                        self.answer(404, location)?
                    }
                    location => Next::Location(location.unwrap_or(&server.root)),
                },
                Next::Location(location) => self.enter(location)?,
            };
        }
    }

    pub fn passing(&mut self, reason: Pass) -> Decision {
        Decision::new(Ruling::passing(reason), self.visit.url())
    }

    /// The server for `host` on `listener`, and whether one of its names matches.
    fn server_on(&mut self, listener: &Listener, host: &[u8]) -> Ran<(usize, bool)> {
        if let Some(server) = listener.names.find(host, true) {
            return Ok((server, true));
        }
        for (regex, server) in &listener.regexes {
            let host = self
                .visit
                .write(|out| out.extend(host.iter().map(u8::to_ascii_lowercase)));
            if self.matches(regex, host, 0)? {
                return Ok((*server, true));
            }
        }
        Ok((listener.default.unwrap_or(listener.servers[0]), false))
    }

    /// Without a host, the server on `listener` whose location for the request has the longest prefix.
    fn likeliest_server_on(&mut self, listener: &Listener) -> Ran<(usize, bool)> {
        let (default, mut best) = (listener.default.unwrap_or(listener.servers[0]), None);
        for &number in listener.servers.iter().rev() {
            let server = &self.nginx.servers.all[number];
            let length = match self
                .find(&server.root.nested)?
                .0
                .map(|location| &location.matcher)
            {
                Some(Matcher::Exact(text) | Matcher::Prefix(text, _)) => text.len(),
                other => usize::from(other.is_some()),
            };
            let rank = (length, server.has_cache, number == default);
            best = best
                .filter(|&(best, _)| best > rank)
                .or(Some((rank, number)));
        }
        Ok((best.map_or(default, |(_, number)| number), false))
    }

    /// A log seldom has the port. So of the servers that the ports would give, this takes one that does more than redirect.
    fn choose_server(&mut self) -> Ran<()> {
        let servers = &self.nginx.servers;
        let host = if servers.all.len() > 1 {
            self.visit.input(InputId::HOST)
        } else {
            self.logged.get(InputId::HOST)
        };
        let is_tls = self
            .logged
            .get(InputId::SCHEME)
            .map(|scheme| scheme == b"https");
        let mut best = None;
        for listener in &servers.listeners {
            let (number, is_named) = match host {
                Some(host) => self.server_on(listener, url::without_port(host))?,
                None if listener.servers.len() > 1 => self.likeliest_server_on(listener)?,
                None => (listener.servers[0], false),
            };
            let server = &servers.all[number];
            let rank = (
                is_tls == Some(listener.is_tls),
                is_named && !server.only_redirects,
                server.has_cache,
                listener.is_tls,
            );
            let is_same = best.is_some() && std::ptr::eq(server, self.server);
            let is_in_doubt =
                is_same && is_tls.is_none() && listener.is_tls != self.listener.is_tls;
            self.knows_scheme &= !is_in_doubt;
            if best < Some(rank) {
                (best, self.server, self.listener) = (Some(rank), server, listener);
                self.knows_scheme |= !is_same;
            }
        }
        Ok(())
    }

    /// The location for the URI among `locations`, and whether the search is over.
    fn find(&mut self, locations: &'r [Location]) -> Ran<(Option<&'r Location>, bool)> {
        let uri = self.read(self.uri);
        let (text, mut longest) = (self.visit.get(uri), None::<(usize, bool, &Location)>);
        for location in locations {
            match &location.matcher {
                Matcher::Exact(exact) if exact.as_bytes() == text => {
                    return Ok((Some(location), true));
                }
                Matcher::Prefix(prefix, stops)
                    if text.starts_with(prefix.as_bytes())
                        && longest.is_none_or(|(length, ..)| length < prefix.len()) =>
                {
                    longest = Some((prefix.len(), *stops, location));
                }
                _ => {}
            }
        }
        let mut found = longest.map(|(.., location)| location);
        // A location that ends in a slash and passes requests on redirects the same URI without the slash.
        let is_short_of = |location: &&Location| match &location.matcher {
            Matcher::Exact(path) | Matcher::Prefix(path, _) => {
                location.upstream.is_some() && path.as_bytes().strip_suffix(b"/") == Some(text)
            }
            _ => false,
        };
        if let Some(location) = locations
            .iter()
            .find(is_short_of)
            .filter(|_| longest.is_none_or(|(length, ..)| length < text.len()))
        {
            return Ok((Some(location), true));
        }
        if let Some((_, stops, location)) = longest {
            let (inner, is_over) = self.find(&location.nested)?;
            found = inner.or(found);
            if is_over || stops {
                return Ok((found, is_over));
            }
        }
        for location in locations {
            if let Matcher::Regex(regex) = &location.matcher
                && self.matches(regex, uri, self.uri.1)?
            {
                return Ok((self.find(&location.nested)?.0.or(Some(location)), true));
            }
        }
        Ok((found, false))
    }

    fn enter(&mut self, location: &'r Location) -> Ran<Next<'r>> {
        let is_root = std::ptr::eq(location, &self.server.root);
        self.visit.tell(location.place, |visit| {
            let takes = if is_root {
                "no location takes"
            } else {
                "this location takes"
            };
            format!("{takes} {}", quoted(visit.get(self.uri.0)))
        });
        if matches!(&location.matcher, Matcher::Exact(path) | Matcher::Prefix(path, _) if path.len() > self.uri.0.len())
        {
            return Ok(Next::Done(self.passing(Pass::Local)));
        }
        (self.branch, self.has_new_uri) = (None, false);
        if let End::Return(status) = self.run(if is_root { &[] } else { &location.steps })? {
            return self.answer(status, location);
        } else if self.has_new_uri {
            return Ok(Next::Search);
        }
        if let Some(decision) = location
            .purge
            .as_ref()
            .map(|purge| self.purge(purge))
            .transpose()?
            .flatten()
        {
            return Ok(Next::Done(decision));
        }
        let upstream = self
            .branch
            .and_then(|branch| branch.upstream.as_ref())
            .or(location.upstream.as_ref());
        if let Some(files) = location
            .try_files
            .as_ref()
            .filter(|_| self.branch.is_none())
            && !self.finds_a_file(files, upstream.is_some())
        {
            self.visit
                .tell(files.place, |_| "try_files is taken to find no file".into());
            return match &files.fallback {
                Target::Status(status) => self.answer(*status, location),
                target => self.go_to(target),
            };
        }
        match upstream {
            Some(upstream) => self.pass_on(upstream, location).map(Next::Done),
            None => self.serve_from_disk(location),
        }
    }

    fn pass_on(&mut self, upstream: &'r Upstream, location: &Location) -> Ran<Decision> {
        if self.is_unseen()
            && self.nginx.own_statuses.contains(&self.logged.status())
            && upstream.cache.is_some()
        {
            return Ok(self.passing(Pass::Local));
        }
        self.proxy_host = &upstream.host;
        let Some(cache) = &upstream.cache else {
            self.visit.tell(upstream.place, |_| {
                "the request is passed on with no cache".into()
            });
            return Ok(self.passing(Pass::Rule));
        };
        let matched = match &location.matcher {
            Matcher::Exact(path) | Matcher::Prefix(path, _) => path.len(),
            _ => 0,
        };
        self.ask_cache(cache, matched)
    }

    /// Whether the log shows that neither a cache nor an upstream saw the request.
    fn is_unseen(&self) -> bool {
        let Logged {
            columns,
            record,
            outcome,
            ..
        } = self.logged;
        let is_telling =
            columns.has_origin_times() || (columns.has_statuses && self.logged.is_read());
        is_telling && outcome.is_none() && columns.origin_time(record.cells).is_none()
    }

    /// Whether the request is for a file on the disk that is sent as it is.
    fn is_for_a_file(&mut self) -> bool {
        let (columns, uri) = (self.logged.columns, self.visit.get(self.uri.0));
        let extension = url::extension(uri);
        if !self.logged.is_read() || self.logged.status() == 404 || extension == Some(b"php") {
            return false;
        } else if columns.has_statuses || columns.has_origin_times() {
            return self.is_unseen();
        }
        let has_extension = extension.is_some();
        self.visit.input(self.nginx.disk);
        has_extension
    }

    /// Whether a `try_files` finds one. In a location that `passes_on`, the file is a script.
    fn finds_a_file(&mut self, files: &TryFiles, passes_on: bool) -> bool {
        let (uri, ends_in_status) = (
            self.visit.get(self.uri.0),
            matches!(files.fallback, Target::Status(_)),
        );
        if passes_on {
            return ends_in_status || (files.tries_uri && url::extension(uri) == Some(b"php"));
        }
        let is_folder =
            files.tries_folder && (uri == b"/" || (ends_in_status && uri.ends_with(b"/")));
        is_folder || (files.tries_uri && self.is_for_a_file())
    }

    fn serve_from_disk(&mut self, location: &'r Location) -> Ran<Next<'r>> {
        if self.is_for_a_file() {
            return Ok(Next::Done(self.passing(Pass::Local)));
        }
        let (folder, root) = (self.uri.0, &self.server.root);
        let is_folder = self.visit.get(folder).ends_with(b"/");
        // The first index file that some location passes on is taken to exist.
        for index in location.index.iter().filter(|_| is_folder) {
            let file = self.visit.text(index.as_bytes());
            self.uri.0 = if index.starts_with('/') {
                file
            } else {
                self.visit.join(folder, file, location.place)?
            };
            if self
                .find(&root.nested)?
                .0
                .is_some_and(|location| location.upstream.is_some())
            {
                self.is_rewritten = true;
                return Ok(Next::Server);
            }
        }
        self.uri.0 = folder;
        match &location.try_files {
            Some(TryFiles {
                fallback: target @ (Target::Named(_) | Target::Uri(_)),
                ..
            }) => self.go_to(target),
            _ => self.answer(404, location),
        }
    }

    /// Ends the request with `status`, unless an `error_page` of `location` sends it on.
    fn answer(&mut self, status: u16, location: &'r Location) -> Ran<Next<'r>> {
        match location
            .error_pages
            .iter()
            .find(|(known, _)| *known == status)
        {
            Some((_, target)) if !self.is_unseen() || matches!(target, Target::Named(_)) => {
                self.go_to(target)
            }
            _ => Ok(Next::Done(self.passing(Pass::Local))),
        }
    }

    fn go_to(&mut self, target: &Target) -> Ran<Next<'r>> {
        let named =
            |name: &str| {
                self.server.root.nested.iter().find(
                    |location| matches!(&location.matcher, Matcher::Named(own) if own == name),
                )
            };
        Ok(match target {
            Target::Named(name) if let Some(location) = named(name) => Next::Location(location),
            Target::Named(_) | Target::Status(_) => Next::Done(self.passing(Pass::Local)),
            Target::Uri(template) => {
                let (text, reads) = self.traced(|request| request.expand(template))?;
                let length = url::without_query(self.visit.get(text)).len();
                (self.uri, self.arguments) = (
                    (text.part(0, length), reads),
                    (text.part((length + 1).min(text.len()), text.len()), reads),
                );
                self.is_rewritten = true;
                Next::Server
            }
        })
    }

    fn run(&mut self, steps: &'r [Step]) -> Ran<End> {
        for step in steps {
            let end = match step {
                Step::Set(variable, template) => {
                    let (text, reads) = self.traced(|request| request.expand(template))?;
                    self.visit.work.assigned[*variable] = Some((Some(text), reads));
                    let name = &self.nginx.variables[*variable].name;
                    self.visit.tell(template.place, |visit| {
                        format!("${name} is {}", quoted(visit.get(text)))
                    });
                    End::Last
                }
                Step::SetArguments(template) => {
                    (self.arguments, self.is_rewritten) =
                        (self.traced(|request| request.expand(template))?, true);
                    End::Last
                }
                Step::If(branch) => self.branch(branch)?,
                Step::Rewrite(rewrite) => self.rewrite(rewrite)?,
                Step::Return(status, place) => self.returning(*status, *place),
                Step::Break => {
                    self.is_broken_off |= std::mem::take(&mut self.has_new_uri);
                    End::Stop
                }
            };
            if !matches!(end, End::Last) {
                return Ok(end);
            }
        }
        Ok(End::Last)
    }

    fn returning(&mut self, status: u16, place: Place) -> End {
        self.visit
            .tell(place, |_| format!("the answer is {status}"));
        End::Return(status)
    }

    fn test(&mut self, condition: &Condition) -> Ran<bool> {
        Ok(match condition {
            Condition::Holds(template) => self.holds(template)?,
            Condition::Equals(left, right) => {
                let (left, right) = (self.expand(left)?, self.expand(right)?);
                self.visit.get(left) == self.visit.get(right)
            }
            Condition::Matches(subject, regex) => {
                let subject = self.expand(subject)?;
                self.matches_or_clears(regex, subject, self.visit.reads)?
            }
            Condition::Exists(is_requested) => {
                *is_requested
                    && (self.is_for_a_file() || self.visit.get(self.uri.0).ends_with(b".php"))
            }
        })
    }

    /// In an `if` or a `rewrite`, a regular expression that does not match empties the numbered groups.
    fn matches_or_clears(
        &mut self,
        regex: &super::variables::Regex,
        subject: Text,
        reads: Reads,
    ) -> Ran<bool> {
        let is_match = self.matches(regex, subject, reads)?;
        if !is_match {
            self.groups = Default::default();
        }
        Ok(is_match)
    }

    fn branch(&mut self, branch: &'r If) -> Ran<End> {
        let (is_met, reads) = self.traced(|request| request.test(&branch.condition))?;
        let mut holds = is_met != branch.is_negated;
        let refusal = branch.steps.iter().find_map(|step| match step {
            Step::Return(status, _) if *status != 418 => Some(*status..=*status),
            Step::Rewrite(rewrite) if rewrite.uri.is_none() => Some(301..=302),
            _ => None,
        });
        if let Some(statuses) = refusal.filter(|_| self.visit.unlogged(reads) != 0) {
            // The logged status shows whether the request was turned away.
            holds = statuses.contains(&self.logged.status()) && self.logged.outcome.is_none();
            self.visit.stand_in(reads);
        } else if branch.upstream.is_some()
            || branch
                .steps
                .iter()
                .any(|step| !matches!(step, Step::Set(..)))
        {
            self.visit.reads |= reads;
        }
        self.visit.tell(branch.place, |_| {
            format!(
                "the condition {}",
                if holds { "holds" } else { "does not hold" }
            )
        });
        let end = if holds {
            self.branch = Some(branch);
            self.run(&branch.steps)?
        } else {
            End::Last
        };
        // What the branch sets depends on the condition, whether or not that held.
        for step in branch
            .steps
            .iter()
            .filter(|_| holds || self.visit.unlogged(reads) != 0)
            .collect::<Vec<_>>()
        {
            if let Step::Set(variable, _) = step {
                match (
                    &mut self.visit.work.assigned[*variable],
                    &self.nginx.variables[*variable].definition,
                ) {
                    (Some((_, earlier)), _) => *earlier |= reads,
                    (unset, super::variables::Definition::Assigned) => *unset = Some((None, reads)),
                    _ => self.visit.reads |= reads,
                }
            }
        }
        Ok(end)
    }

    fn rewrite(&mut self, rewrite: &Rewrite) -> Ran<End> {
        if !self.matches_or_clears(&rewrite.regex, self.uri.0, self.uri.1)? {
            return Ok(End::Last);
        }
        let Some(uri) = &rewrite.uri else {
            return Ok(self.returning(302, rewrite.place));
        };
        let uri = self.traced(|request| request.expand(uri))?;
        let kept = if rewrite.keeps_arguments {
            self.arguments
        } else {
            Default::default()
        };
        self.arguments = match &rewrite.arguments {
            Some(arguments) => {
                let (new, reads) = self.traced(|request| request.expand(arguments))?;
                let separator = self.visit.text(if kept.0.is_empty() { b"" } else { b"&" });
                let new = self.visit.join(new, separator, rewrite.place)?;
                (self.visit.join(new, kept.0, rewrite.place)?, reads | kept.1)
            }
            None => kept,
        };
        (self.uri, self.is_rewritten) = (uri, true);
        self.has_new_uri = rewrite.flag != "break";
        self.is_broken_off |= rewrite.flag == "break";
        self.visit.tell(rewrite.place, |visit| {
            format!("the URI is now {}", quoted(visit.get(uri.0)))
        });
        Ok(if rewrite.flag.is_empty() {
            End::Last
        } else {
            End::Stop
        })
    }
}
