//! Where an [`Edit`] goes in nginx's files. An edit that cannot be made safely is not made at all.

use enroute_base::value;
use regex::{Captures, Regex};

use super::blocks::{Inherited, is_pass};
use super::caching::{after_module, uses_a_zone};
use super::syntax::{self, Directive};
use crate::parse::url;
use crate::site::draft::Draft;
use crate::site::edit::{Edit, LENGTHENED_TTLS, Splice, TTL_FACTOR, any_of, time};
use crate::site::files::{Files, Place};

/// The directives that an edit may add, and that nginx refuses to find twice in one block.
const SINGLE: [&str; 5] = [
    "_cache_key",
    "_cache_lock",
    "_cache_revalidate",
    "_cache_min_uses",
    "_cache_background_update",
];

/// A map that several edits need: its source, its variable and its one entry.
type SharedMap = [&'static str; 3];
const ESCAPED_PATH: SharedMap = [
    "$request_uri",
    "escaped_path",
    r#""~^(?<raw_path>[^?]*(?:%|//|/\.)[^?]*)" " $raw_path";"#,
];
const IS_REDIRECT: SharedMap = ["$upstream_status", "is_redirect", r#""~30[12378]$" 1;"#];

/// A location that passes its requests on through a cache.
struct Cached<'t> {
    module: &'t str,
    pass: &'t Directive,
    /// The location, or the `if` in it that has the `pass`.
    parent: Option<&'t Directive>,
    server: Option<&'t Directive>,
    inherited: Inherited<'t>,
}

impl<'t> Cached<'t> {
    fn all(&self, ending: &str) -> &[&'t Directive] {
        self.inherited.all(&format!("{}{ending}", self.module))
    }

    fn is_own(&self, directive: &Directive) -> bool {
        self.parent
            .is_some_and(|parent| parent.block.iter().any(|own| std::ptr::eq(own, directive)))
    }

    fn ignores(&self, header: &str) -> bool {
        self.all("_ignore_headers")
            .iter()
            .flat_map(|directive| &directive.arguments)
            .any(|ignored| ignored.eq_ignore_ascii_case(header))
    }

    /// Whether a directive can be put beside the `pass`.
    fn is_location(&self) -> bool {
        self.parent.is_some_and(|parent| parent.name == "location")
    }

    /// A key that tells apart all that the default key does. Like that, it follows a rewrite, an internal redirect and a
    /// subrequest, which `$request_uri` would not. [`ESCAPED_PATH`] keeps apart the paths that `$uri` makes one.
    fn default_key(&self) -> Option<String> {
        let (address, location) = (self.pass.arguments.first()?, self.parent?.arguments.last()?);
        // The path in an address takes the place of the location's.
        let replaced = if url::path(address.as_bytes()).is_empty() {
            String::new()
        } else {
            format!("|{location}|")
        };
        let is_plain = self.module == "proxy"
            && self.is_location()
            && !format!("{address}{replaced}").contains(['$', '"', '\\']);
        is_plain.then(|| format!("{address}{replaced}$uri$is_args$args$escaped_path"))
    }
}

fn find_cached<'t>(
    block: &'t [Directive],
    [server, parent]: [Option<&'t Directive>; 2],
    outer: &Inherited<'t>,
    found: &mut Vec<Cached<'t>>,
) {
    let inherited = outer.within(block);
    for directive in block {
        if is_pass(directive) {
            let cached = Cached {
                module: directive.name.trim_end_matches("_pass"),
                pass: directive,
                parent,
                server,
                inherited: inherited.clone(),
            };
            found.extend(
                cached
                    .all("_cache")
                    .last()
                    .is_some_and(|cache| uses_a_zone(cache))
                    .then_some(cached),
            );
        } else if ["http", "server", "location", "if"].contains(&directive.name.as_str()) {
            let server = Some(directive)
                .filter(|directive| directive.name == "server")
                .or(server);
            find_cached(
                &directive.block,
                [server, Some(directive)],
                &inherited,
                found,
            );
        }
    }
}

fn mentions(text: &str, variable: &str) -> bool {
    variables()
        .captures_iter(text)
        .any(|found| name_in(&found).eq_ignore_ascii_case(variable))
}

fn variables() -> Regex {
    Regex::new(r"\$(\w+)|\$\{(\w+)\}").expect("it is valid")
}

fn name_in<'t>(found: &Captures<'t>) -> &'t str {
    found
        .get(1)
        .or(found.get(2))
        .map_or("", |name| name.as_str())
}

