//! What a column, key or variable means, for the formats that name their fields.

use enroute_base::dialect::plain;
use enroute_base::text::quoted;

use super::clf::request_line;
use super::field::{cache_status, is_method, size, whole};
use super::{Fields, Record};
use crate::parse::time::{self, Style};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// The whole name, or all of it after the host.
    Object,
    /// Method, object and protocol.
    Request,
    Path,
    Query,
    Host,
    Time,
    Date,
    /// A time of day that goes with a date.
    Clock,
    Size,
    Client,
    Method,
    Status,
    Cache,
    Router,
    Origin,
    Class,
}

/// Each role's name in `--columns`, and the headings that stand for it, best first.
const ROLES: &[(Role, &str, &str)] = &[
    (
        Role::Object,
        "object",
        "object url requesturl requesturi clientrequesturi csuri objectid objid uri key lbn lba \
         contentid content item itemid name id",
    ),
    (Role::Request, "request", "request requestline"),
    (
        Role::Path,
        "path",
        "csuristem clientrequestpath path requestpath uristem",
    ),
    (
        Role::Query,
        "query",
        "csuriquery query querystring args uriquery",
    ),
    (
        Role::Host,
        "host",
        "host cshost requesthost clientrequesthost httphost hostname vhost servername domain",
    ),
    (
        Role::Time,
        "time",
        "time timestamp ts edgestarttimestamp msec timeiso8601 timelocal datetime unixtime \
         epoch requesttimestamp edgeendtimestamp startutc",
    ),
    (Role::Date, "date", "date"),
    (
        Role::Size,
        "size",
        "size bytes objectsize objsize sizebytes bodybytessent scbytes responsebodylen \
         edgeresponsebytes edgeresponsebodybytes responsesize responsebytes bytessent \
         downstreamcontentsize contentlength length",
    ),
    (
        Role::Client,
        "client",
        "client clientip requestclientip clientid cip idorigh remoteaddr remoteip \
         requestremoteip requestremoteaddr ip ipaddress remotehost clienthost userid user",
    ),
    (
        Role::Method,
        "method",
        "method csmethod requestmethod clientrequestmethod httpmethod verb",
    ),
    (
        Role::Status,
        "status",
        "status scstatus statuscode edgeresponsestatus responsestatus httpstatus responsecode \
         downstreamstatus",
    ),
    (
        Role::Cache,
        "cache",
        "cache cachestatus upstreamcachestatus cachecachestatus xedgeresulttype xcache",
    ),
    (Role::Router, "router", "router node accessrouter"),
    (Role::Origin, "origin", "origin"),
    (Role::Class, "class", "class trafficclass"),
];

/// The role of each of `headings`. `columns` overrides: `object=lbn,time=2`, or a role for each
/// column in turn. Roles in `unwanted` are given only on request.
pub(super) fn assign(
    headings: &[&[u8]],
    columns: Option<&str>,
    unwanted: &[Role],
) -> Result<Vec<Option<Role>>, String> {
    let names: Vec<String> = headings.iter().map(|heading| plain(heading)).collect();
    let (mut roles, mut settled) = (vec![None; names.len()], unwanted.to_vec());
    for (position, item) in columns.into_iter().flat_map(|it| it.split(',')).enumerate() {
        let (name, column) = item
            .split_once('=')
            .map_or((item, None), |(name, column)| (name, Some(column.trim())));
        let Some(role) = named(name)? else { continue };
        settled.push(role);
        let by_name = |column: &str| names.iter().position(|it| *it == plain(column.as_bytes()));
        let index = match column {
            Some("-") => continue,
            Some(column) => {
                by_name(column).or_else(|| column.parse::<usize>().ok()?.checked_sub(1))
            }
            None => Some(position),
        };
        let slot = index
            .and_then(|index| roles.get_mut(index))
            .ok_or_else(|| {
                let known: Vec<String> = headings.iter().map(quoted).collect();
                format!(
                    "--columns: nothing matches {} among {}",
                    quoted(item),
                    known.join(", ")
                )
            })?;
        *slot = Some(role);
    }
    let is_positional = columns.is_some_and(|columns| !columns.contains('='));
    let has_name = [Role::Object, Role::Path, Role::Request]
        .iter()
        .any(|role| roles.contains(&Some(*role)));
    settled.extend(
        [Role::Object, Role::Path, Role::Request]
            .iter()
            .filter(|_| has_name),
    );
    for &(role, _, aliases) in ROLES
        .iter()
        .filter(|it| !is_positional && !settled.contains(&it.0))
    {
        let is_free = |index: &usize| roles[*index].is_none();
        if let Some(index) = aliases
            .split(' ')
            .find_map(|alias| names.iter().position(|it| it == alias).filter(is_free))
        {
            roles[index] = Some(role);
        }
    }
    // A column called `id` or `uri` says less than a path or a request line beside it.
    let has = |roles: &[Option<Role>], role| roles.contains(&Some(role));
    if let Some(object) = roles
        .iter()
        .position(|&it| it == Some(Role::Object))
        .filter(|_| !has_name)
    {
        let is_vague = ["name", "id"].contains(&names[object].as_str()) && has(&roles, Role::Path);
        if is_vague
            || (has(&roles, Role::Request)
                && ["name", "id", "uri"].contains(&names[object].as_str()))
        {
            roles[object] = None;
        } else if names[object] == "uri" && has(&roles, Role::Query) {
            roles
                .iter_mut()
                .filter(|it| **it == Some(Role::Path))
                .for_each(|it| *it = None);
            roles[object] = Some(Role::Path);
        }
    }
    settle(&mut roles);
    Ok(roles)
}

