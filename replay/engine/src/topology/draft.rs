//! A topology as its source gives it, and the defaults and flags that complete it.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::OnceLock;

use enroute_base::text::{composed, counted, grouped, quoted};
use enroute_base::{Error, Result, value};

use super::geography::Position;
use super::routing::RootedTree;
use super::{Gateway, Link, LinkId, Origin, Own, Router, RouterId, Topology};
use crate::config::{Bandwidth, Capacity, Delay, TopologySettings};

const LINK_DELAY: Delay = Delay::from_milliseconds(2.0);
const ORIGIN_DELAY: Delay = Delay::from_milliseconds(30.0);

#[derive(Default)]
pub(super) struct Draft {
    pub routers: BTreeMap<String, RouterDraft>,
    pub links: Vec<LinkDraft>,
    /// The links from origins to their gateways.
    pub origin_links: Vec<LinkDraft>,
    pub notes: Vec<String>,
    /// Flags override the delays of a built-in topology, but not the delays in a user's file.
    pub is_built_in: bool,
    pub is_generated: bool,
}

#[derive(Default)]
pub(super) struct RouterDraft {
    pub own: Own,
    /// `None` either for all routers or for none.
    pub is_access: Option<bool>,
    /// The router's row, if a file lists the routers.
    pub row: usize,
    pub position: Position,
}

pub(super) struct LinkDraft {
    pub ends: [String; 2],
    pub delay: Option<Delay>,
    pub kilometres: Option<f64>,
    pub weight: Option<u64>,
    pub bandwidth: Option<Bandwidth>,
    /// The link's bandwidth under `--bandwidth map`.
    pub speed_on_map: Option<Bandwidth>,
}

impl LinkDraft {
    /// Reads a weight, in millionths.
    pub fn weight(text: &str) -> value::Parsed<u64> {
        value::number(0.0..=1e8)(text).map(|weight| (weight * 1e6).round() as u64)
    }

    pub fn kilometres(text: &str) -> value::Parsed<f64> {
        value::number(0.0..=2e8)(text)
    }

    pub fn new(a: &str, b: &str, delay: Option<Delay>) -> Self {
        Self {
            ends: [a.to_owned(), b.to_owned()],
            delay,
            kilometres: None,
            weight: None,
            bandwidth: None,
            speed_on_map: None,
        }
    }
}

impl Draft {
    /// Adds a link, and its routers if they are new.
    pub fn link(&mut self, link: LinkDraft) {
        for end in &link.ends {
            self.routers.entry(end.clone()).or_default();
        }
        self.links.push(link);
    }

    /// Adds `router` to the gateways of the topology's single origin.
    pub fn gateway(&mut self, router: &str, delay: Option<Delay>) {
        self.origin_links
            .push(LinkDraft::new("origin0", router, delay));
    }

    pub fn finish(mut self, name: &str, settings: &TopologySettings) -> Result<Topology> {
        self.measure_links();
        self.note_twins();
        self.set_speeds(name, settings)?;
        let plain = self.build(name, settings)?;
        let Some(capacity) = &settings.shield else {
            return Ok(plain);
        };
        self.add_shields(&plain, capacity, settings)?;
        let settled = TopologySettings {
            gateways: None,
            origins_at: None,
            access: None,
            shield: None,
            ..*settings
        };
        Ok(Topology {
            notes: plain.notes.clone(),
            has_unnamed_origin: plain.has_unnamed_origin,
            unshielded: Some(Box::new(plain)),
            ..self.build(name, &settled)?
        })
    }

    /// Notes names that differ only in case, which are likely one router mistyped.
    fn note_twins(&mut self) {
        let mut first = BTreeMap::new();
        let mut twins = self
            .routers
            .keys()
            .filter_map(|name| Some([first.insert(name.to_lowercase(), name)?, name]));
        if let Some([earlier, later]) = twins.next().map(|names| names.map(quoted)) {
            let more = match twins.count() as u64 {
                0 => String::new(),
                pairs => format!(", as are those of {}", counted(pairs, "more pair")),
            };
            self.notes.push(format!(
                "{earlier} and {later} differ only in case, and are two routers{more}"
            ));
        }
    }

