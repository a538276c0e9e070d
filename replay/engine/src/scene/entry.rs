//! Where requests enter the network.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;
use std::path::Path;

use enroute_base::random::{mix, name_hash, salt};
use enroute_base::text::{counted, printable, quoted};
use enroute_base::{Error, Result};
use enroute_ingest::{Names, Trace};
use ipnet::IpNet;

use crate::config::{Assign, Settings};
use crate::topology::{RouterId, Topology};

pub(super) struct Entries {
    /// The routers at which requests can enter. An entry is a position in this list.
    pub routers: Vec<RouterId>,
    pub assignment: Assignment,
}

pub(super) enum Assignment {
    Random { salt: u64 },
    ByClient(Vec<u16>),
    ByRouter(Vec<u16>),
}

impl Entries {
    pub fn new(
        trace: &Trace,
        topology: &Topology,
        settings: &Settings,
        notes: &mut Vec<String>,
    ) -> Result<Self> {
        let access: Vec<RouterId> = topology.access_routers().collect();
        let salt = salt(settings.seed, "entry");
        let names = || {
            let cause = "needs the clients' names, and the trace has none";
            trace
                .client_names()
                .ok_or_else(|| Error::new("--assign", cause))
        };
        let of_client = match (&settings.assign, trace.router_names(), trace.client_ranks()) {
            (None, Some(names), _) => {
                let place = "the trace's router column (--assign even ignores it)";
                let routers = Vec::from_iter(
                    names
                        .iter()
                        .map(|name| topology.router(&printable(name), place)),
                );
                let routers = routers.into_iter();
                // A generated topology's names mean nothing, but one that matches shows that they were meant.
                let are_own = topology.is_generated && routers.clone().all(|it| it.is_err());
                let routers = match routers.collect() {
                    Err(_) if trace.summary().router_per_file => {
                        let order = Vec::from_iter(names.iter().collect::<BTreeSet<_>>());
                        let note = "the logs are not named after routers, so they enter in turn";
                        deal_in_turn(names, &order, topology, note, notes)
                    }
                    Err(_) if are_own => {
                        let mut order = Vec::from_iter(names.iter());
                        order.sort_by_key(|&name| {
                            (
                                name.iter().all(u8::is_ascii_digit).then_some(name.len()),
                                name,
                            )
                        });
                        let note =
                            "the values of the router column go to the access routers in turn";
                        deal_in_turn(names, &order, topology, note, notes)
                    }
                    routers => routers?,
                };
                return Ok(Self::listed(routers, Assignment::ByRouter));
            }
            (None | Some(Assign::Even), _, None) => {
                return Ok(Self {
                    routers: access,
                    assignment: Assignment::Random { salt },
                });
            }
            (None | Some(Assign::Even), _, Some(ranks)) => deal(ranks.iter(), &access, salt),
            (Some(Assign::Subnet), ..) => deal(names()?.iter().map(subnet_hash), &access, salt),
            (Some(Assign::Map(path)), ..) => {
                let map = ClientMap::read(path, topology)?;
                map.place(names()?, &access, salt, notes)?
            }
        };
        let entries = Self::listed(of_client, Assignment::ByClient);
        let idle = access
            .iter()
            .filter(|router| entries.routers.binary_search(router).is_err());
        if let idle @ 1.. = idle.count() {
            let all = counted(access.len() as u64, "access router");
            notes.push(format!("no client is at {idle} of the {all}"));
        }
        Ok(entries)
    }

    /// Builds the entries from the router of each client, or of each router name in the trace.
    fn listed(router_of: Vec<RouterId>, assignment: fn(Vec<u16>) -> Assignment) -> Self {
        let mut routers = router_of.clone();
        routers.sort_unstable();
        routers.dedup();
        let entry = |router| routers.partition_point(|it| it < router) as u16;
        Self {
            assignment: assignment(router_of.iter().map(entry).collect()),
            routers,
        }
    }
}

/// Gives each item a router. Items with the same hash form a group; groups are shuffled, then dealt round-robin.
fn deal(groups: impl Iterator<Item = u64>, access: &[RouterId], salt: u64) -> Vec<RouterId> {
    let draws: Vec<u64> = groups.map(|hash| mix(salt, hash)).collect();
    let mut order = draws.clone();
    order.sort_unstable();
    order.dedup();
    let router = |draw| access[order.partition_point(|it| it < draw) % access.len()];
    draws.iter().map(router).collect()
}

