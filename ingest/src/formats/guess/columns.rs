//! Gives the columns of a table their roles: by name first, and then by their values.

use std::cmp::Reverse;
use std::collections::HashSet;

use enroute_base::dialect::Cells;
use enroute_base::text::quoted;

use super::headings::{ALIASES, FRACTIONS, Heading};
use super::values::{self, Hosts, are_typical, is_date, is_url};
use crate::formats::readers::Shape;
use crate::formats::role::{Role, given};
use crate::formats::sample::holds_for;
use crate::parse::outcome::Outcome;
use crate::parse::time::Style;

/// The first rows of an input.
pub(in crate::formats) struct Table<'a> {
    pub names: &'a [String],
    pub rows: &'a [Cells],
    pub shape: Shape,
}

struct Guess<'a> {
    table: &'a Table<'a>,
    headings: Vec<Heading>,
    /// The columns and the roles that are no longer open.
    taken: Vec<usize>,
    settled: Vec<Role>,
    found: Vec<(Role, usize)>,
    warnings: &'a mut Vec<String>,
}

impl Table<'_> {
    /// The columns of the fields that are not `settled`. Units in their headings go into `style`.
    pub fn guess(
        &self,
        taken: Vec<usize>,
        settled: Vec<Role>,
        style: &mut Style,
        warnings: &mut Vec<String>,
    ) -> Vec<(Role, usize)> {
        let mut guess = Guess::new(self, taken, settled, warnings);
        for &(role, names, doubtful) in ALIASES {
            // In a web server's log these are a request header and the like.
            let is_web = !matches!(self.shape, Shape::Table(_)) && guess.has(Role::Status);
            if !(guess.has(role)
                || is_web && matches!(role, Role::Origin | Role::Router | Role::Class))
            {
                guess.by_name(role, names, doubtful, style);
            }
        }
        guess.choose_name();
        guess.judge_host(style);
        guess.add_fraction();
        [Role::Time, Role::Size, Role::Status, Role::Cache]
            .into_iter()
            .for_each(|role| guess.by_values(role));
        guess.mention_counts();
        guess.found
    }

    /// The columns that hold a cache status, unless that is `settled`.
    pub fn find_status(
        &self,
        taken: Vec<usize>,
        settled: Vec<Role>,
        warnings: &mut Vec<String>,
    ) -> Vec<(Role, usize)> {
        let mut guess = Guess::new(self, taken, settled, warnings);
        guess.by_values(Role::Cache);
        guess.found
    }

    /// Whether no row is served from the cache by one of `columns` and not by another.
    fn statuses_agree(&self, columns: &[usize]) -> bool {
        holds_for(99, self.rows, |cells| {
            let outcomes = columns.iter().filter_map(|&it| Outcome::of(cells.get(it)));
            let served = Vec::from_iter(outcomes.map(Outcome::is_served));
            served.windows(2).all(|pair| pair[0] == pair[1])
        })
    }

    /// How many different outcomes `column` has.
    fn outcomes(&self, column: usize) -> usize {
        let outcomes = self.values(column).into_iter().filter_map(Outcome::of);
        outcomes.collect::<HashSet<_>>().len()
    }

    pub(super) fn values(&self, column: usize) -> Vec<&[u8]> {
        self.rows
            .iter()
            .filter_map(|cells| given(cells.get(column)))
            .collect()
    }
}

impl<'a> Guess<'a> {
    fn new(
        table: &'a Table<'a>,
        taken: Vec<usize>,
        settled: Vec<Role>,
        warnings: &'a mut Vec<String>,
    ) -> Self {
        Self {
            table,
            headings: table.names.iter().map(|name| Heading::new(name)).collect(),
            taken,
            settled,
            found: Vec::new(),
            warnings,
        }
    }

    fn has(&self, role: Role) -> bool {
        self.settled.contains(&role) || self.column(role).is_some()
    }

    fn column(&self, role: Role) -> Option<usize> {
        self.found.iter().find(|it| it.0 == role).map(|it| it.1)
    }

    fn open(&self) -> impl Iterator<Item = (usize, &Heading)> + Clone {
        let is_open = |column: &usize| {
            !self.taken.contains(column) && self.found.iter().all(|it| it.1 != *column)
        };
        self.headings
            .iter()
            .enumerate()
            .filter(move |it| is_open(&it.0))
    }

    fn drop(&mut self, role: Role) {
        self.found.retain(|it| it.0 != role);
    }