    /// Puts a shield router between each origin of `plain` and the origin's gateways. The way from any gateway
    /// to the origin becomes longer by one link, and routes are otherwise as they were.
    fn add_shields(
        &mut self,
        plain: &Topology,
        capacity: &Capacity,
        settings: &TopologySettings,
    ) -> Result<()> {
        self.routers
            .values_mut()
            .zip(&plain.routers)
            .for_each(|(draft, router)| draft.is_access = Some(router.is_access));
        // If links have weights, a shield's links weigh as much as all others together.
        let weights = self.links.iter().filter_map(|link| link.weight);
        let weight = weights.reduce(u64::saturating_add);
        let link_delay = settings.link_delay.unwrap_or(LINK_DELAY);
        let of_all = settings.bandwidth.and_then(|it| it.of_all());
        // The origins' links are in the order of the gateways of `plain`.
        let mut old_links = std::mem::take(&mut self.origin_links).into_iter();
        let name = |origin: &str| {
            if plain.origins.len() > 1 {
                format!("shield of {origin}")
            } else {
                "shield".into()
            }
        };
        for origin in &plain.origins {
            let own = Own {
                capacity: Some(capacity.clone()),
                server: plain.routers[origin.gateways[0].router].own.server.clone(),
                lookup_time: plain.routers[origin.gateways[0].router].own.lookup_time,
                is_shield: true,
                ..Own::default()
            };
            let shield = RouterDraft {
                own,
                is_access: Some(false),
                row: self.routers.len(),
                position: Position::default(),
            };
            if self.routers.insert(name(&origin.name), shield).is_some() {
                return Err(Error::new(
                    "--shield",
                    format_args!("there is a router {} already", quoted(name(&origin.name))),
                ));
            }
            let mut gateways = Vec::from_iter(origin.gateways.iter().zip(old_links.by_ref()));
            gateways.sort_by_key(|(gateway, _)| gateway.delay);
            let (nearest, shield) = (gateways[0].0.delay, name(&origin.name));
            for (gateway, link) in &gateways {
                let delay = Delay(link_delay.0 + gateway.delay.0 - nearest.0);
                self.links.push(LinkDraft {
                    weight,
                    bandwidth: link.bandwidth.or(of_all),
                    ..LinkDraft::new(&link.ends[1], &shield, Some(delay))
                });
            }
            self.origin_links.push(LinkDraft {
                ends: [origin.name.clone(), shield],
                ..gateways.swap_remove(0).1
            });
        }
        Ok(())
    }

    fn build(&mut self, name: &str, settings: &TopologySettings) -> Result<Topology> {
        if !(1..=RouterId::LIMIT).contains(&self.routers.len()) {
            let (found, limit) = (self.routers.len() as u64, RouterId::LIMIT as u64);
            let (found, limit) = (counted(found, "router"), grouped(limit));
            return Err(Error::new(
                name,
                format!("has {found}; expected 1 to {limit}"),
            ));
        }
        let routers = self.routers.iter().map(|(name, router)| Router {
            name: name.clone(),
            own: router.own.clone(),
            is_access: router.is_access.unwrap_or(false),
            neighbors: Vec::new(),
            tree: OnceLock::new(),
        });
        let rows: Vec<usize> = self.routers.values().map(|router| router.row).collect();
        let mut listed: Vec<RouterId> = (0..rows.len()).map(RouterId::new).collect();
        listed.sort_by_key(|&router| rows[router]);
        let mut topology = Topology {
            name: name.to_owned(),
            routers: routers.collect(),
            listed,
            links: Vec::new(),
            origins: Vec::new(),
            has_unnamed_origin: settings.origins_at.is_none()
                && (self.is_built_in
                    || self.origin_links.is_empty()
                    || settings.gateways.is_some()),
            is_generated: self.is_generated,
            notes: std::mem::take(&mut self.notes),
            rooted: None,
            bit_offsets: Vec::new(),
            islands: Vec::new(),
            whole: None,
            unshielded: None,
            betweenness: OnceLock::new(),
            digest: OnceLock::new(),
        };
        self.add_links(&mut topology, settings)?;
        check_connected(&topology)?;
        topology.rooted = RootedTree::of(&topology);
        topology.bit_offsets = super::routing::bit_offsets(&topology);
        self.choose_origins(&mut topology, settings)?;
        self.add_origins(&mut topology, settings)?;
        self.choose_access(&mut topology, settings)?;
        Ok(topology)
    }

