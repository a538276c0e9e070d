//! Locations, and the directives in them that steer a request: `set`, `if`, `rewrite`, `return` and `try_files`.

use std::collections::BTreeMap;

use enroute_base::Result;
use enroute_base::text::quoted;

use super::caching::{self, Cache, Purge};
use super::syntax::Directive;
use super::variables::{Regex, Template};
use super::{Compiler, MODULES};
use crate::site::files::Place;

/// The directives that a block has from those around it. A block's own replace all of the same name.
#[derive(Clone, Default)]
pub(super) struct Inherited<'t>(BTreeMap<&'t str, Vec<&'t Directive>>);

impl<'t> Inherited<'t> {
    pub fn within(&self, block: &'t [Directive]) -> Self {
        let mut own = BTreeMap::<_, Vec<_>>::new();
        for directive in block.iter().filter(|directive| {
            caching::is_inherited(&directive.name)
                || ["index", "error_page", "ssi", "add_header"].contains(&directive.name.as_str())
        }) {
            own.entry(directive.name.as_str())
                .or_default()
                .push(directive);
        }
        Self(self.0.clone().into_iter().chain(own).collect())
    }

    pub fn all(&self, name: &str) -> &[&'t Directive] {
        self.0.get(name).map_or(&[], Vec::as_slice)
    }
}

pub(super) enum Matcher {
    Exact(String),
    /// With `true`, no regular expression is tried after it.
    Prefix(String, bool),
    Regex(Regex),
    Named(String),
}

pub(super) struct Location {
    pub matcher: Matcher,
    pub place: Place,
    pub is_internal: bool,
    pub steps: Vec<Step>,
    pub upstream: Option<Upstream>,
    pub purge: Option<Purge>,
    pub try_files: Option<TryFiles>,
    pub index: Vec<String>,
    pub error_pages: Vec<(u16, Target)>,
    pub nested: Vec<Location>,
}

/// Where a location passes its requests, and the cache on the way there.
pub(super) struct Upstream {
    /// The host as it is written, for `$proxy_host`.
    pub host: String,
    pub cache: Option<Cache>,
    pub place: Place,
}

pub(super) struct TryFiles {
    /// Whether any file to try depends on the request, and whether any is a folder.
    pub tries_uri: bool,
    pub tries_folder: bool,
    pub fallback: Target,
    pub place: Place,
}

pub(super) enum Target {
    Status(u16),
    Named(String),
    Uri(Template),
}

pub(super) enum Step {
    Set(usize, Template),
    SetArguments(Template),
    If(Box<If>),
    Rewrite(Box<Rewrite>),
    Return(u16, Place),
    Break,
}

pub(super) struct If {
    pub condition: Condition,
    pub is_negated: bool,
    pub steps: Vec<Step>,
    pub upstream: Option<Upstream>,
    pub place: Place,
}

pub(super) enum Condition {
    Holds(Template),
    Equals(Template, Template),
    Matches(Template, Regex),
    /// A test for a file, and whether that is the requested one.
    Exists(bool),
}

pub(super) struct Rewrite {
    pub regex: Regex,
    /// The new URI, unless the client is redirected.
    pub uri: Option<Template>,
    pub arguments: Option<Template>,
    pub keeps_arguments: bool,
    /// `last`, `break` or nothing.
    pub flag: String,
    pub place: Place,
}

/// Whether `directive` makes its location pass requests to another server.
pub(super) fn is_pass(directive: &Directive) -> bool {
    directive
        .name
        .strip_suffix("_pass")
        .is_some_and(|module| MODULES.contains(&module) || ["grpc", "memcached"].contains(&module))
}

/// Why `directive` is not followed, if it could bear on caching.
fn why_unfollowed(directive: &Directive) -> Option<&'static str> {
    let name = directive.name.as_str();
    let is_on = directive
        .arguments
        .first()
        .is_none_or(|value| value != "off");
    let is_lua = ["rewrite", "server_rewrite", "access", "content"]
        .iter()
        .any(|phase| name.starts_with(&format!("{phase}_by_lua")));
    Some(match name {
        _ if is_lua => "Lua is not followed",
        "js_content" | "perl" => "a script is not followed",
        "ssi" | "mirror" | "add_before_body" | "add_after_body" if is_on => {
            "its subrequests are not in the log"
        }
        "more_set_input_headers" | "more_clear_input_headers" => {
            "a change to the request's headers is not followed"
        }
        "merge_slashes" if !is_on => "slashes are merged all the same",
        "srcache_fetch" | "srcache_store" | "pagespeed" if is_on => {
            "this module's cache is not followed"
        }
        _ if caching::is_unknown(name) => "this directive is not followed",
        _ => return None,
    })
}

