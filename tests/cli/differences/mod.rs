//! Seeded configurations and requests, played through a real nginx and a real Varnish on loopback. Each request's key,
//! outcome and lifetime must be what enroute says. `ENROUTE_SITES=2000` tries so many sites of each server.

mod loopback;
mod nginx;
mod varnish;

use std::path::Path;

use enroute::{Experiment, Registry, Source};
use enroute_base::random::{mix, pick};
use enroute_ingest::{Configuration, Explanation};

/// The requests of one site.
const REQUESTS: usize = 24;

const PATHS: &[&str] = &[
    "/",
    "/a",
    "/a/",
    "/a/x",
    "/a/x.css",
    "/a/b/y.JPG",
    "/a/b/",
    "/b/z.php",
    "/b/%7Ez",
    "/b//w",
    "/api/v1/7",
    "/api/v2/7",
];
const QUERIES: &[&str] = &[
    "",
    "",
    "",
    "?p=1",
    "?p=2",
    "?p=1&q=a",
    "?q=a&p=1",
    "?utm_source=x&p=1",
    "?p=1&utm_source=y",
    "?nocache=1",
    "?nocache=0",
    "?",
];
const REQUEST_HEADERS: &[&[&str]] = &[
    &[
        "",
        "",
        "",
        "Cookie: session=s1",
        "Cookie: _ga=1",
        "Cookie: _ga=2; lang=de",
        "Cookie: lang=fr; session=s2",
    ],
    &[
        "User-Agent: Desktop/1",
        "User-Agent: Desktop/1",
        "User-Agent: Mobile/2",
        "",
    ],
    &[
        "Accept-Language: de, en",
        "Accept-Language: de,en",
        "Accept-Language: fr",
        "",
    ],
    &["", "", "", "", "", "", "", "Authorization: Bearer t1"],
];

/// Every lifetime outlasts a site's requests, so that no outcome depends on timing.
const REPLIES: &[(u16, &[&str])] = &[
    (200, &[]),
    (200, &[]),
    (200, &[]),
    (200, &["Cache-Control: max-age=600"]),
    (200, &["Cache-Control: public, max-age=600, s-maxage=900"]),
    (
        200,
        &["Cache-Control: max-age=700, stale-while-revalidate=40"],
    ),
    (200, &["Cache-Control: max-age=800", "Age: 300"]),
    (200, &["Cache-Control: private, max-age=600"]),
    (200, &["Cache-Control: no-cache"]),
    (200, &["Cache-Control: no-store"]),
    (200, &["Cache-Control: max-age=0"]),
    (
        200,
        &["Cache-Control: max-age=600, no-cache=\"Set-Cookie\""],
    ),
    (200, &["Set-Cookie: id=1"]),
    (200, &["Set-Cookie: id=1", "Cache-Control: max-age=600"]),
    (200, &["Expires: 0"]),
    (200, &["Expires: Thu, 01 Jan 1998 00:00:00 GMT"]),
    (200, &["X-Accel-Expires: 500"]),
    (200, &["Surrogate-Control: no-store"]),
    (
        200,
        &["Surrogate-Control: max-age=50", "Cache-Control: private"],
    ),
    (301, &["Location: /"]),
    (302, &["Location: /"]),
    (302, &["Location: /", "Cache-Control: max-age=400"]),
    (404, &[]),
    (410, &[]),
    (500, &[]),
    (500, &["Cache-Control: max-age=400"]),
];
const VARY: &[&str] = &["", "", "Vary: User-Agent", "Vary: Accept-Language, Cookie"];

/// A seeded source of choices.
struct Dice(u64);

impl Dice {
    fn below(&mut self, count: usize) -> usize {
        self.0 = mix(self.0, 1);
        pick(self.0, count)
    }