    /// The delay of each of `links`. The `given` value of `flag` fills in unknown delays, and overrides built-in ones.
    fn delays(
        &self,
        links: &[LinkDraft],
        (flag, given, default): (&str, Option<Delay>, Delay),
        notes: &mut Vec<String>,
    ) -> Vec<Delay> {
        let open = links.iter().filter(|link| link.delay.is_none()).count();
        let overrides = self.is_built_in && given.is_some();
        let filler = given.unwrap_or(default);
        if given.is_some() && !overrides && open == 0 {
            notes.push(format!("{flag} changes nothing: every link has a delay"));
        } else if !overrides && (1..links.len()).contains(&open) {
            let (open, delay) = (counted(open as u64, "link"), filler.milliseconds());
            notes.push(format!(
                "{delay} ms stands in for the unknown delay of {open}"
            ));
        }
        let delay = |link: &LinkDraft| link.delay.filter(|_| !overrides).unwrap_or(filler);
        links.iter().map(delay).collect()
    }

    fn add_links(&self, topology: &mut Topology, settings: &TopologySettings) -> Result<()> {
        let flag = ("--link-delay", settings.link_delay, LINK_DELAY);
        let delays = self.delays(&self.links, flag, &mut topology.notes);
        let mut links = Vec::new();
        for (link, delay) in self.links.iter().zip(delays) {
            let [a, b] = (link.ends.each_ref()).map(|end| topology.router(end, &topology.name));
            let (a, b) = (a?, b?);
            links.push(Link {
                ends: [a.min(b), a.max(b)],
                delay,
                weight: link.weight.unwrap_or(delay.0),
                bandwidth: link.bandwidth,
            });
        }
        let mut note = |count: usize, what: &str| {
            if count > 0 {
                let links = counted(count as u64, "link");
                topology.notes.push(format!("dropped {links} {what}"));
            }
        };
        links.retain(|link| link.ends[0] != link.ends[1]);
        let proper = links.len();
        note(self.links.len() - proper, "from a router to itself");
        links.sort_by_key(|link| (link.ends, link.weight, link.delay, Reverse(link.bandwidth)));
        links.dedup_by_key(|link| link.ends);
        note(proper - links.len(), "parallel to one at least as good");
        for (index, link) in links.iter().enumerate() {
            let [a, b] = link.ends;
            topology.routers[a].neighbors.push((b, LinkId::new(index)));
            topology.routers[b].neighbors.push((a, LinkId::new(index)));
        }
        topology.links = links;
        Ok(())
    }

    fn choose_origins(
        &mut self,
        topology: &mut Topology,
        settings: &TopologySettings,
    ) -> Result<()> {
        let best_connected = |count| {
            let mut routers: Vec<RouterId> = topology.router_ids().collect();
            routers.sort_by_key(|&router| Reverse(topology.routers[router].neighbors.len()));
            routers.truncate(count);
            routers
        };
        let (gateways, is_one_origin) = match (&settings.gateways, &settings.origins_at) {
            (Some(text), _) => match text.parse() {
                Ok(count @ 1..) if count <= topology.routers.len() => {
                    // A number that is also a router's name means that router.
                    let named = named(topology, text, "--gateways");
                    (named.unwrap_or_else(|_| best_connected(count)), true)
                }
                _ => (named(topology, text, "--gateways")?, true),
            },
            (None, Some(text)) => (named(topology, text, "--origins-at")?, false),
            (None, None) if !self.origin_links.is_empty() => return Ok(()),
            (None, None) => {
                let gateways = best_connected(1);
                let name = quoted(topology.name(gateways[0]));
                let note = format!("the origin sits behind {name}, the best-connected router");
                topology.notes.push(note);
                (gateways, true)
            }
        };
        let delay =
            (self.origin_links.first()).and_then(|link| link.delay.filter(|_| self.is_built_in));
        self.origin_links.clear();
        for name in gateways.into_iter().map(|router| topology.name(router)) {
            if is_one_origin {
                self.gateway(name, delay);
            } else {
                self.origin_links.push(LinkDraft::new(name, name, delay));
            }
        }
        Ok(())
    }