/// The role of this name. `-` has none.
fn named(name: &str) -> Result<Option<Role>, String> {
    let name = name.trim();
    match ROLES.iter().find(|it| {
        it.1 == name || [("url", Role::Object), ("node", Role::Router)].contains(&(name, it.0))
    }) {
        None if !["", "-", "_"].contains(&name) => Err(enroute_base::Error::unknown(
            "--columns",
            "field",
            name,
            ROLES.iter().map(|it| it.1),
        )
        .to_string()),
        found => Ok(found.map(|it| it.0)),
    }
}

/// Drops the roles that others make needless.
pub(super) fn settle(roles: &mut [Option<Role>]) {
    let has = |role| roles.contains(&Some(role));
    let has_whole_name = has(Role::Object) || has(Role::Request);
    let has_time = has(Role::Time) || has(Role::Clock);
    for role in roles {
        *role = match *role {
            Some(Role::Path | Role::Query) if has_whole_name => None,
            Some(Role::Date) if !has_time => Some(Role::Time),
            other => other,
        };
    }
}

/// Where there are both a date and a time, makes the time a time of day or else drops the date.
pub(super) fn pair_date_and_time(roles: &mut [Option<Role>], time_is_of_day: bool) {
    let position = |role| roles.iter().position(|&it| it == Some(role));
    match (position(Role::Date), position(Role::Time)) {
        (Some(_), Some(time)) if time_is_of_day => roles[time] = Some(Role::Clock),
        (Some(date), Some(_)) => roles[date] = None,
        _ => {}
    }
}

pub(super) fn names_an_object(roles: &[Option<Role>]) -> bool {
    roles
        .iter()
        .any(|role| matches!(role, Some(Role::Object | Role::Path | Role::Request)))
}

pub(super) fn fields(roles: &[Option<Role>]) -> Fields {
    let has = |role| roles.contains(&Some(role));
    Fields {
        time: has(Role::Time) || has(Role::Date),
        size: has(Role::Size),
        client: has(Role::Client),
        router: has(Role::Router),
        origin: has(Role::Origin),
        class: has(Role::Class),
    }
}

impl<'a> Record<'a> {
    /// Fills in the field of `role`. A dash stands for nothing.
    pub(super) fn set(
        &mut self,
        role: Role,
        value: &'a [u8],
        style: Style,
    ) -> Result<(), &'static str> {
        let given = Some(value).filter(|value| !matches!(value, [] | [b'-']));
        match role {
            Role::Object if !self.target.is_empty() => self.target = given.unwrap_or(self.target),
            Role::Object | Role::Path => self.target = given.ok_or("no object")?,
            Role::Request => {
                let (method, target) =
                    request_line(value).ok_or("the request has no method or URL")?;
                self.method = Some(method);
                self.target = if self.target.is_empty() {
                    target
                } else {
                    self.target
                };
            }
            Role::Query => {
                self.query = given
                    .map(|it| it.strip_prefix(b"?").unwrap_or(it))
                    .unwrap_or_default()
            }
            Role::Host => self.host = given.unwrap_or_default(),
            Role::Time | Role::Date => self.time += style.time(value)?,
            Role::Clock => {
                self.time += time::time_of_day(value).ok_or("the time is not a time of day")?
            }
            Role::Size => {
                self.bytes = given.map_or(Ok(0), |it| {
                    integer(it, style, "the size is not in whole bytes")
                })?
            }
            Role::Client => self.client = address(value),
            Role::Method => {
                let method =
                    given.filter(|it| is_method(it) || it.iter().all(u8::is_ascii_alphabetic));
                self.method = Some(method.ok_or("the method is not a word")?);
            }
            Role::Status => {
                const NO_STATUS: &str = "the status is not a number of three digits";
                let status = integer(given.ok_or(NO_STATUS)?, style, NO_STATUS)?;
                self.status = Some(
                    Some(status as u16)
                        .filter(|_| status < 1000)
                        .ok_or(NO_STATUS)?,
                );
            }
            Role::Cache => self.was_hit = cache_status(value),
            Role::Router => self.router = given.ok_or("no router")?,
            Role::Origin => self.origin = given.ok_or("no origin")?,
            Role::Class => self.class = given.ok_or("no class")?,
        }
        Ok(())
    }
}

/// A whole number, which data frames write as `512.0` and spreadsheets as `1,024` or `5.12E+2`.
fn integer(value: &[u8], style: Style, otherwise: &'static str) -> Result<u64, &'static str> {
    if let Some(number) = whole(size, value) {
        return Ok(number);
    }
    let text = style.mark.normalise(value)?;
    let text = str::from_utf8(&text)
        .map_err(|_| otherwise)?
        .trim_start_matches('+');
    // In much of the world this is a thousand.
    if text.ends_with(".000") && text.len() <= 7 && !text.starts_with('0') {
        return Err(enroute_base::dialect::AMBIGUOUS);
    }
    crate::value::count(0..=super::field::SIZE_LIMIT)(text).map_err(|_| otherwise)
}

/// The first of a list of addresses, without its port.
fn address(value: &[u8]) -> &[u8] {
    let first = memchr::memmem::find(value, b", ").map_or(value, |comma| &value[..comma]);
    match memchr::memrchr(b':', first).map(|colon| first.split_at(colon)) {
        Some(([b'[', address @ .., b']'], _)) => address,
        Some((address, _))
            if address.contains(&b'.') && address.iter().all(|it| b"0123456789.".contains(it)) =>
        {
            address
        }
        _ => first,
    }
}