impl Location {
    /// A location that matches everything, and has nothing in it.
    pub fn at(place: Place) -> Self {
        Self {
            matcher: Matcher::Prefix(String::new(), false),
            place,
            is_internal: false,
            steps: Vec::new(),
            upstream: None,
            purge: None,
            try_files: None,
            index: Vec::new(),
            error_pages: Vec::new(),
            nested: Vec::new(),
        }
    }
}

impl<'t> Compiler<'_, 't> {
    pub fn name_unfollowed(&mut self, block: &[Directive]) {
        for directive in block {
            if let Some(why) = why_unfollowed(directive) {
                self.draft
                    .leave_unmodelled(directive.place, format_args!("{}: {why}", directive.name));
            }
        }
    }

    /// The block of the server called `name`. With `is_bare`, it is a fragment whose `proxy_pass` is in another file.
    pub fn server(
        &mut self,
        block: &'t [Directive],
        place: Place,
        outer: &Inherited<'t>,
        name: &str,
        is_bare: bool,
    ) -> Result<Location> {
        let title = if name.is_empty() {
            "the server".into()
        } else {
            format!("server {name}")
        };
        let mut root = self.location(block, place, outer, &title, is_bare)?;
        if is_bare {
            self.draft.notes.insert((
                place,
                "this fragment passes no request on, so each location is taken to".into(),
            ));
        }
        // A server's own steps have run before a location is sought.
        root.matcher = Matcher::Named(String::new());
        Ok(root)
    }

    fn location(
        &mut self,
        block: &'t [Directive],
        place: Place,
        outer: &Inherited<'t>,
        title: &str,
        is_bare: bool,
    ) -> Result<Location> {
        let (inherited, mut location) = (outer.within(block), Location::at(place));
        self.name_unfollowed(block);
        for directive in block {
            match directive.name.as_str() {
                "location" => {
                    let server = title.split(", location").next().unwrap_or(title);
                    let title = format!("{server}, location {}", directive.arguments.join(" "));
                    let nested = self.location(
                        &directive.block,
                        directive.place,
                        &inherited,
                        &title,
                        is_bare,
                    )?;
                    location.nested.push(Location {
                        matcher: self.matcher(directive)?,
                        ..nested
                    });
                }
                "try_files" => location.try_files = Some(self.try_files(directive)?),
                "internal" => location.is_internal = true,
                _ => {}
            }
        }
        let pass = block.iter().find(|directive| is_pass(directive));
        if pass.is_some() || is_bare {
            location.upstream = Some(self.upstream(pass, place, &inherited, title)?);
        }
        location.purge = self.purge(block, &inherited)?;
        location.steps = self.steps(block, &inherited, title, location.try_files.is_some())?;
        location.index = inherited
            .all("index")
            .iter()
            .flat_map(|index| index.arguments.clone())
            .collect();
        for page in inherited.all("error_page") {
            let (target, statuses) = page
                .arguments(2..=usize::MAX, self.draft)?
                .split_last()
                .expect("there are arguments");
            for status in statuses
                .iter()
                .filter_map(|status| status.parse().ok())
                .filter(|&status| status < 500)
            {
                location
                    .error_pages
                    .push((status, self.target(target, page.place)?));
                let module = pass.map(|pass| pass.name.trim_end_matches("_pass"));
                let intercepts = module.and_then(|module| {
                    inherited
                        .all(&format!("{module}_intercept_errors"))
                        .last()
                        .copied()
                });
                if target.starts_with('@')
                    && status < 418
                    && intercepts.is_some_and(|directive| directive.arguments == ["on"])
                {
                    self.draft.leave_unmodelled(page.place, "error_page: a log does not show which of the origin's replies were intercepted, so none is taken to be");
                }
            }
        }
        Ok(location)
    }

    fn matcher(&mut self, directive: &Directive) -> Result<Matcher> {
        let written = directive.arguments(1..=2, self.draft)?.concat();
        let modifier =
            ["=", "^~", "~*", "~"]
                .into_iter()
                .find(|modifier| match &directive.arguments[..] {
                    [first, _] => first == modifier,
                    _ => written.starts_with(modifier),
                });
        let text = written[modifier.map_or(0, str::len)..].to_owned();
        Ok(match modifier {
            Some("=") => Matcher::Exact(text),
            Some("^~") => Matcher::Prefix(text, true),
            Some(modifier) => {
                Matcher::Regex(self.regex(&text, modifier == "~*", directive.place)?)
            }
            None if directive.arguments.len() > 1 => {
                return Err(self.draft.error(
                    directive.place,
                    format_args!(
                        "{} is no modifier of a location",
                        quoted(&directive.arguments[0])
                    ),
                ));
            }
            None if text.starts_with('@') => Matcher::Named(text),
            None => Matcher::Prefix(text, false),
        })
    }

    fn upstream(
        &mut self,
        pass: Option<&Directive>,
        location: Place,
        inherited: &Inherited<'t>,
        title: &str,
    ) -> Result<Upstream> {
        let (module, address) = match pass {
            Some(pass) => (
                pass.name.trim_end_matches("_pass"),
                pass.arguments(1..=1, self.draft)?[0].as_str(),
            ),
            None => (
                MODULES
                    .into_iter()
                    .find(|module| !inherited.all(&format!("{module}_cache")).is_empty())
                    .unwrap_or("proxy"),
                "http://upstream",
            ),
        };
        let place = pass.map_or(location, |pass| pass.place);
        let (cache, words) = self.cache(module, (address, place), inherited)?.unzip();
        self.draft.rules.insert((
            place,
            format!("{title}: {}", words.unwrap_or("no cache".into())),
        ));
        Ok(Upstream {
            host: address
                .split("://")
                .last()
                .and_then(|rest| rest.split('/').next())
                .unwrap_or_default()
                .into(),
            cache,
            place,
        })
    }

    fn target(&mut self, text: &str, place: Place) -> Result<Target> {
        Ok(
            match text
                .strip_prefix('=')
                .and_then(|status| status.parse().ok())
            {
                Some(status) => Target::Status(status),
                None if text.starts_with('@') => Target::Named(text.into()),
                None if text.contains("://") => Target::Status(302),
                None => Target::Uri(self.template(text, place)?),
            },
        )
    }

    fn try_files(&mut self, directive: &Directive) -> Result<TryFiles> {
        let (fallback, files) = directive
            .arguments(2..=usize::MAX, self.draft)?
            .split_last()
            .expect("there are arguments");
        Ok(TryFiles {
            tries_uri: files.iter().any(|file| file.contains('$')),
            tries_folder: files.iter().any(|file| file.ends_with('/')),
            fallback: self.target(fallback, directive.place)?,
            place: directive.place,
        })
    }

    /// The steps in `block` that can change a decision. An `if` that holds switches off the `try_files` of its location.
    fn steps(
        &mut self,
        block: &'t [Directive],
        inherited: &Inherited<'t>,
        title: &str,
        has_try_files: bool,
    ) -> Result<Vec<Step>> {
        let mut steps = Vec::new();
        for directive in block {
            let place = directive.place;
            steps.push(match directive.name.as_str() {
                "set" => {
                    let arguments = directive.arguments(2..=2, self.draft)?;
                    let name = arguments[0].trim_start_matches('$');
                    match self.number_if_read(name) {
                        _ if name == "args" => {
                            Step::SetArguments(self.template(&arguments[1], place)?)
                        }
                        Some(variable) => Step::Set(variable, self.template(&arguments[1], place)?),
                        None if self.keeps_all_matches => {
                            self.template(&arguments[0], place)?;
                            continue;
                        }
                        None => continue,
                    }
                }
                "if" => {
                    self.name_unfollowed(&directive.block);
                    let inner = self.steps(&directive.block, inherited, title, false)?;
                    let pass = directive.block.iter().find(|directive| is_pass(directive));
                    let has_read_group = directive.arguments.iter().any(|word| {
                        self.names
                            .iter()
                            .any(|name| word.contains(&format!("<{name}>")))
                    });
                    if inner.is_empty()
                        && pass.is_none()
                        && !has_try_files
                        && !has_read_group
                        && !self.keeps_all_matches
                    {
                        continue;
                    }
                    let title = format!("{title}, if {}", directive.arguments.join(" "));
                    let upstream = pass
                        .map(|pass| self.upstream(Some(pass), place, inherited, &title))
                        .transpose()?;
                    let (condition, is_negated) = self.condition(directive)?;
                    Step::If(
                        If {
                            condition,
                            is_negated,
                            steps: inner,
                            upstream,
                            place,
                        }
                        .into(),
                    )
                }
                "rewrite" => Step::Rewrite(self.rewrite(directive)?.into()),
                "return" => Step::Return(
                    directive.arguments(1..=2, self.draft)?[0]
                        .parse()
                        .unwrap_or(302),
                    place,
                ),
                "break" => Step::Break,
                _ => continue,
            });
        }
        Ok(steps)
    }

    /// The condition of an `if`, and whether it is negated.
    fn condition(&mut self, directive: &Directive) -> Result<(Condition, bool)> {
        let (place, mut words) = (
            directive.place,
            Vec::from_iter(directive.arguments.iter().map(String::as_str)),
        );
        let malformed = self.draft.error(
            place,
            "expected a condition such as `($a)`, `($a = b)` or `($a ~ b)`",
        );
        match words.first().and_then(|first| first.strip_prefix('(')) {
            Some("") => _ = words.remove(0),
            Some(rest) => words[0] = rest,
            None => return Err(malformed),
        }
        match words.pop().and_then(|last| last.strip_suffix(')')) {
            Some("") => {}
            Some(rest) => words.push(rest),
            None => return Err(malformed),
        }
        let operator = words
            .get(words.len().wrapping_sub(2))
            .copied()
            .unwrap_or_default();
        let condition = match (&words[..], operator.trim_start_matches('!')) {
            ([subject], _) if subject.starts_with('$') => {
                Condition::Holds(self.template(subject, place)?)
            }
            ([_, file], "-f" | "-e" | "-d" | "-x") => Condition::Exists(
                ["$request_filename", "$uri", "$request_uri", "_script_name"]
                    .iter()
                    .any(|name| file.contains(name)),
            ),
            ([subject, _, other], "=") => {
                Condition::Equals(self.template(subject, place)?, self.template(other, place)?)
            }
            ([subject, _, source], test @ ("~" | "~*")) => Condition::Matches(
                self.template(subject, place)?,
                self.regex(source, test == "~*", place)?,
            ),
            _ => return Err(malformed),
        };
        Ok((condition, operator.starts_with('!')))
    }

    fn rewrite(&mut self, directive: &Directive) -> Result<Rewrite> {
        let (words, place) = (directive.arguments(2..=3, self.draft)?, directive.place);
        let flag = words.get(2).cloned().unwrap_or_default();
        if !["", "last", "break", "redirect", "permanent"].contains(&flag.as_str()) {
            return Err(self.draft.error(
                place,
                format_args!("{} is no flag of rewrite; is a `;` missing?", quoted(&flag)),
            ));
        }
        let redirects = ["redirect", "permanent"].contains(&flag.as_str())
            || ["http://", "https://", "$scheme"]
                .iter()
                .any(|start| words[1].starts_with(start));
        let replacement = words[1].strip_suffix('?').unwrap_or(&words[1]);
        let (uri, arguments) = replacement
            .split_once('?')
            .map_or((replacement, None), |(uri, arguments)| {
                (uri, Some(arguments))
            });
        let mut template = |text: Option<&str>| {
            text.filter(|_| !redirects)
                .map(|text| self.template(text, place))
                .transpose()
        };
        Ok(Rewrite {
            uri: template(Some(uri))?,
            arguments: template(arguments)?,
            keeps_arguments: !words[1].ends_with('?'),
            regex: self.regex(&words[0], false, place)?,
            flag,
            place,
        })
    }
}