    fn add_origins(&mut self, topology: &mut Topology, settings: &TopologySettings) -> Result<()> {
        self.origin_links.sort_by(|a, b| a.ends.cmp(&b.ends));
        let flag = ("--origin-delay", settings.origin_delay, ORIGIN_DELAY);
        let delays = self.delays(&self.origin_links, flag, &mut topology.notes);
        let routes_by_delay = self.links.iter().all(|link| link.weight.is_none());
        for (index, (link, delay)) in self.origin_links.iter().zip(delays).enumerate() {
            let [name, router] = &link.ends;
            let gateway = Gateway {
                router: topology.router(router, &topology.name)?,
                link: LinkId::new(topology.links.len() + index),
                delay,
                weight: if routes_by_delay { delay.0 } else { 0 },
                bandwidth: (settings.origin_bandwidth.or(link.bandwidth))
                    .or(settings.bandwidth.and_then(|it| it.of_all())),
            };
            match topology.origins.last_mut() {
                Some(origin) if origin.name == *name => origin.gateways.push(gateway),
                _ => topology.origins.push(Origin {
                    name: name.clone(),
                    gateways: vec![gateway],
                    nearest: OnceLock::new(),
                }),
            }
        }
        Ok(())
    }

    fn choose_access(&self, topology: &mut Topology, settings: &TopologySettings) -> Result<()> {
        let all: Vec<RouterId> = topology.router_ids().collect();
        let is_leaf = |&router: &RouterId| topology.degree(router) == 1;
        let leaves: Vec<RouterId> = topology.router_ids().filter(is_leaf).collect();
        let has_roles = self.routers.values().any(|it| it.is_access.is_some());
        let access = match settings.access.as_deref() {
            Some("all") => all,
            Some("leaves") => leaves,
            Some(names) => named(topology, names, "--access")?,
            None if has_roles => topology.access_routers().collect(),
            None if topology.rooted.is_some() && !leaves.is_empty() => leaves,
            None => all,
        };
        if access.is_empty() {
            let cause = "has no access router, so there is nowhere for clients to attach";
            return Err(Error::new(&topology.name, cause));
        }
        for router in topology.router_ids() {
            topology.routers[router].is_access = access.binary_search(&router).is_ok();
        }
        Ok(())
    }
}

/// The routers in a comma-separated list of names, sorted and without duplicates.
fn named(topology: &Topology, names: &str, flag: &str) -> Result<Vec<RouterId>> {
    let (mut routers, mut rest) = (Vec::new(), Some(names));
    while let Some(names) = rest {
        // A name may have commas of its own, as `Washington, DC` does.
        let mut ends = names
            .match_indices(',')
            .map(|it| it.0)
            .chain([names.len()])
            .take(4);
        let known = ends
            .clone()
            .filter(|&end| {
                topology
                    .routers
                    .binary_search_by(|router| {
                        router.name.as_str().cmp(&composed(names[..end].trim()))
                    })
                    .is_ok()
            })
            .last();
        let end = known.or(ends.next()).unwrap_or_default();
        routers.push(topology.router(names[..end].trim(), flag)?);
        rest = names.get(end + 1..);
    }
    routers.sort_unstable();
    routers.dedup();
    Ok(routers)
}

fn check_connected(topology: &Topology) -> Result<()> {
    let (first, islands) = (RouterId::new(0), topology.find_islands());
    match topology
        .router_ids()
        .find(|&router| islands[router] != first)
    {
        None => Ok(()),
        Some(cut_off) => Err(Error::new(
            &topology.name,
            format_args!(
                "the topology is disconnected: no links lead from {} to {}",
                quoted(topology.name(first)),
                quoted(topology.name(cut_off))
            ),
        )),
    }
}