struct Editor<'t> {
    files: &'t Files,
    all: Vec<&'t Directive>,
    cached: Vec<Cached<'t>>,
    splices: Vec<Splice>,
}

/// The splices that make `edit`. `way` gives the places that a request for a URL comes by.
pub(in crate::site) fn splices(
    draft: &mut Draft,
    edit: &Edit,
    way: impl Fn(&str) -> Vec<Place>,
) -> Option<Vec<Splice>> {
    let file = syntax::parse(draft, 0, 0).ok()?;
    let mut editor = Editor {
        files: &draft.files,
        all: Vec::new(),
        cached: Vec::new(),
        splices: Vec::new(),
    };
    file.iter()
        .for_each(|directive| directive.walk(&mut |inner| editor.all.push(inner)));
    find_cached(&file, [None; 2], &Inherited::default(), &mut editor.cached);
    let times = |factor: u64| {
        move |size: &str| {
            let digits = size.trim_end_matches(char::is_alphabetic);
            Some(format!(
                "{}{}",
                digits.parse::<u64>().ok()?.checked_mul(factor)?,
                &size[digits.len()..]
            ))
        }
    };
    match edit {
        Edit::Room(factor) => editor.change_zones("max_size=", times(*factor)),
        Edit::KeysZone(factor) => editor.change_zones(r"keys_zone=[^\s:]+:", times(*factor)),
        Edit::KeepIdle => editor.keep_idle(),
        Edit::Lock => editor.set("_cache_lock", "on"),
        Edit::Revalidate => editor.set("_cache_revalidate", "on"),
        Edit::SecondUse => editor.set("_cache_min_uses", "2"),
        Edit::LongerTtls => editor.lengthen_ttls(),
        Edit::Grace => {
            editor.set("_cache_use_stale", "updating");
            editor.set("_cache_background_update", "on");
        }
        Edit::DropTracking(names) => editor.drop_parameters("without_tracking", names)?,
        Edit::DropParameters(names) => editor.drop_parameters(
            &format!(
                "without_{:.12}",
                names[0].to_lowercase().replace(['-', '.', '*'], "_")
            ),
            names,
        )?,
        Edit::SortQuery(sets) => editor.sort_query(sets)?,
        Edit::IgnoreVary {
            header,
            others,
            urls,
        } => editor.ignore_vary(
            header,
            others,
            &Vec::from_iter(urls.iter().flat_map(|url| way(url))),
        )?,
        Edit::LargeObjects | Edit::DropCookies(_) => {}
    }
    Some(editor.splices)
}

/// Whether a directive other than a log's format has `text` in it.
pub(in crate::site) fn speaks_of(draft: &mut Draft, text: &str) -> bool {
    let has_text = |directive: &Directive| {
        directive.name != "log_format"
            && directive
                .arguments
                .iter()
                .chain([&directive.name])
                .any(|word| word.contains(text))
    };
    syntax::parse(draft, 0, 0)
        .is_ok_and(|file| file.iter().any(|directive| directive.contains(has_text)))
}

/// The locations whose subrequests or internal redirects have the key of the client's own request.
pub(in crate::site) fn shared_keys(draft: &mut Draft) -> Vec<String> {
    let (file, mut cached) = (syntax::parse(draft, 0, 0).unwrap_or_default(), Vec::new());
    find_cached(&file, [None; 2], &Inherited::default(), &mut cached);
    let is_internal = |cached: &Cached<'_>| {
        cached
            .parent
            .is_some_and(|location| location.block.iter().any(|own| own.name == "internal"))
    };
    let has_includes = |cached: &Cached<'_>| {
        cached
            .inherited
            .all("ssi")
            .iter()
            .any(|ssi| ssi.arguments == ["on"])
    };
    let key = |cached: &Cached<'_>| {
        cached
            .all("_cache_key")
            .last()?
            .arguments
            .first()
            .filter(|key| mentions(key, "request_uri") && !mentions(key, "uri"))
            .cloned()
    };
    let is_shared = |own: &&Cached<'_>| {
        let is_public_too = || {
            cached
                .iter()
                .any(|other| !is_internal(other) && key(other) == key(own))
        };
        key(own).is_some() && (has_includes(own) || (is_internal(own) && is_public_too()))
    };
    cached
        .iter()
        .filter(is_shared)
        .filter_map(|own| own.parent?.arguments.last().cloned())
        .collect()
}

