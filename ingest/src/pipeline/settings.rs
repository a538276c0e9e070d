//! The settings of reading logs.

use std::ops::RangeInclusive;
use std::path::PathBuf;

use enroute_base::value::{self, Parsed};
use enroute_base::{Error, Result, Trait, as_is, one_of};
use regex::bytes::Regex;

use crate::formats::{Format, formats};
use crate::parse::time::{DATE_ORDERS, DateOrder, UNITS};
use crate::site::Vendor;

const FILTERS: Trait = Trait::Under("Filters for logs");
const DAMAGE: Trait = Trait::Under("Damaged logs");

enroute_base::settings! {
    #[derive(Clone)]
    pub(super) struct Settings {
        /// The logs' format, from `enroute list formats`, or a preset FILE.toml; detected if left out
        format: Option<Format>, format, Trace, InputIf(".toml"), Common;
        /// The Apache LogFormat or nginx log_format string that wrote the logs
        log_format: Option<String>, as_is, Trace, Text, Common;
        /// An nginx.conf, a VCL or a squid.conf, which gives the server, its zones, keys and rules, and the log's format
        config: Option<PathBuf>, as_is, Trace, Input(&[]), Name, Beyond(&[Optimum, Bound, Model]), Common;
        /// Reads the log as `http`, `nginx`, `varnish` or `squid` saw it: every record, each variant as an
        /// object, and requests in the order of their start. --server implies it
        read_as: Option<String>, server, Trace, Text;
        /// Which CSV column or JSON key holds what, as in `object=lbn,time=ts`; or what each
        /// column holds, as in `time,object,-,size`
        columns: Option<String>, columns, Trace, List, Common;
        /// For dates such as 01/02/2024: `dmy` or `mdy`
        date_order: Option<DateOrder>, one_of(DATE_ORDERS), Trace;
        /// For times in a CSV or JSON log that are plain numbers: `d`, `s`, `ms`, `us` or
        /// `ns`; by their magnitude if left out
        time_unit: Option<u64>, one_of(UNITS), Trace;
        /// Requests a second, of a log that has no times or of each client of a synthetic
        /// workload; 1,000 in all if left out
        rate: Option<f64>, value::number(0.001..=1e6), Trace;
        /// Which records become requests: `cacheable` (GET with status 200, 203, 206 or 304) or `all`, which is
        /// the default under --server
        keep: Keep = "cacheable", one_of(&[("cacheable", Keep::Cacheable), ("all", Keep::All)]), Trace, FILTERS;
        /// Keeps these methods, in place of GET
        method: Option<Vec<String>>, list(word), Trace, List, FILTERS;
        /// Keeps these statuses, such as `200,3xx`
        status: Option<Vec<RangeInclusive<u16>>>, list(statuses), Trace, List, FILTERS;
        /// Keeps what came at this time or later, such as `2024-03-01T12:00`; UTC unless it says
        from: Option<String>, as_is, Trace, Text, FILTERS;
        /// Keeps what came before this time
        until: Option<String>, as_is, Trace, Text, FILTERS;
        /// Keeps these hosts, such as `example.org,*.example.com`
        host: Option<Vec<String>>, list(word), Trace, List, FILTERS;
        /// Keeps the objects whose name, or its path, matches this regular expression
        url: Option<Regex>, pattern, Trace, Text, FILTERS;
        /// Takes URLs that differ only after the ? for one object
        strip_query: bool = "false", value::switch, Trace, FILTERS;
        /// Takes URLs that differ only in these query parameters, such as `sid,utm_*`, for one object
        ignore_param: Option<Vec<String>>, list(word), Trace, List, FILTERS;
        /// Takes URLs that differ only in the order of their query parameters for one object
        sort_query: bool = "false", value::switch, Trace, FILTERS;
        /// Under a server, ignores these headers where a reply's Vary names them, such as `User-Agent`, or `all`
        ignore_vary: Option<Vec<String>>, list(word), Trace, List, FILTERS;
        /// Under a server, drops the requests' cookies and the replies' Set-Cookie
        ignore_cookies: bool = "false", value::switch, Trace, FILTERS;
        /// Under a server, drops only these cookies from the requests, such as `_ga,_hj*`
        drop_cookie: Option<Vec<String>>, list(word), Trace, List, FILTERS;
        /// Keeps this share of the objects, such as `1%`, by their hash; replay scales
        /// capacities to match
        sample: Option<f64>, share, Trace, FILTERS;
        /// Takes each log, with its rotations, for one access router's traffic
        router_per_file: bool = "false", value::switch, Trace;
        /// A log, folder or trace to replay before the inputs, whatever its times; --warmup then counts from its end, and is 0
        /// if left out
        warmup_input: Option<PathBuf>, as_is, Trace, Input(&[]), Name, Excludes("router_per_file"), Beyond(&[Model]);
        /// Leaves no URL or client address in the trace
        anonymize: bool = "false", value::switch, Trace;
        /// Fails at the first malformed line, or file in a folder that is no log
        strict: bool = "false", value::switch, Trace, DAMAGE;
        /// Keeps what can be read of a truncated or corrupt file
        salvage: bool = "false", value::switch, Trace, DAMAGE;
        /// A file to write the malformed lines to
        rejects: Option<PathBuf>, as_is, Trace, Text, Output, DAMAGE;
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Keep {
    Cacheable,
    All,
}

fn format(name: &str) -> Result<Format> {
    let names = formats().iter().map(Format::name);
    match formats().iter().find(|format| format.name() == name) {
        Some(format) => Ok(format.clone()),
        None if name.ends_with(".toml") => Format::load(name.as_ref()),
        None => Err(Error::unknown("--format", "format", name, names)),
    }
}

fn server(text: &str) -> Parsed<String> {
    Vendor::of(text)
        .map(|_| text.into())
        .ok_or("http, nginx, varnish or squid".into())
}

fn columns(text: &str) -> Parsed<String> {
    word(text.trim()).map_err(|_| "fields such as `time,object,size` or `object=url`".into())
}

fn list<T>(item: fn(&str) -> Parsed<T>) -> impl Fn(&str) -> Parsed<Vec<T>> {
    move |text| text.split(',').map(|it| item(it.trim())).collect()
}

fn word(text: &str) -> Parsed<String> {
    Some(text.to_owned())
        .filter(|it| !it.is_empty())
        .ok_or("names, separated by commas".into())
}

fn statuses(text: &str) -> Parsed<RangeInclusive<u16>> {
    let bound = |digit| {
        text.to_ascii_lowercase()
            .replace('x', digit)
            .parse()
            .ok()
            .filter(|_| text.len() == 3)
    };
    let range = bound("0").zip(bound("9")).map(|(least, most)| least..=most);
    range.ok_or("statuses such as 200,206 or 2xx".into())
}

fn pattern(text: &str) -> Result<Regex> {
    match text {
        "" => Err(Error::new("--url", "is empty, and so would keep every URL")),
        _ => Regex::new(text).map_err(|error| Error::new("--url", error)),
    }
}

fn share(text: &str) -> Parsed<f64> {
    let share = value::probability(text).ok().filter(|&it| it > 0.0);
    share.ok_or("a share such as 1%".into())
}
