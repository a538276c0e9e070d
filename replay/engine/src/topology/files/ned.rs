//! A network in OMNeT++'s NED language, as ccnSim has them, with its connections written out:
//! `node[0].face++ <--> { delay = 3ms; } <--> node[1].face++;`.

use std::sync::LazyLock;

use enroute_base::Result;
use enroute_base::text::quoted;
use regex::{Captures, Regex};

use super::{File, LinkDraft, Map};

fn pattern(text: &str) -> Regex {
    Regex::new(text).expect("the pattern is valid")
}

static COMMENT: LazyLock<Regex> = LazyLock::new(|| pattern(r#"//.*|"[^"\n]*""#));
static NETWORK: LazyLock<Regex> =
    LazyLock::new(|| pattern(r"(?m)^\s*(?:network|module)\s+\w+[^{;]*\{"));
static SECTION: LazyLock<Regex> =
    LazyLock::new(|| pattern(r"\bconnections(?:\s+allowunconnected)?\s*:"));
static CHANNEL: LazyLock<Regex> =
    LazyLock::new(|| pattern(r"\bchannel\s+(\w+)(?:\s+extends\s+([\w.]+))?[^{]*\{([^}]*)\}"));
static PARAMETER: LazyLock<Regex> = LazyLock::new(|| pattern(r"\b(delay|datarate)\s*=\s*([^;]*);"));

/// A module and its gate at each end. Between them may be a channel's name, its parameters, or both.
static CONNECTION: LazyLock<Regex> = LazyLock::new(|| {
    let (end, arrow) = (
        r"(\w+(?:\[\d+\])?)\.\w+(?:\+\+|\[\d+\])?",
        r"\s*(?:<-->|-->|<--)\s*",
    );
    pattern(&format!(
        r"^\s*{end}{arrow}(?:([\w.]+)?\s*(\{{[^}}]*\}})?{arrow})?{end}\s*;"
    ))
});

pub(super) fn is_ned(file: File<'_>) -> bool {
    file.text.contains("connections") && NETWORK.is_match(file.text)
}

/// The parameters of the channel with this `name`, after those of the channels that it extends.
fn channel<'a>(text: &'a str, name: &str) -> Vec<&'a str> {
    let find = |name: &str| CHANNEL.captures_iter(text).find(|it| &it[1] == name);
    let lineage = std::iter::successors(find(name), |it| find(it.get(2)?.as_str()));
    let mut bodies = Vec::from_iter(lineage.take(8).filter_map(|it| Some(it.get(3)?.as_str())));
    bodies.reverse();
    bodies
}

pub(super) fn read(file: File<'_>) -> Result<Map> {
    // Blanks keep the offsets as they are.
    let text = COMMENT.replace_all(file.text, |it: &Captures<'_>| " ".repeat(it[0].len()));
    let section = SECTION.find_iter(&text).last();
    let mut at = section
        .ok_or_else(|| file.error_at(0, "this network has no connections"))?
        .end();
    let mut map = Map {
        is_directed: !text.contains("<-->"),
        ..Map::default()
    };
    while let Some(found) = CONNECTION.captures(&text[at..]) {
        at += found[0].len();
        let mut bodies = found
            .get(2)
            .map_or(Vec::new(), |name| channel(&text, name.as_str()));
        bodies.extend(found.get(3).map(|it| it.as_str()));
        let parameters = bodies
            .into_iter()
            .flat_map(|body| PARAMETER.captures_iter(body));
        let attributes = parameters.map(|it| {
            (
                it[1].replace("datarate", "bandwidth"),
                it[2].replace(' ', ""),
            )
        });
        let link = LinkDraft::with(&found[1], &found[4], attributes);
        map.links
            .push(link.map_err(|cause| file.error_at(at, cause))?);
    }
    let rest = text[at..].trim_start();
    if rest.starts_with('}') {
        return Ok(map);
    }
    let found = quoted(rest.lines().next().unwrap_or_default());
    let cause = format_args!(
        "found {found}, expected a connection or the closing brace; loops and conditions are not run"
    );
    Err(file.error_at(text.len() - rest.len(), cause))
}