    fn by_name(&mut self, role: Role, names: &str, doubtful: &str, style: &mut Style) {
        let aliases = || names.split_whitespace().chain(doubtful.split_whitespace());
        let matching = |matches: &dyn Fn(&Heading, &str) -> bool,
                        aliases: &mut dyn Iterator<Item = &str>|
         -> Vec<usize> {
            aliases
                .flat_map(|alias| {
                    self.open()
                        .filter(move |it| matches(it.1, alias))
                        .map(|it| it.0)
                })
                .collect()
        };
        let is_called = |heading: &Heading, alias: &str| heading.plain == alias;
        let called = matching(&is_called, &mut names.split_whitespace());
        let others = [
            matching(&is_called, &mut doubtful.split_whitespace()),
            matching(
                &|heading, alias| heading.unit(role, alias).is_some(),
                &mut aliases(),
            ),
            matching(
                &|heading, alias| heading.ends_as(role, alias),
                &mut aliases(),
            ),
        ];
        let is_typical = |column: &usize| are_typical(role, &self.table.values(*column));
        // A usual name is believed against its values, which then show as malformed, unless they have another use.
        let is_believed = |column: &usize| {
            let values = self.table.values(*column);
            !(role == Role::Request && !values.is_empty()
                || role == Role::Status && are_typical(Role::Cache, &values))
        };
        let typical = called
            .iter()
            .chain(others.iter().flatten())
            .copied()
            .find(is_typical);
        let Some(column) = typical.or_else(|| called.iter().copied().find(is_believed)) else {
            return;
        };
        let unit = aliases()
            .find_map(|alias| self.headings[column].unit(role, alias))
            .filter(|_| !called.contains(&column));
        match role {
            Role::Time => style.unit = style.unit.or(unit),
            Role::Size => style.size_unit = unit.filter(|&bytes| bytes > 1),
            _ => {}
        }
        self.found.push((role, column));
    }

    /// A column called `id` or `uri` says less than a path or a request line beside it.
    fn choose_name(&mut self) {
        let is_path = |(column, heading): &(usize, &Heading)| {
            let values = self.table.values(*column);
            heading.plain == "request" && !values.is_empty() && holds_for(60, values, is_url)
        };
        let is_named = self.has(Role::Path)
            || self.settled.contains(&Role::Object)
            || self
                .column(Role::Object)
                .is_some_and(|it| !self.headings[it].is_vague());
        let request = self
            .open()
            .find(is_path)
            .filter(|_| !is_named)
            .map(|it| it.0);
        if let Some(column) = request {
            self.drop(Role::Object);
            self.found.push((Role::Object, column));
        }
        let Some(object) = self.column(Role::Object) else {
            return;
        };
        let name = self.headings[object].plain.as_str();
        if !self.has(Role::Request) && are_typical(Role::Request, &self.table.values(object)) {
            self.drop(Role::Object);
            return self.found.push((Role::Request, object));
        }
        let is_vague = self.headings[object].is_vague();
        let has_query = || {
            self.table
                .values(object)
                .iter()
                .any(|it| it.contains(&b'?'))
        };
        if (is_vague && self.has(Role::Path))
            || ((is_vague || name == "uri") && self.has(Role::Request))
        {
            self.drop(Role::Object);
        } else if ["uri", "url"].contains(&name) && self.has(Role::Query) && !has_query() {
            self.drop(Role::Object);
            self.drop(Role::Path);
            self.found.push((Role::Path, object));
        }
    }

    /// `host` is also the Common Log Format's word for the client, and a collector's for the server.
    fn judge_host(&mut self, style: &mut Style) {
        let is_vague =
            |column: &usize| ["host", "hostname"].contains(&self.headings[*column].plain.as_str());
        let Some(host) = self.column(Role::Host).filter(is_vague) else {
            return;
        };
        let name = [Role::Object, Role::Path, Role::Request]
            .into_iter()
            .find_map(|role| self.column(role));
        let columns = [Some(host), name, self.column(Role::Size)];
        let requests: Vec<_> = self
            .table
            .rows
            .iter()
            .map(|cells| columns.map(|it| it.map_or(&[][..], |it| cells.get(it))))
            .filter(|it| given(it[0]).is_some())
            .collect();
        let is_ident = |it: &Heading| {
            ["logname", "ident", "identity", "rfc931", "rfc1413"].contains(&it.plain.as_str())
        };
        let has_ident = self.headings.get(host + 1).is_some_and(is_ident);
        let is_user = |column: usize| self.headings[column].plain.starts_with("user");
        let has_client = self.has(Role::Client) && !self.column(Role::Client).is_some_and(is_user);
        let holds = if has_ident && !has_client {
            Hosts::Clients
        } else {
            values::hosts(&requests, has_client)
        };
        // Beside a header's own name, a host that differs from it is another machine's.
        self.drop(Role::Host);
        self.taken.push(host);
        let (_, names, _) = ALIASES
            .iter()
            .find(|it| it.0 == Role::Host)
            .expect("it is there");
        self.by_name(Role::Host, names, "", style);
        let is_same = |other| {
            holds_for(50, self.table.rows, |it| {
                it.get(other).to_ascii_lowercase().starts_with(it.get(host))
            })
        };
        let is_header = |other: &usize| {
            self.headings[*other].mentions(&["http", "request", "vhost", "authority", "cs"])
        };
        let has_better = self
            .column(Role::Host)
            .filter(is_header)
            .is_some_and(|other| !is_same(other));
        let what = match holds {
            Hosts::Sites if has_better => return,
            Hosts::Sites => {
                self.drop(Role::Host);
                return self.found.push((Role::Host, host));
            }
            Hosts::Machines => "the machine that wrote the log",
            Hosts::Clients => {
                self.drop(Role::Client);
                self.found.push((Role::Client, host));
                "the client"
            }
        };
        let name = &self.table.names[host];
        self.warnings.extend((!has_ident && !has_better).then(|| {
            format!("{} seems to hold {what}, so it is no part of the object; --columns host={name} makes it one", quoted(name))
        }));
    }

