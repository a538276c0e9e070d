//! `--routes`: forwarding by the prefix of a name, as NDN's routers do.
//!
//! A row gives a prefix its gateway, or its next hop at one router. The longest matching prefix wins, and a name that
//! matches no prefix takes its usual route.

use std::collections::{BTreeMap, BTreeSet};
use std::iter::successors;
use std::ops::Range;
use std::path::Path;

use enroute_base::text::{printable, quoted};
use enroute_base::{Error, Result};
use enroute_ingest::{Trace, url};

use crate::topology::{Gateway, LinkId, RouterId, Topology};

/// How the objects of one origin that have one prefix are routed.
#[derive(Clone, Default)]
pub(super) struct Rule {
    pub origin: usize,
    gateway: Option<RouterId>,
    /// The gateway that `--forwarding by-name` gives the objects.
    by_name: Option<RouterId>,
    next_hops: BTreeMap<RouterId, RouterId>,
}

/// One router's forwarding entry under a rule.
#[derive(Clone, Copy)]
pub(super) struct Forward {
    /// The next hop, or `None` at the gateway.
    pub hop: Option<(RouterId, LinkId)>,
    /// The gateway at which the route from this router ends.
    pub gateway: Gateway,
}

/// Reads `path`. Returns the rules that apply to any object, and the index of each object's rule.
pub(super) fn read(
    path: &Path,
    trace: &Trace,
    topology: &Topology,
    origins: &[u32],
    by_name: impl Fn(usize) -> Option<RouterId>,
    notes: &mut Vec<String>,
) -> Result<(Vec<Rule>, Vec<Option<u32>>)> {
    let by_prefix = rows(path, topology)?;
    let cause = "needs the objects' names, and the trace has none";
    let names = trace
        .object_names()
        .ok_or_else(|| Error::new("--routes", cause))?;
    let mut lengths = Vec::from_iter(by_prefix.keys().map(Vec::len));
    lengths.sort_unstable();
    lengths.dedup();
    // Rule numbers, keyed by a name's matching prefixes (longest last), its origin and its `by-name` gateway.
    let mut numbers = BTreeMap::<(Vec<&Vec<u8>>, usize, Option<RouterId>), u32>::new();
    let of_object = names.iter().enumerate().map(|(object, name)| {
        let starts = [0, name.len() - url::path(name).len()];
        let parts = lengths
            .iter()
            .flat_map(|length| starts.map(|start| start..start + length));
        let find =
            |part: Range<usize>| Some((part.end, by_prefix.get_key_value(name.get(part)?)?.0));
        let by_end = BTreeSet::from_iter(parts.filter_map(find));
        let prefixes = Vec::from_iter(by_end.into_iter().map(|(_, prefix)| prefix));
        let origin = origins.get(object).map_or(0, |&it| it as usize);
        let next = numbers.len() as u32;
        (!prefixes.is_empty()).then(|| {
            *numbers
                .entry((prefixes, origin, by_name(object)))
                .or_insert(next)
        })
    });
    let of_object = of_object.collect();
    let unused = by_prefix.keys().filter(|&prefix| {
        numbers
            .keys()
            .all(|(prefixes, ..)| !prefixes.contains(&prefix))
    });
    notes.extend(
        unused.map(|prefix| format!("--routes: no object's name starts with {}", quoted(prefix))),
    );

    let mut rules = vec![Rule::default(); numbers.len()];
    for ((prefixes, origin, by_name), number) in numbers {
        let rule = &mut rules[number as usize];
        (rule.origin, rule.by_name) = (origin, by_name);
        for own in prefixes.iter().map(|&prefix| &by_prefix[prefix]) {
            if own.gateway.is_some() {
                (rule.gateway, rule.next_hops) = (own.gateway, BTreeMap::new());
            }
            rule.next_hops.extend(&own.next_hops);
        }
        let prefix = printable(prefixes[prefixes.len() - 1]);
        rule.check(topology)
            .map_err(|cause| Error::in_file(path, format_args!("the prefix {prefix} {cause}")))?;
    }
    Ok((rules, of_object))
}

