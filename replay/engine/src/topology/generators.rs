//! Generated topologies. Routers are named `r00`, `r01`, …, and `r00` is a gateway.

use std::ops::Range;

use enroute_base::random::{Generator, generator};
use enroute_base::value::{self, Parsed};
use enroute_base::{Arguments, Parameter, Result};
use rand::RngExt;

use super::RouterId;
use super::built_in::BuiltIn;
use super::draft::{Draft, LinkDraft};
use crate::config::Description;

const LIMIT: u64 = RouterId::LIMIT as u64;
const SEED: Parameter = Parameter::new(
    "seed",
    "1",
    "Which of the possible graphs; `run` gives each seed of an experiment its own",
);

pub(super) const LINE: BuiltIn = BuiltIn {
    description: Description::new(
        "line",
        "Routers in a row, with the origin at one end and the clients at the other: `line:5`",
    )
    .parameters(&[Parameter::new("routers", "5", "1 is a single cache")]),
    build: |arguments| {
        let routers = count(arguments, "routers", 1)?;
        Ok(Graph::from_parents(routers, |router| router - 1).draft(1, None))
    },
};

pub(super) const TREE: BuiltIn = BuiltIn {
    description: Description::new(
        "tree",
        "A full tree, with the origin behind its root and clients at its leaves: `tree:2x7`",
    )
    .parameters(&[Parameter::new("shape", "2x4", "Arity × levels")]),
    build: |arguments| {
        let (arity, routers) = arguments.get("shape", tree_shape)?;
        Ok(Graph::from_parents(routers, |router| (router - 1) / arity).draft(1, None))
    },
};

pub(super) const RING: BuiltIn = BuiltIn {
    description: Description::new("ring", "Routers in a circle, all with clients: `ring:8`")
        .parameters(&[Parameter::new("routers", "8", "3 or more")]),
    build: |arguments| {
        let mut graph = Graph::default();
        let routers = graph.add(count(arguments, "routers", 3)?);
        graph.ring(routers);
        Ok(graph.draft(1, None))
    },
};

pub(super) const RANDOM_TREE: BuiltIn = BuiltIn {
    description: Description::new("random-tree", "An uneven tree, with clients at its leaves")
        .parameters(&[
            Parameter::new("routers", "200", "Routers in all"),
            Parameter::optional("leaves", "Access routers; half of the routers if left out"),
            SEED,
        ]),
    build: random_tree,
};

pub(super) const TRANSIT_STUB: BuiltIn = BuiltIn {
    description: Description::new(
        "transit-stub",
        "Transit domains whose routers each carry stub domains, where the clients are",
    )
    .source("After Zegura, Calvert and Bhattacharjee, 1996")
    .parameters(&[
        Parameter::new("transits", "1", "Transit domains"),
        Parameter::new("transit_routers", "4", "Routers in a transit domain"),
        Parameter::new("stubs", "3", "Stub domains at each transit router"),
        Parameter::new("stub_routers", "8", "Routers in a stub domain"),
        SEED,
    ]),
    build: transit_stub,
};

pub(super) const ISP: BuiltIn = BuiltIn {
    description: Description::new(
        "isp",
        "Gateways to one origin, a meshed core, aggregation routers and access routers",
    )
    .parameters(&[
        Parameter::new("routers", "75", "Routers in all, gateways included"),
        Parameter::new("gateways", "2", "Gateways"),
        SEED,
    ]),
    build: isp,
};

fn count(arguments: &Arguments, name: &str, least: usize) -> Result<usize> {
    Ok(arguments.get(name, value::count(least as u64..=LIMIT))? as usize)
}

fn random(arguments: &Arguments) -> Result<Generator> {
    let seed = arguments.get("seed", value::count(0..=u64::MAX))?;
    Ok(generator(seed, "topology"))
}

fn any(routers: &Range<usize>, random: &mut Generator) -> usize {
    random.random_range(routers.start as u32..routers.end as u32) as usize
}

/// Reads a shape such as `2x7`, and returns the arity and the number of routers.
fn tree_shape(text: &str) -> Parsed<(usize, usize)> {
    let read = || {
        let (arity, levels) = text.split_once(['x', '×'])?;
        let [arity, levels] = [arity, levels].map(|text| value::count(1..=LIMIT)(text).ok());
        let (arity, levels) = (arity?, levels?);
        let add_level = |routers: u64, _| Some(routers * arity + 1).filter(|&it| it <= LIMIT);
        Some((arity as usize, (0..levels).try_fold(0, add_level)? as usize))
    };
    read().ok_or_else(|| format!("arity x levels, such as 2x7, for 1 to {LIMIT} routers"))
}

