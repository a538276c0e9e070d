//! The topologies that have a name: generated ones, and maps of real networks.
//!
//! The maps' links and their speeds come from the Internet Topology Zoo (Knight, Nguyen, Falkner, Bowden and
//! Roughan; CC BY 4.0). Their delays are great-circle distances at 200 km a millisecond, and at
//! least 0.05 ms; where the Zoo has no coordinates, those of the named city or capital stand in.
//! CERNET2 is a reconstruction; see `docs/topologies.md`.

use enroute_base::{Arguments, Result};

use super::draft::{Draft, LinkDraft};
use super::generators;
use crate::config::{Bandwidth, Delay, Description, name_of};

const ZOO: &str = "The Internet Topology Zoo (Knight et al., 2011), CC BY 4.0";

pub const BUILT_IN: &[BuiltIn] = &[
    generators::LINE,
    generators::TREE,
    generators::RING,
    generators::RANDOM_TREE,
    generators::TRANSIT_STUB,
    generators::ISP,
    BuiltIn {
        description: Description::new("abilene", "Internet2's Abilene backbone, 11 routers")
            .source(ZOO),
        build: |_| Ok(map(include_str!("maps/abilene.csv"), "New York", None)),
    },
    BuiltIn {
        description: Description::new("cernet2", "China's CERNET2, 20 routers and 10 ms links")
            .reconstructed("Ming, Xu and Wang, \"Age-based cooperative caching\""),
        build: |_| Ok(map(include_str!("maps/cernet2.csv"), "Beijing", Some(10.0))),
    },
    BuiltIn {
        description: Description::new("geant", "Europe's GÉANT in 2012, 40 routers").source(ZOO),
        build: |_| Ok(map(include_str!("maps/geant.csv"), "DE", None)),
    },
    BuiltIn {
        description: Description::new("uninett", "Norway's UNINETT in 2010, 74 routers")
            .source(ZOO),
        build: |_| {
            Ok(map(
                include_str!("maps/uninett.csv"),
                "UiO St Olavsplass 5",
                None,
            ))
        },
    },
    BuiltIn {
        description: Description::new("uunet", "UUNET in North America, 49 routers").source(ZOO),
        build: |_| Ok(map(include_str!("maps/uunet.csv"), "Chicago", None)),
    },
];

pub struct BuiltIn {
    pub description: Description,
    pub(super) build: fn(&Arguments) -> Result<Draft>,
}

impl BuiltIn {
    /// The first parameter may go without its name: `line:5` is `line:routers=5`.
    pub(super) fn draft(&self, spec: &str) -> Result<Draft> {
        let parameters = self.description.parameters;
        let spec = match (spec.split(':').nth(1), parameters.first()) {
            (Some(value), Some(first)) if !value.contains('=') => {
                spec.replacen(':', &format!(":{}=", first.name), 1)
            }
            _ => spec.to_owned(),
        };
        let draft = (self.build)(&Arguments::from_spec("--topology", &spec, parameters)?)?;
        Ok(Draft {
            is_built_in: true,
            // A map has nothing to choose.
            is_generated: !parameters.is_empty(),
            ..draft
        })
    }
}

pub(super) fn find(spec: &str) -> Option<&'static BuiltIn> {
    let name = name_of(spec);
    BUILT_IN.iter().find(|it| it.description.name == name)
}

/// Builds a map from rows of `a,b,delay_ms`, with a fourth cell where the link's speed is known.
fn map(links: &str, gateway: &str, origin_delay: Option<f64>) -> Draft {
    let mut draft = Draft::default();
    for line in links.lines() {
        let cells: Vec<&str> = line.split(',').collect();
        draft.link(LinkDraft {
            speed_on_map: cells.get(3).and_then(|it| Bandwidth::parse(it).ok()),
            ..LinkDraft::new(cells[0], cells[1], Delay::parse(cells[2]).ok())
        });
    }
    draft.gateway(gateway, origin_delay.map(Delay::from_milliseconds));
    draft
}