    fn one<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }

    /// Up to `most` of the `lines`, in a random order. Each is [spelt](Self::spelt).
    fn lines(&mut self, lines: &[&str], most: usize) -> String {
        let (mut left, mut text) = (lines.to_vec(), String::new());
        for _ in 0..self.below(most.min(lines.len()) + 1) {
            let line = left.swap_remove(self.below(left.len()));
            text += &(self.spelt(line) + "\n");
        }
        text
    }

    /// `text` with one alternative in the place of each `«a¦b»`.
    fn spelt(&mut self, text: &str) -> String {
        let mut spelt = String::new();
        for (index, part) in text.split(['«', '»']).enumerate() {
            spelt += if index % 2 == 0 {
                part
            } else {
                self.one(&Vec::from_iter(part.split('¦')))
            };
        }
        spelt
    }
}

struct Request {
    method: &'static str,
    target: String,
    headers: Vec<String>,
    status: u16,
    reply_headers: Vec<String>,
}

/// A site's requests. They are for a few URLs, most of which keep their reply.
fn requests(dice: &mut Dice) -> Vec<Request> {
    let vary = dice.one(VARY);
    let urls =
        Vec::from_iter((0..7).map(|_| (dice.one(PATHS), dice.one(QUERIES), dice.one(REPLIES))));
    let request = |_| {
        let (path, query, reply) = dice.one(&urls);
        let query = if dice.below(5) == 0 {
            dice.one(QUERIES)
        } else {
            query
        };
        let (status, reply_headers) = if dice.below(6) == 0 {
            dice.one(REPLIES)
        } else {
            reply
        };
        let filled = |headers: Vec<&str>| {
            Vec::from_iter(
                headers
                    .into_iter()
                    .filter(|header| !header.is_empty())
                    .map(String::from),
            )
        };
        Request {
            method: dice.one(&[
                "GET", "GET", "GET", "GET", "GET", "GET", "GET", "GET", "HEAD", "POST",
            ]),
            target: format!("{path}{query}"),
            headers: filled(
                REQUEST_HEADERS
                    .iter()
                    .map(|choices| dice.one(choices))
                    .collect(),
            ),
            reply_headers: filled([reply_headers, &[vary]].concat()),
            status,
        }
    };
    (0..REQUESTS).map(request).collect()
}

/// The seeds of the sites to try.
fn seeds(usual: u64) -> std::ops::Range<u64> {
    let number = |name| {
        std::env::var(name)
            .ok()
            .map(|text: String| text.parse().unwrap())
    };
    let first = number("ENROUTE_FIRST_SITE").unwrap_or(0);
    first..first + number("ENROUTE_SITES").unwrap_or(usual)
}

impl Request {
    fn explained(&self, configuration: &Configuration) -> Explanation {
        let url = format!("http://site.example{}", self.target);
        configuration
            .explain(
                self.method,
                &url,
                &self.headers,
                self.status,
                &self.reply_headers,
            )
            .unwrap()
    }

    fn shown(&self) -> String {
        format!(
            "{} {} {:?} -> {} {:?}",
            self.method, self.target, self.headers, self.status, self.reply_headers
        )
    }
}

/// Fails unless a replay of `log` with `config` gives every request its logged outcome.
fn check_outcomes(log: &Path, config: &Path) -> Result<(), String> {
    let mut experiment = Experiment::default();
    experiment.set_inputs([Source::new(log)]);
    for (name, value) in [
        ("config", config.to_str().unwrap()),
        ("warmup", "0"),
        ("capacity", "1GiB"),
    ] {
        experiment.set(name, value).unwrap();
    }
    let found = enroute::calibrate(&experiment, &Registry::default())
        .map_err(|error| error.to_string())?
        .found;
    if found.requests == REQUESTS as u64 && found.agreement == 1.0 {
        return Ok(());
    }
    Err(format!(
        "{:?} {:?}\n{}",
        found.observed_against_predicted,
        found.objects,
        std::fs::read_to_string(log).unwrap()
    ))
}

/// Fails with the first few of the sites' `faults`. The servers must have `stored` enough replies for the sites to show anything.
fn conclude(faults: &[String], sites: usize, stored: usize) {
    assert!(
        faults.is_empty(),
        "{} of {sites} sites differ:\n{}",
        faults.len(),
        faults[..faults.len().min(20)].join("\n\n")
    );
    assert!(stored >= sites, "only {stored} replies were stored");
    println!("{sites} sites agree, with {stored} stored replies");
}