/// The inner routers form a random recursive tree. Each tip, an inner router with no child, then gets a leaf, and the
/// other leaves attach to inner routers at random.
fn random_tree(arguments: &Arguments) -> Result<Draft> {
    let routers = count(arguments, "routers", 2)?;
    let leaves = arguments.optional("leaves", value::count(1..=routers as u64 - 1))?;
    let leaves = leaves.map_or(routers / 2, |leaves| leaves as usize);
    let inner = routers - leaves;
    let mut random = random(arguments)?;
    let mut tips = vec![0];
    let graph = Graph::from_parents(routers, |router| {
        if router >= inner {
            return tips.pop().unwrap_or_else(|| any(&(0..inner), &mut random));
        }
        // There must never be more tips than leaves to cover them.
        let parent = if tips.len() < leaves {
            any(&(0..router), &mut random)
        } else {
            tips[any(&(0..tips.len()), &mut random)]
        };
        tips.retain(|&tip| tip != parent);
        tips.push(router);
        parent
    });
    Ok(graph.draft(1, None))
}

fn transit_stub(arguments: &Arguments) -> Result<Draft> {
    let [transits, transit_routers, stubs, stub_routers] =
        ["transits", "transit_routers", "stubs", "stub_routers"].map(|it| count(arguments, it, 1));
    let (transits, transit_routers, stubs, stub_routers) =
        (transits?, transit_routers?, stubs?, stub_routers?);
    let core = transits * transit_routers;
    if core.saturating_mul(1 + stubs * stub_routers) > RouterId::LIMIT {
        return Err(arguments.error("stubs", format_args!("makes over {LIMIT} routers")));
    }
    let mut random = random(arguments)?;
    let mut graph = Graph::default();
    for _ in 0..transits {
        let domain = graph.domain(transit_routers, &mut random);
        if domain.start > 0 {
            let earlier = any(&(0..domain.start), &mut random);
            graph.links.push((earlier, any(&domain, &mut random)));
        }
    }
    for transit_router in (0..core).flat_map(|router| std::iter::repeat_n(router, stubs)) {
        let domain = graph.domain(stub_routers, &mut random);
        graph.links.push((transit_router, domain.start));
    }
    Ok(graph.draft(1, Some(core..graph.routers)))
}

/// Of the routers below the gateways, a tenth are a core ring with chords and a quarter aggregate.
/// Gateways and aggregation routers link to two core routers, access routers to one aggregator.
fn isp(arguments: &Arguments) -> Result<Draft> {
    let routers = count(arguments, "routers", 4)?;
    let gateways = arguments.get("gateways", value::count(1..=routers as u64 - 3))? as usize;
    let mut random = random(arguments)?;
    let mut graph = Graph::default();
    let border = graph.add(gateways);
    let core = graph.add((routers - gateways).div_ceil(10));
    let aggregation = graph.add((routers - gateways).div_ceil(4));
    let access = graph.add(routers - graph.routers);
    graph.ring(core.clone());
    graph.chords(&core, &mut random);
    for router in border.chain(aggregation.clone()) {
        let first = any(&core, &mut random);
        let second = core.start + (first - core.start + 1) % core.len();
        graph.links.extend([(router, first), (router, second)]);
    }
    let mut unused = aggregation.clone();
    for router in access.clone() {
        let parent = (unused.next()).unwrap_or_else(|| any(&aggregation, &mut random));
        graph.links.push((router, parent));
    }
    Ok(graph.draft(gateways, Some(access)))
}

#[derive(Default)]
struct Graph {
    routers: usize,
    links: Vec<(usize, usize)>,
}

impl Graph {
    fn from_parents(routers: usize, mut parent: impl FnMut(usize) -> usize) -> Self {
        let links = (1..routers).map(|it| (parent(it), it)).collect();
        Self { routers, links }
    }

    fn add(&mut self, routers: usize) -> Range<usize> {
        self.routers += routers;
        self.routers - routers..self.routers
    }

    fn ring(&mut self, routers: Range<usize>) {
        let following = routers.clone().cycle().skip(1);
        self.links.extend(routers.zip(following));
    }

    /// Adds a random link for every three routers. `draft` drops the self-loops and duplicates among them.
    fn chords(&mut self, routers: &Range<usize>, random: &mut Generator) {
        let chord = |_| (any(routers, random), any(routers, random));
        self.links.extend((0..routers.len() / 3).map(chord));
    }

    /// Adds a connected group of routers: a random tree with chords.
    fn domain(&mut self, routers: usize, random: &mut Generator) -> Range<usize> {
        let domain = self.add(routers);
        for router in domain.clone().skip(1) {
            self.links
                .push((any(&(domain.start..router), random), router));
        }
        self.chords(&domain, random);
        domain
    }

    /// The first `gateways` routers lead to the origin.
    fn draft(&self, gateways: usize, access: Option<Range<usize>>) -> Draft {
        let digits = (self.routers - 1).to_string().len().max(2);
        let name = |router: usize| format!("r{router:0digits$}");
        let mut draft = Draft::default();
        for router in 0..self.routers {
            let is_access = access.as_ref().map(|access| access.contains(&router));
            draft.routers.entry(name(router)).or_default().is_access = is_access;
        }
        let proper = self.links.iter().filter(|(a, b)| a != b);
        let links: std::collections::BTreeSet<_> =
            proper.map(|&(a, b)| (a.min(b), a.max(b))).collect();
        for (a, b) in links {
            draft.link(LinkDraft::new(&name(a), &name(b), None));
        }
        for gateway in 0..gateways {
            draft.gateway(&name(gateway), None);
        }
        draft
    }
}
