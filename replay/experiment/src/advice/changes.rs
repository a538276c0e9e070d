//! The changes that are worth a replay, each with its risk and its evidence.

use enroute_base::text::{duration, three_digits};
use enroute_ingest::{Configuration, Edit, Factor, FactorKind, Vendor};

use crate::Run;
use enroute_engine::config::Balance;
use enroute_engine::measure::{Risk, RunResult};
use enroute_engine::scene::row;
use enroute_engine::server::Server;

/// How many times the room is tried.
pub(super) const MORE: u64 = 4;

/// How many parameters, headers and cookies are tried, and the least share of the hits that one must cost.
const MOST_FACTORS: usize = 6;
const LEAST_COST: f64 = 0.0005;

/// How the settings of a run make a change.
#[derive(Clone)]
pub(super) enum Step {
    Set(&'static str, String),
    /// Adds names to a list.
    Add(&'static str, String),
    /// Gives the server these parameters.
    Server(String),
    MoreRoom,
}

/// How a change goes with others.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Usual,
    /// It saves room, and so is not combined with more of that.
    Thrift,
    /// It is a purchase, which is never combined and comes after hashing the pool.
    Shield,
    Hashing,
}

pub(super) struct Change {
    pub title: String,
    pub risk: Risk,
    pub evidence: String,
    /// What makes the change in a configuration. With none, the change is only for runs without one, unless it `is_outside`.
    pub edit: Option<Edit>,
    pub step: Option<Step>,
    /// Whether the `step` stands for something that need not be in the server's configuration.
    pub is_outside: bool,
    /// The lines that make the `step` in a real server.
    pub directive: String,
    pub role: Role,
}

impl Change {
    fn new(title: impl Into<String>, risk: Risk, evidence: String) -> Self {
        Self {
            title: title.into(),
            risk,
            evidence,
            edit: None,
            step: None,
            is_outside: false,
            directive: String::new(),
            role: Role::Usual,
        }
    }

    fn by_edit(self, edit: Edit) -> Self {
        Self {
            edit: Some(edit),
            ..self
        }
    }

    fn by_step(self, step: Step, directive: impl Into<String>) -> Self {
        Self {
            step: Some(step),
            directive: directive.into(),
            ..self
        }
    }

    fn in_role(self, role: Role) -> Self {
        Self {
            role,
            is_outside: role != Role::Thrift,
            ..self
        }
    }
}

/// A run under a real server, and its result.
pub(super) struct Subject<'a> {
    pub run: &'a Run,
    pub result: &'a RunResult,
    pub server: Server,
    pub vendor: Vendor,
}