/// Whether no block has twice what nginx takes only once. An edit to a file that several blocks include can do that.
pub(in crate::site) fn is_unambiguous(draft: &mut Draft) -> bool {
    let repeats = |block: &[Directive]| {
        let single = block.iter().filter(|directive| {
            after_module(&directive.name).is_some_and(|ending| SINGLE.contains(&ending))
        });
        value::repeated(single.map(|directive| &directive.name)).is_some()
    };
    syntax::parse(draft, 0, 0).is_ok_and(|file| {
        !repeats(&file)
            && !file
                .iter()
                .any(|directive| directive.contains(|inner| repeats(&inner.block)))
    })
}

impl<'t> Editor<'t> {
    /// The directive as it is written, up to its `;` or `{`.
    fn source(&self, directive: &Directive) -> String {
        self.files.text(directive.place.file)[directive.place.offset as usize..][..directive.length]
            .into()
    }

    fn replace(&mut self, directive: &Directive, text: String) {
        if text != self.source(directive) {
            self.splices.push(Splice {
                place: directive.place,
                length: directive.length,
                text,
            });
        }
    }

    fn insert(&mut self, before: &Directive, lines: &str) {
        self.splices
            .push(Splice::before(before.place, lines, self.files));
    }

    fn zones(&self) -> Vec<&'t Directive> {
        self.all
            .iter()
            .copied()
            .filter(|directive| after_module(&directive.name) == Some("_cache_path"))
            .collect()
    }

    /// Changes the value that follows the pattern `start` in each `*_cache_path`.
    fn change_zones(&mut self, start: &str, change: impl Fn(&str) -> Option<String>) {
        let pattern = Regex::new(&format!(r"\b({start})(\w+)")).expect("it is valid");
        for zone in self.zones() {
            let changed = |found: &Captures<'_>| {
                format!(
                    "{}{}",
                    &found[1],
                    change(&found[2]).unwrap_or(found[2].into())
                )
            };
            self.replace(
                zone,
                pattern.replace_all(&self.source(zone), changed).into(),
            );
        }
    }

    fn keep_idle(&mut self) {
        const WEEK: u64 = 7 * 86_400;
        // With no max_size, only `inactive` keeps the disk from filling.
        let has = |zone: &Directive, name| {
            zone.arguments
                .iter()
                .any(|argument| argument.starts_with(name))
        };
        if !self.zones().iter().all(|zone| has(zone, "max_size=")) {
            return;
        }
        self.change_zones("inactive=", |old| {
            (value::server_duration(old).ok()? < WEEK * 1_000_000).then(|| time(WEEK))
        });
        for zone in self
            .zones()
            .into_iter()
            .filter(|zone| !has(zone, "inactive="))
        {
            self.replace(
                zone,
                format!(
                    "{} inactive={};",
                    self.source(zone).trim_end_matches(';'),
                    time(WEEK)
                ),
            );
        }
    }

    /// Makes the directive with this `ending` have `word` in every cached location. A list of conditions keeps the others.
    fn set(&mut self, ending: &str, word: &str) {
        let places = Vec::from_iter(self.cached.iter().map(|cached| {
            (
                cached.module,
                cached.all(ending).last().copied(),
                cached.all("_cache")[0],
            )
        }));
        for (module, given, cache) in places {
            let Some(given) = given else {
                self.insert(cache, &format!("{module}{ending} {word};"));
                continue;
            };
            let kept = given
                .arguments
                .iter()
                .map(String::as_str)
                .filter(|own| ending == "_cache_use_stale" && *own != "off");
            if given.arguments.iter().all(|own| own != word) {
                self.replace(
                    given,
                    format!(
                        "{module}{ending} {};",
                        Vec::from_iter(kept.chain([word])).join(" ")
                    ),
                );
            }
        }
    }

    /// Lengthens the `*_cache_valid` for status 200, but not where a location stores replies that forbid it.
    fn lengthen_ttls(&mut self) {
        let rule = |cached: &Cached<'t>| {
            let covers = |valid: &&&Directive| {
                valid.arguments.len() == 1
                    || valid
                        .arguments
                        .iter()
                        .any(|status| status == "200" || status == "any")
            };
            cached.all("_cache_valid").iter().find(covers).copied()
        };
        let (unguarded, guarded): (Vec<_>, Vec<_>) = self
            .cached
            .iter()
            .partition(|cached| cached.ignores("Cache-Control") || cached.ignores("Set-Cookie"));
        let is_guarded = |valid: &&Directive| {
            unguarded
                .iter()
                .filter_map(|cached| rule(cached))
                .all(|other| other.place != valid.place)
        };
        for valid in Vec::from_iter(guarded.into_iter().filter_map(rule).filter(is_guarded)) {
            let seconds = valid
                .arguments
                .last()
                .and_then(|text| value::server_duration(text).ok())
                .map(|micros| micros / 1_000_000);
            let Some(seconds) = seconds.filter(|seconds| LENGTHENED_TTLS.contains(seconds)) else {
                continue;
            };
            let line = format!(
                "{} 200 {};",
                valid.name,
                time((seconds * TTL_FACTOR).min(LENGTHENED_TTLS.end))
            );
            if valid.arguments.len() == 2 && valid.arguments[0] == "200" {
                self.replace(valid, line);
            } else {
                self.insert(valid, &line);
            }
        }
    }

    /// Adds a `map` with regular expressions, which defines `variable`, before the first server with a cache.
    fn add_map(&mut self, source: &str, variable: &str, entries: &[String]) -> Option<()> {
        let server = self.cached.first()?.server?;
        // The map would overwrite `$1` before these are worked out.
        let reads_group = |directive: &&Directive| {
            let is_late = [
                "_header",
                "_param",
                "_cache_key",
                "_cache_bypass",
                "_no_cache",
            ]
            .iter()
            .any(|ending| directive.name.ends_with(ending));
            is_late
                && variables()
                    .captures_iter(&directive.arguments.join(" "))
                    .any(|found| name_in(&found).starts_with(|first: char| first.is_ascii_digit()))
        };
        // nginx refuses these after a map.
        let mut later = self
            .all
            .iter()
            .skip_while(|directive| directive.place != server.place);
        let is_taken = self.all.iter().any(|directive| {
            directive
                .arguments
                .iter()
                .any(|word| word.contains(variable))
        });
        if is_taken
            || self.all.iter().any(reads_group)
            || later.any(|directive| directive.name.starts_with("map_hash_"))
        {
            return None;
        }
        self.insert(
            server,
            &format!(
                "map {source} ${variable} {{\n    {}\n}}",
                entries.join("\n    ")
            ),
        );
        Some(())
    }

    /// Whether it purges, which would not find a key of another form.
    fn purges(&self) -> bool {
        self.all
            .iter()
            .any(|directive| directive.name.ends_with("_cache_purge"))
    }

    /// Adds a map, unless an earlier edit has.
    fn share_map(&mut self, [source, variable, entry]: SharedMap) -> Option<()> {
        let is_it = |map: &&Directive| {
            map.name == "map"
                && map.arguments == [source, &format!("${variable}")]
                && map.block.iter().map(|own| self.source(own)).eq([entry])
        };
        if self.all.iter().any(is_it) {
            Some(())
        } else {
            self.add_map(source, variable, &[entry.into()])
        }
    }

    /// Stores no redirect. One from a URL to its tidy form would otherwise be stored for that form, and lead to itself.
    fn keep_redirects_out(&mut self) -> Option<()> {
        let lacks_rule = |cached: &&Cached<'t>| {
            cached
                .all("_no_cache")
                .iter()
                .all(|rule| rule.arguments != ["$is_redirect"])
        };
        // Beside the rules that a location inherits, a new one replaces none.
        let place = |cached: &Cached<'t>| {
            (
                cached.module,
                *cached
                    .all("_no_cache")
                    .first()
                    .unwrap_or(&cached.all("_cache")[0]),
            )
        };
        for (module, beside) in Vec::from_iter(self.cached.iter().filter(lacks_rule).map(place)) {
            self.insert(beside, &format!("{module}_no_cache $is_redirect;"));
        }
        self.share_map(IS_REDIRECT)
    }

    /// The keys, with the `map` and `set` directives that they are made by. It is `None` if one of those also steers requests.
    fn key_sources(&self) -> Option<Vec<&'t Directive>> {
        let mut sources = Vec::from_iter(
            self.cached
                .iter()
                .filter_map(|cached| cached.all("_cache_key").last().copied()),
        );
        let defined = |directive: &'t Directive| match directive.name.as_str() {
            "map" => directive
                .arguments
                .get(1)?
                .strip_prefix('$')
                .filter(|name| *name != ESCAPED_PATH[1]),
            "set" => directive
                .arguments
                .first()?
                .strip_prefix('$')
                .filter(|name| *name != "args"),
            _ => None,
        };
        let has_query = |directive: &Directive| {
            ["request_uri", "args", "query_string"]
                .iter()
                .any(|name| mentions(&self.source(directive), name))
        };
        let is_among = |sources: &[&Directive], directive: &Directive| {
            sources.iter().any(|source| source.place == directive.place)
        };
        let is_read = |sources: &[&Directive], name: &str| {
            sources
                .iter()
                .any(|source| mentions(&self.source(source), name))
        };
        while let Some(next) = self.all.iter().find(|directive| {
            defined(directive)
                .is_some_and(|name| !is_among(&sources, directive) && is_read(&sources, name))
        }) {
            sources.push(next);
            sources.extend(&next.block);
        }
        let changed = sources
            .iter()
            .filter(|source| source.contains(has_query))
            .filter_map(|source| defined(source));
        let is_passive = |directive: &Directive| {
            ["log_format", "add_header"].contains(&directive.name.as_str())
                || directive.name.ends_with("_cache_purge")
        };
        let others = Vec::from_iter(
            self.all
                .iter()
                .copied()
                .filter(|directive| !is_among(&sources, directive) && !is_passive(directive)),
        );
        let steers = changed.into_iter().any(|name| is_read(&others, name));
        (!steers).then_some(sources)
    }

    /// Has every key take the query through a map. `entries` makes its entries, with groups whose names start as it is told.
    fn map_query(&mut self, name: &str, entries: impl Fn(&str) -> Vec<String>) -> Option<()> {
        let sources = self.key_sources()?;
        let defaults = Vec::from_iter(
            self.cached
                .iter()
                .filter(|cached| cached.all("_cache_key").is_empty() && !self.purges())
                .filter_map(|cached| Some((cached.pass, cached.default_key()?))),
        );
        let query = Regex::new(r"\$(?:request_uri\b|\{request_uri\})|((?:\$is_args|\$\{is_args\})?\$(?:(?:args|query_string)\b|\{(?:args|query_string)\}))").expect("it is valid");
        let (names, mut is_used) = ([format!("uri_{name}"), format!("query_{name}")], [false; 2]);
        let mut mapped = |text: &str| {
            let replacement = |found: &Captures<'_>| {
                let form = usize::from(found.get(1).is_some());
                is_used[form] = true;
                if found[0].ends_with('}') {
                    format!("${{{}}}", names[form])
                } else {
                    format!("${}", names[form])
                }
            };
            query.replace_all(text, replacement).into_owned()
        };
        for source in sources {
            self.replace(source, mapped(&self.source(source)));
        }
        for (pass, key) in defaults {
            self.insert(pass, &format!("proxy_cache_key \"{}\";", mapped(&key)));
            self.share_map(ESCAPED_PATH)?;
        }
        // A subrequest has a query of its own, and would get the remembered value of its parent.
        let forms = [
            ("$request_uri", None),
            ("$is_args$args", Some("volatile;".to_owned())),
        ];
        for (((source, flag), name), _) in forms
            .into_iter()
            .zip(&names)
            .zip(is_used)
            .filter(|(_, is_used)| *is_used)
        {
            let lines = flag
                .into_iter()
                .chain(entries(name))
                .chain([format!("default {source};")]);
            self.add_map(source, name, &Vec::from_iter(lines))?;
        }
        self.splices.first()?;
        self.keep_redirects_out()
    }

    fn drop_parameters(&mut self, name: &str, names: &[String]) -> Option<()> {
        let one = format!("{}=[^&]*", any_of(names));
        self.map_query(name, |group| {
            vec![
                format!(r#""~^(?<{group}_1>[^?]*)\?{one}(?:&{one})*$" ${group}_1;"#),
                format!(r#""~^(?<{group}_1>[^?]*\?)(?:{one}&)+(?<{group}_2>.*)$" ${group}_1${group}_2;"#),
                format!(r#""~^(?<{group}_1>[^?]*\?.*?)(?:&{one})+(?<{group}_2>&.*|)$" ${group}_1${group}_2;"#),
            ]
        })
    }

    /// An entry takes a query with as many parameters as its set has names, and with each of those names.
    fn sort_query(&mut self, sets: &[Vec<String>]) -> Option<()> {
        let entry = |group: &str, names: &[String]| {
            let numbered = (1..).zip(names);
            let finds = numbered.clone().map(|(number, name)| {
                format!(
                    "(?=(?:.*&)?(?<{group}_{number}>{}=[^&]*))",
                    name.replace('.', "\\.")
                )
            });
            let parts =
                Vec::from_iter(numbered.map(|(number, _)| format!("${group}_{number}"))).join("&");
            format!(
                r#""~^(?<{group}_0>[^?]*\?){}(?:[^&]*&){{{}}}[^&]*$" ${group}_0{parts};"#,
                String::from_iter(finds),
                names.len() - 1
            )
        };
        self.map_query("sorted", |group| {
            sets.iter().map(|names| entry(group, names)).collect()
        })
    }

    /// nginx can only ignore all of `Vary`. So the `others` go into the key, and a reply that names any further header is not stored.
    fn ignore_vary(&mut self, header: &str, others: &[String], way: &[Place]) -> Option<()> {
        if self.purges() {
            return None;
        }
        let (all, mut has_new_key) = (std::mem::take(&mut self.cached), false);
        for cached in all.iter().filter(|cached| {
            cached.is_location()
                && !cached.ignores("Vary")
                && cached
                    .parent
                    .is_some_and(|location| way.contains(&location.place))
        }) {
            // A location's own directive replaces those of the blocks around it.
            let inherited = ["_ignore_headers", "_no_cache"]
                .into_iter()
                .flat_map(|ending| cached.all(ending))
                .filter(|directive| !cached.is_own(directive));
            let mut lines = Vec::from_iter(inherited.map(|directive| self.source(directive)));
            lines.extend([
                format!("{}_ignore_headers Vary;", cached.module),
                format!("{}_no_cache $has_other_vary;", cached.module),
            ]);
            let given = cached.all("_cache_key").last();
            let old = given
                .map_or_else(
                    || cached.default_key(),
                    |key| key.arguments.first().cloned(),
                )
                .filter(|key| !key.contains(['"', '\\']))?;
            let headers = String::from_iter(
                others
                    .iter()
                    .map(|name| format!("$http_{}|", name.to_lowercase().replace('-', "_"))),
            );
            let key = format!("{}_cache_key \"{headers}{old}\";", cached.module);
            has_new_key |= given.is_none() && !others.is_empty();
            match given.filter(|key| cached.is_own(key)) {
                _ if others.is_empty() => {}
                Some(own) => self.replace(own, key),
                None => lines.push(key),
            }
            self.insert(cached.pass, &lines.join("\n"));
        }
        self.cached = all;
        let known = any_of(&[others, &[header.into()]].concat());
        self.splices.first()?;
        if has_new_key {
            self.share_map(ESCAPED_PATH)?;
        }
        self.add_map(
            "$upstream_http_vary",
            "has_other_vary",
            &[
                format!(r#""~*^(?:{known}(?:\s*,\s*|$))*$" 0;"#),
                "\"\" 0;".into(),
                "default 1;".into(),
            ],
        )
    }
}