fn rows(path: &Path, topology: &Topology) -> Result<BTreeMap<Vec<u8>, Rule>> {
    let mut by_prefix = BTreeMap::<_, Rule>::new();
    for row in
        enroute_ingest::read_table(path, &["prefix"], &["gateway", "router", "next_hop"])?.rows()
    {
        let rule = by_prefix.entry(row.text("prefix")?.into()).or_default();
        let router = |column| {
            row.text(column)
                .ok()
                .map(|name| topology.router(name, row.place()))
                .transpose()
        };
        let earlier = match (router("gateway")?, router("router")?, router("next_hop")?) {
            (Some(gateway), None, None) => rule.gateway.replace(gateway),
            (None, Some(at), Some(next)) if topology.link_between(at, next).is_some() => {
                rule.next_hops.insert(at, next)
            }
            (None, Some(_), Some(_)) => {
                return Err(row.error("no link joins the router and its next hop"));
            }
            _ => return Err(row.error("expected either a gateway, or a router and its next_hop")),
        };
        if earlier.is_some() {
            return Err(row.error("an earlier row gives this prefix its way here"));
        }
    }
    Ok(by_prefix)
}

impl Rule {
    fn check(&self, topology: &Topology) -> Result<(), String> {
        let origin = &topology.origins[self.origin];
        let is_foreign = |&router: &RouterId| origin.gateways.iter().all(|it| it.router != router);
        if let Some(router) = self.gateway.filter(is_foreign) {
            if topology.routers.iter().any(|it| it.own.is_shield) {
                return Err("names a gateway, which --shield has replaced; give next hops".into());
            }
            let [router, origin] = [topology.name(router), &origin.name].map(quoted);
            return Err(format!(
                "has objects of {origin}, which is not behind {router}"
            ));
        }
        let in_a_loop = |routers: BTreeSet<RouterId>| {
            let names = Vec::from_iter(
                routers
                    .iter()
                    .take(5)
                    .map(|&router| quoted(topology.name(router))),
            );
            format!("is sent round in a loop through {}", names.join(", "))
        };
        self.follow(&self.next_hops, topology)
            .map(drop)
            .map_err(in_a_loop)
    }

    /// Each router's forwarding entry. Explicit next hops that failures turn into a loop are dropped.
    pub fn table(&self, topology: &Topology) -> Vec<Forward> {
        let mut next_hops = self.next_hops.clone();
        loop {
            let before = next_hops.len();
            match self.follow(&next_hops, topology) {
                Ok(table) => return table,
                Err(on_a_loop) => next_hops.retain(|at, _| !on_a_loop.contains(at)),
            }
            assert!(next_hops.len() < before, "shortest routes have no loop");
        }
    }

    /// Builds the forwarding table, or fails with the routers of a forwarding loop.
    fn follow(
        &self,
        next_hops: &BTreeMap<RouterId, RouterId>,
        topology: &Topology,
    ) -> Result<Vec<Forward>, BTreeSet<RouterId>> {
        let gateways = &topology.origins[self.origin].gateways;
        let wanted = [self.gateway, self.by_name]
            .map(|router| gateways.iter().find(|it| Some(it.router) == router));
        let forward = |router: RouterId| {
            let is_open =
                |gateway: &&Gateway| topology.weight_through(router, gateway) < Topology::NO_ROUTE;
            let wanted = wanted.into_iter().flatten().find(is_open);
            let gateway = *wanted.unwrap_or_else(|| topology.nearest_gateway(router, self.origin));
            let own = next_hops
                .get(&router)
                .and_then(|&next| Some((next, topology.link_between(router, next)?)));
            Forward {
                hop: own.or_else(|| topology.next_hop(router, gateway.router)),
                gateway,
            }
        };
        let mut table = Vec::from_iter(topology.router_ids().map(forward));
        for start in topology.router_ids() {
            let way = |from: RouterId| {
                successors(Some(from), |&router| Some(table[router].hop?.0)).take(table.len() + 1)
            };
            let last = way(start).last().unwrap_or(start);
            if table[last].hop.is_some() {
                return Err(way(last).collect());
            }
            table[start].gateway = table[last].gateway;
        }
        Ok(table)
    }
}