/// Assigns `names` to the access routers round-robin, in this `order`, and lists the first pairs after `note`.
fn deal_in_turn(
    names: Names<'_>,
    order: &[&[u8]],
    topology: &Topology,
    note: &str,
    notes: &mut Vec<String>,
) -> Vec<RouterId> {
    const LISTED: usize = 64;
    let access = Vec::from_iter(topology.access_routers());
    let routers: BTreeMap<&[u8], RouterId> = order
        .iter()
        .copied()
        .zip(access.iter().copied().cycle())
        .collect();
    let pair = |name| format!("{} at {}", printable(name), topology.name(routers[name]));
    let pairs = Vec::from_iter(order.iter().copied().take(LISTED).map(pair));
    let more = if order.len() > LISTED {
        ", and so on"
    } else {
        ""
    };
    notes.extend((access.len() > 1).then(|| format!("{note}: {}{more}", pairs.join(", "))));
    names.iter().map(|name| routers[name]).collect()
}

fn address(client: &[u8]) -> Option<IpAddr> {
    let address: IpAddr = str::from_utf8(client).ok()?.parse().ok()?;
    Some(address.to_canonical())
}

/// A hash of an address's /24 (/48 in IPv6), or of a host name's domain.
fn subnet_hash(client: &[u8]) -> u64 {
    match address(client) {
        Some(IpAddr::V4(address)) => name_hash(&address.octets()[..3]),
        Some(IpAddr::V6(address)) => name_hash(&address.octets()[..6]),
        None => {
            let domain = client.splitn(2, |&byte| byte == b'.').nth(1);
            let domain = domain.filter(|domain| domain.contains(&b'.'));
            name_hash(&domain.unwrap_or(client).to_ascii_lowercase())
        }
    }
}

/// Rows of `client,router`, where a client is a name, an address, a network, `*.domain` or `*`.
struct ClientMap {
    place: String,
    names: BTreeMap<Vec<u8>, RouterId>,
    networks: BTreeMap<IpNet, RouterId>,
}

impl ClientMap {
    fn read(path: &Path, topology: &Topology) -> Result<Self> {
        let mut map = Self {
            place: path.display().to_string(),
            names: BTreeMap::new(),
            networks: BTreeMap::new(),
        };
        for row in enroute_ingest::read_table(path, &["client", "router"], &[])?.rows() {
            let client = row.text("client")?;
            let router = topology.router(row.text("router")?, row.place())?;
            let network = client
                .parse()
                .ok()
                .or(address(client.as_bytes()).map(IpNet::from));
            let earlier = match network {
                Some(network) => map.networks.insert(network.trunc(), router),
                None if client.contains('/') => {
                    let expected = "a network such as 192.0.2.0/24";
                    return Err(Error::unexpected(row.place(), client, expected));
                }
                None if client.strip_prefix("*.").unwrap_or(client).contains('*')
                    && client != "*" =>
                {
                    return Err(Error::unexpected(
                        row.place(),
                        client,
                        "a network such as 192.0.2.0/24, a name, *.example.org or *",
                    ));
                }
                None => map.names.insert(client.to_ascii_lowercase().into(), router),
            };
            if earlier.is_some_and(|earlier| earlier != router) {
                return Err(row.error(format_args!("{} already has a router", quoted(client))));
            }
        }
        Ok(map)
    }

    /// The router of the most specific row that covers `client`.
    fn router(&self, client: &[u8]) -> Option<RouterId> {
        let found = match address(client) {
            Some(address) => std::iter::successors(Some(IpNet::from(address)), IpNet::supernet)
                .find_map(|network| self.networks.get(&network)),
            None => {
                let name = client.to_ascii_lowercase();
                let dots = (0..name.len()).filter(|&index| name[index] == b'.');
                let mut domains = dots.map(|dot| [b"*", &name[dot..]].concat());
                let exact = self.names.get(&name);
                exact.or_else(|| domains.find_map(|domain| self.names.get(&domain)))
            }
        };
        found.or_else(|| self.names.get(&b"*"[..])).copied()
    }

    /// The router of each client. Clients that no row covers are spread evenly over the access routers.
    fn place(
        &self,
        clients: Names<'_>,
        access: &[RouterId],
        salt: u64,
        notes: &mut Vec<String>,
    ) -> Result<Vec<RouterId>> {
        let mapped: Vec<_> = clients.iter().map(|client| self.router(client)).collect();
        let others = clients.iter().zip(&mapped).filter(|(_, it)| it.is_none());
        let dealt = deal(others.map(|(client, _)| name_hash(client)), access, salt);
        let all = counted(mapped.len() as u64, "client");
        match dealt.len() {
            0 => {}
            others if others == mapped.len() => {
                let cause = format_args!("no row covers any of the trace's {all}");
                return Err(Error::new(&self.place, cause));
            }
            others => notes.push(format!(
                "{}: no row covers {others} of {all}, which are dealt evenly",
                self.place
            )),
        }
        let mut dealt = dealt.into_iter();
        let routers = mapped
            .into_iter()
            .filter_map(|it| it.or_else(|| dealt.next()));
        Ok(routers.collect())
    }
}