    fn add_fraction(&mut self) {
        let Some(time) = self.column(Role::Time) else {
            return;
        };
        let is_whole = self.table.values(time).iter().all(|it| !it.contains(&b'.'));
        let fraction = self
            .open()
            .find(|it| it.0 == time + 1 && is_whole)
            .and_then(|(column, heading)| {
                let unit = ["", "ts", "tv", "time", "timestamp"]
                    .iter()
                    .filter_map(|it| heading.plain.strip_prefix(it));
                let (role, _) = FRACTIONS
                    .iter()
                    .find(|(_, names)| unit.clone().any(|unit| names.contains(&unit)))?;
                self.table
                    .values(column)
                    .iter()
                    .all(|it| role.admits(it))
                    .then_some((*role, column))
            });
        self.found.extend(fraction);
    }

    /// Looks for a field under a name of the log's own.
    fn by_values(&mut self, role: Role) {
        if self.has(role) || (role == Role::Time && self.has(Role::Date)) {
            return;
        }
        let looks_right = |(column, heading): &(usize, &Heading)| {
            let values = self.table.values(*column);
            let is_other = heading.mentions(&[
                "upstream", "origin", "backend", "header", "key", "recei", "recv", "request",
                "req", "csbytes", "bytesin",
            ]);
            are_typical(role, &values)
                && match role {
                    Role::Time => {
                        let is_spelled = values
                            .iter()
                            .any(|it| it.iter().any(|byte| b"-/:".contains(byte)));
                        is_date(values[0])
                            && (is_spelled
                                || heading
                                    .mentions(&["time", "date", "stamp", "when", "ts", "epoch"])
                                || ["t", "1"].contains(&heading.plain.as_str()))
                            && !heading.mentions(&["expire", "modified"])
                    }
                    Role::Size => {
                        !is_other
                            && heading.mentions(&[
                                "size", "byte", "len", "octet", "sz", "sent", "written", "transfer",
                            ])
                    }
                    Role::Status => {
                        !is_other
                            && heading.mentions(&["status", "code", "result", "resp"])
                            && values.iter().any(|it| it.starts_with(b"200"))
                    }
                    _ => {
                        let is_plain = |it: &&[u8]| {
                            Outcome::is_word(it)
                                && matches!(Outcome::of(it), Some(Outcome::Hit | Outcome::Miss))
                        };
                        values.iter().any(is_plain) || heading.plain.ends_with("cached")
                    }
                }
        };
        let mut columns: Vec<usize> = self.open().filter(looks_right).map(|it| it.0).collect();
        // Columns that agree tell of one cache. The one that tells the most is read first.
        let are_one = role == Role::Cache && self.table.statuses_agree(&columns);
        if are_one {
            columns.sort_by_key(|&column| Reverse(self.table.outcomes(column)));
        }
        let (names, field): (Vec<_>, _) = (
            columns
                .iter()
                .map(|&it| quoted(&self.table.names[it]))
                .collect(),
            role.name(),
        );
        let is_status = |it: &(usize, &Heading)| {
            ["status", "code"]
                .iter()
                .any(|word| it.1.plain.ends_with(word))
        };
        match columns[..] {
            [] if role == Role::Status
                && self.table.shape == Shape::Events
                && self.open().any(|it| is_status(&it)) =>
            {
                self.warnings.push(
                    "no key is known to hold the status; --columns status=KEY names one".into(),
                );
            }
            [] => {}
            _ if columns.len() == 1 || are_one => {
                self.warnings.push(format!("{} looks like the {field}, and is read as that; --columns {field}=- leaves it unread", names[0]));
                self.found
                    .extend(columns.iter().map(|&column| (role, column)));
            }
            _ => self.warnings.push(format!(
                "{} could be the {field}, so none is read; choose with --columns {field}=NAME",
                names.join(" or ")
            )),
        }
    }

    /// A count may also number the rows, or count blocks.
    fn mention_counts(&mut self) {
        let is_count = |(column, heading): &(usize, &Heading)| {
            [
                "count",
                "cnt",
                "requests",
                "numrequests",
                "hits",
                "n",
                "times",
                "freq",
                "frequency",
            ]
            .contains(&heading.plain.as_str())
                && are_typical(Role::Repeat, &self.table.values(*column))
        };
        let count = self
            .open()
            .find(is_count)
            .filter(|_| !self.has(Role::Repeat))
            .map(|it| &self.table.names[it.0]);
        self.warnings.extend(count.map(|name| {
            format!("each row is one request; if {} says how many it stands for, give --columns repeat={name}", quoted(name))
        }));
    }
}