impl Subject<'_> {
    /// The capacity of one machine, or of all under `--budget`.
    pub fn room(&self) -> u64 {
        let (settings, routers) = (
            &self.run.settings,
            self.run
                .scene
                .topology
                .routers
                .iter()
                .zip(&self.result.routers),
        );
        let mut each = routers
            .filter(|(router, _)| !router.own.is_shield)
            .map(|(_, figures)| figures.router_capacity);
        let amount = if settings.budget.is_some() {
            each.sum()
        } else {
            each.next().unwrap_or(0) / settings.caches.unwrap_or(1)
        };
        (amount as f64 / self.run.scene.summary().sample.unwrap_or(1.0)).round() as u64
    }

    /// One of `texts`, which are for any cache, nginx, Varnish and Squid.
    fn words<T>(&self, texts: [T; 4]) -> T {
        texts
            .into_iter()
            .nth(self.vendor as usize)
            .expect("there are four servers")
    }

    /// The evidence that so many requests `miss` for a reason, unless none does.
    fn misses(&self, count: u64, miss: &str) -> Option<String> {
        (count > 0).then(|| {
            format!(
                "{}% of the requests {miss}.",
                three_digits(100.0 * count as f64 / self.result.metrics.service.requests as f64)
            )
        })
    }

    pub fn changes(&self, factors: &[Factor], knows_room: bool) -> Vec<Change> {
        let of_keys = factors
            .iter()
            .filter(|factor| factor.share >= LEAST_COST)
            .filter_map(|factor| self.dropping(factor));
        self.of_room()
            .into_iter()
            .filter(|_| knows_room)
            .chain(self.of_machines())
            .chain(self.of_fetches())
            .chain(self.of_lifetimes())
            .flatten()
            .chain(of_keys.take(MOST_FACTORS))
            .collect()
    }

    fn of_room(&self) -> [Option<Change>; 6] {
        let (causes, is_nginx) = (
            self.result.miss_causes.unwrap_or_default(),
            self.vendor == Vendor::Nginx,
        );
        let evicted = self.misses(causes.evicted, "miss a copy that had been evicted");
        let mebibytes = self.room().saturating_mul(MORE).div_ceil(1 << 20);
        let larger = match self.result.capacity_unit == "byte" && self.run.settings.budget.is_none()
        {
            true => self.words([
                format!("A store of {mebibytes} MiB"),
                format!("max_size={mebibytes}m in proxy_cache_path"),
                format!("varnishd -s malloc,{mebibytes}m"),
                format!("cache_mem {mebibytes} MB, or that size in cache_dir"),
            ]),
            false => self
                .words([
                    "The size of the store",
                    "max_size in proxy_cache_path",
                    "varnishd -s malloc",
                    "cache_mem, or the size in cache_dir",
                ])
                .into(),
        };
        let room = Change::new(
            "Four times the room",
            Risk::None,
            evicted
                .clone()
                .unwrap_or("Copies are evicted that could still have been of use.".into()),
        );
        let keys = self
            .server
            .most_keys
            .map_or(0, |keys| (keys * MORE).div_ceil(8000));
        let largest = (8 * self.run.scene.catalogue.median_size())
            .div_ceil(1024)
            .next_power_of_two();
        let limit = self.words([
            format!("Store no object over {largest} KiB"),
            "proxy_no_cache, by a map of $upstream_http_content_length".into(),
            "set beresp.uncacheable by beresp.http.Content-Length".into(),
            format!("maximum_object_size {largest} KB"),
        ]);
        [
            Some(
                room.by_edit(Edit::Room(MORE))
                    .by_step(Step::MoreRoom, larger)
                    .in_role(Role::Usual),
            ),
            self.misses(
                causes.keys_zone,
                "miss a copy that left when the keys_zone was full",
            )
            .map(|evidence| {
                Change::new("Four times the keys_zone", Risk::None, evidence)
                    .by_edit(Edit::KeysZone(MORE))
                    .by_step(
                        Step::Server(format!("keys_zone={keys}m")),
                        format!("keys_zone=NAME:{keys}m in proxy_cache_path"),
                    )
            }),
            self.misses(
                causes.inactive,
                "miss a fresh copy that had been removed as idle",
            )
            .filter(|_| is_nginx)
            .map(|evidence| {
                Change::new("Keep idle objects for a week", Risk::None, evidence)
                    .by_edit(Edit::KeepIdle)
                    .by_step(
                        Step::Server("inactive=7d".into()),
                        "inactive=7d in proxy_cache_path",
                    )
            }),
            evicted.clone().filter(|_| is_nginx).map(|evidence| {
                let change = Change::new(
                    "Store an object at its second request",
                    Risk::None,
                    evidence,
                )
                .by_edit(Edit::SecondUse);
                change
                    .by_step(Step::Server("min_uses=2".into()), "proxy_cache_min_uses 2;")
                    .in_role(Role::Thrift)
            }),
            evicted
                .filter(|_| self.run.settings.admit.is_none())
                .map(|evidence| {
                    Change::new(
                        format!("Store nothing over {largest}KiB"),
                        Risk::None,
                        evidence,
                    )
                    .by_step(Step::Set("admit", format!("size:max={largest}KiB")), limit)
                    .in_role(Role::Thrift)
                }),
            self.misses(
                causes.too_large,
                "are for an object that is too large to store",
            )
            .filter(|_| self.vendor == Vendor::Squid)
            .map(|evidence| {
                let step = Step::Server(
                    "maximum_object_size=1GiB:maximum_object_size_in_memory=1GiB".into(),
                );
                Change::new("Store large objects too", Risk::None, evidence)
                    .by_edit(Edit::LargeObjects)
                    .by_step(
                        step,
                        "maximum_object_size 1024 MB\nmaximum_object_size_in_memory 1024 MB",
                    )
            }),
        ]
    }

    fn of_machines(&self) -> [Option<Change>; 2] {
        let (settings, result) = (&self.run.settings, self.result);
        let is_unhashed = settings.caches > Some(1)
            && !matches!(settings.balance, Some(Balance::Url | Balance::Key));
        let hashing = Change::new(
            "Hash the pool by URL",
            Risk::None,
            "Each machine fetches and stores its own copy of the same objects.".into(),
        )
        .by_step(
            Step::Set("balance", "hash:by=url".into()),
            "hash $request_uri consistent;  # in the balancer's upstream block, if that is nginx",
        );
        let size = match result.capacity_total as f64 * MORE as f64 {
            _ if let Some(text) = settings
                .capacity
                .as_ref()
                .filter(|_| result.routers.len() == 1)
                .and_then(|capacity| capacity.times(MORE as f64)) =>
            {
                text
            }
            count if result.capacity_unit != "byte" => count.to_string(),
            bytes => format!("{}MB", (bytes / 1e3).ceil() / 1e3),
        };
        let shield = Change::new(
            "A shield with four times the room",
            Risk::None,
            "A second cache before the origin answers some of the misses.".into(),
        )
        .by_step(
            Step::Set("shield", size),
            self.words([
                "A parent cache",
                "proxy_pass to a second cache",
                "A second Varnish as the backend",
                "cache_peer with the type parent",
            ]),
        );
        // One machine is better off with that room of its own.
        let has_several = settings.caches > Some(1) || result.routers.len() > 1;
        [
            is_unhashed.then(|| hashing.in_role(Role::Hashing)),
            (has_several && self.run.spelling.get("shield").is_none())
                .then(|| shield.in_role(Role::Shield)),
        ]
    }

    /// Whether nearly all bytes of the replies have an `ETag` or a `Last-Modified`. Without a configuration, all are taken to.
    fn has_validators(&self) -> bool {
        let (scene, mut bytes, mut index) = (&self.run.scene, [0.0; 2], 0);
        let (details, rows) = (&scene.replies().details, scene.trace.detail_rows());
        scene.trace.for_each_request(|_, size| {
            let detail = &details[row(rows, index)];
            bytes[usize::from(detail.etag != 0 || detail.modified != 0)] += size as f64;
            index += 1;
        });
        bytes[1] > 9.0 * bytes[0]
    }

    fn of_fetches(&self) -> [Option<Change>; 2] {
        let causes = self.result.miss_causes.unwrap_or_default();
        let locking = self
            .misses(
                causes.in_flight,
                "miss while another request fetches the same object",
            )
            .map(|evidence| {
                let change = Change::new(
                    "Let one request fetch for all that wait",
                    Risk::None,
                    evidence,
                )
                .by_edit(Edit::Lock);
                match self.vendor {
                    Vendor::Nginx => {
                        change.by_step(Step::Server("lock=on".into()), "proxy_cache_lock on;")
                    }
                    _ => change,
                }
            });
        let revalidating = self
            .misses(causes.expired, "miss a copy that had expired")
            .map(|evidence| {
                let change = Change::new(
                    "Revalidate expired copies",
                    Risk::None,
                    evidence + " The origin must answer conditional requests with 304.",
                )
                .by_edit(Edit::Revalidate);
                match self.vendor {
                    Vendor::Nginx if self.has_validators() => change.by_step(
                        Step::Server("revalidate=on".into()),
                        "proxy_cache_revalidate on;",
                    ),
                    Vendor::Varnish if self.has_validators() => change.by_step(
                        Step::Server("default_keep=1d".into()),
                        "varnishd -p default_keep=86400",
                    ),
                    _ => change,
                }
            });
        [locking, revalidating]
    }

    fn of_lifetimes(&self) -> [Option<Change>; 4] {
        const KEPT_OUT: &str = "Replies with private, no-store or Set-Cookie stay out.";
        let (result, trace) = (self.result, &self.run.scene.trace);
        let count = result
            .miss_causes
            .zip(result.outcomes)
            .map_or(0, |(causes, outcomes)| {
                causes.expired + outcomes.revalidated
            });
        let Some(expired) = self.misses(count, "find a copy that has expired") else {
            return [const { None }; 4];
        };
        let stale = |title: &str, age: &str| {
            Change::new(title, Risk::Stale, format!("{expired} {age} {KEPT_OUT}"))
        };
        let at_least = |words: &str, seconds: u64| {
            let directive = match self.vendor {
                Vendor::Varnish => format!(
                    "sub vcl_backend_response {{\n    if (beresp.ttl > 0s && beresp.ttl < {seconds}s) {{\n        set beresp.ttl = {seconds}s;\n    }}\n}}"
                ),
                _ => format!(
                    "Cache-Control: s-maxage={seconds}  # at the origin, on the replies that are stored for less now, and on no private one"
                ),
            };
            let text = if seconds > 3600 { "1d" } else { "1h" };
            stale(
                &format!("Lifetimes of {words} at least"),
                &format!("A reply could be {words} old."),
            )
            .by_step(Step::Set("min_ttl", text.into()), directive)
        };
        let zones = self
            .run
            .scene
            .summary()
            .site
            .iter()
            .flat_map(|site| &site.zones);
        let idle = duration(
            zones
                .filter_map(|zone| zone.inactive)
                .reduce(f64::max)
                .unwrap_or(self.server.inactive as f64 / 1e6),
        );
        let grace = |age: &str, step: &str, directive| {
            stale("Serve expired copies while they are refreshed", age)
                .by_edit(Edit::Grace)
                .by_step(Step::Server(step.into()), directive)
        };
        [
            Some(stale("TTLs ten times as long", "A reply could be ten times as old as now, and an hour at most. TTLs under 10 s stay.").by_edit(Edit::LongerTtls)),
            Some(at_least("an hour", 3600)),
            (trace.time(trace.requests() - 1) > 12 * 3_600_000_000).then(|| at_least("a day", 86_400)),
            match self.vendor {
                Vendor::Nginx => Some(grace(
                    &format!("A reply could be {idle} older than its TTL, and older for as long as no new one can be stored."),
                    "use_stale=updating:background_update=on",
                    "proxy_cache_use_stale updating;\nproxy_cache_background_update on;",
                )),
                Vendor::Varnish => Some(grace("A reply could be an hour older than its TTL.", "default_grace=1h", "varnishd -p default_grace=3600")),
                Vendor::Http | Vendor::Squid => None,
            },
        ]
    }

    /// The change that drops `factor`, if the log shows that one may.
    fn dropping(&self, factor: &Factor) -> Option<Change> {
        let (edit, names, label) = (factor.edit.clone()?, factor.names.join(","), factor.label());
        let in_key = self.words([
            "In the cache key",
            "In proxy_cache_key",
            "In vcl_hash",
            "With a store_id_program",
        ]);
        let (title, risk, step, check) = match factor.kind {
            FactorKind::TrackingParameter => (
                format!("Ignore {label}"),
                Risk::None,
                Step::Add("ignore_param", names),
                "The origin and the scripts in the browser still get these. Redirects are no longer stored, since they may repeat the query.",
            ),
            FactorKind::ParameterOrder => (
                "Sort the query parameters".into(),
                Risk::None,
                Step::Set("sort_query", "true".into()),
                "The origin still gets the URL as it came. Redirects are no longer stored, since they may repeat the query.",
            ),
            FactorKind::Parameter if factor.is_signature => (
                format!("Ignore {label}"),
                Risk::Content,
                Step::Add("ignore_param", names),
                "This looks like a signature, and a hit never reaches the origin. It must still be checked before the cache, or anyone gets these replies.",
            ),
            FactorKind::Parameter => (
                format!("Ignore {label}"),
                Risk::Content,
                Step::Add("ignore_param", names),
                "Verify that no reply depends on it, by comparing the bodies for two values.",
            ),
            FactorKind::Vary => (
                format!("Ignore {label}"),
                Risk::Content,
                Step::Add("ignore_vary", names),
                "Verify that all kinds of client get the same body. It is better if the origin then stops naming the header.",
            ),
            _ => (
                format!("Drop {label}"),
                Risk::Content,
                Step::Add("drop_cookie", names),
                "Verify that the origin does not read these.",
            ),
        };
        let directive = match &edit {
            Edit::IgnoreVary { header, .. } if self.vendor != Vendor::Varnish => {
                format!("Take {header} out of Vary at the origin")
            }
            _ => Configuration::lines_for(&edit, self.vendor).unwrap_or(format!(
                "{in_key}: {}{}",
                title[..1].to_lowercase(),
                &title[1..]
            )),
        };
        let cost = format!(
            "By the log, this costs {} points of hits on {}.",
            three_digits(100.0 * factor.share),
            enroute_base::text::listed(&factor.paths)
        );
        Some(
            Change::new(title, risk, format!("{cost} {} {check}", factor.evidence))
                .by_edit(edit)
                .by_step(step, directive),
        )
    }
}
