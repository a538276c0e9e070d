//! Who asks: Poisson streams of requests, each with its rate, its site and the origins it asks.

use std::sync::Arc;

use enroute_base::random::{Generator, generator};
use enroute_base::text::quoted;
use enroute_base::value::{self, Parsed};
use enroute_base::{Error, Result};
use rand::RngExt;

use super::Settings;
use super::alias::AliasTable;

const DEFAULT_TOTAL_RATE: f64 = 1000.0;

pub(super) struct Demand {
    pub clients: usize,
    pub sites: Vec<Site>,
    pub origins: Vec<String>,
    /// Requests a second of each stream: a client, or else a site, or else the whole network.
    rates: Vec<f64>,
}

pub(super) struct Site {
    pub name: String,
    weight: f64,
    /// The origins that it asks. None means all.
    origins: Vec<usize>,
}

impl Demand {
    /// Takes the sites and the origins out of `settings`.
    pub fn new(settings: &mut Settings) -> Result<Self> {
        let (clients, seed) = (settings.clients as usize, settings.seed);
        let apart = (
            settings.sites.take().unwrap_or_default(),
            settings.origins.take().unwrap_or_default(),
        );
        let (sites, origins) = settings.flows.take().unwrap_or(apart);
        if (1..sites.len()).contains(&clients) {
            let cause = format_args!("too few to have one at each of {} sites", sites.len());
            return Err(Error::new("--clients", cause));
        }
        let mut demand = Self {
            clients,
            sites,
            origins,
            rates: Vec::new(),
        };
        let streams = clients.max(demand.sites.len()).max(1);
        let weights = (0..streams).map(|stream| demand.site(stream).map_or(1.0, |it| it.weight));
        let share = DEFAULT_TOTAL_RATE / weights.clone().sum::<f64>();
        let (least, most) = settings.rate.unwrap_or((share, share));
        let mut random = generator(seed, "rates");
        demand.rates = weights
            .map(|weight| weight * (least + (most - least) * random.random::<f64>()))
            .collect();
        Ok(demand)
    }

    /// Requests a second in all.
    pub fn rate(&self) -> f64 {
        self.rates.iter().sum()
    }

    /// How many rankings there are: one for each origin.
    pub fn catalogues(&self) -> usize {
        self.origins.len().max(1)
    }

    /// Refuses a number of `objects` that the origins cannot share equally.
    pub fn check_split(&self, objects: u64, place: &str) -> Result<()> {
        let origins = self.catalogues();
        match objects.is_multiple_of(origins as u64) {
            true => Ok(()),
            false => Err(Error::new(
                place,
                format_args!("{objects} cannot be split evenly among {origins} origins"),
            )),
        }
    }

    /// Clients are dealt to the sites in turn. Where none are named, each client is its own.
    pub fn site_of(&self, stream: usize) -> usize {
        stream.checked_rem(self.sites.len()).unwrap_or(stream)
    }

    pub fn has_several_sites(&self) -> bool {
        self.rates.len() > 1 && self.sites.len() != 1
    }

    fn site(&self, stream: usize) -> Option<&Site> {
        self.sites.get(self.site_of(stream))
    }
}

/// Draws the stream and the origin of a request. Poisson streams add up to one Poisson stream, in
/// which each request belongs to a stream with a chance in proportion to its rate.
#[derive(Clone)]
pub(super) struct Streams {
    pub demand: Arc<Demand>,
    by_rate: Arc<AliasTable>,
}

impl Streams {
    pub fn new(demand: &Arc<Demand>) -> Self {
        let by_rate = AliasTable::new(demand.rates.iter().copied());
        Self {
            demand: demand.clone(),
            by_rate: Arc::new(by_rate),
        }
    }

    /// Whether there is more than one stream, or more than one origin.
    pub fn has_choice(&self) -> bool {
        self.demand.rates.len() > 1 || self.demand.catalogues() > 1
    }

    #[inline(always)]
    pub fn stream(&self, random: &mut Generator) -> usize {
        match self.demand.rates.len() {
            1 => 0,
            _ => self.by_rate.choose(random),
        }
    }

    #[inline(always)]
    pub fn origin(&self, stream: usize, random: &mut Generator) -> usize {
        if self.demand.catalogues() == 1 {
            return 0;
        }
        let mut any = |count: usize| random.random_range(0..count as u32) as usize;
        match self.demand.site(stream) {
            Some(Site { origins, .. }) if !origins.is_empty() => origins[any(origins.len())],
            _ => any(self.demand.catalogues()),
        }
    }
}

pub(super) fn rates(text: &str) -> Parsed<(f64, f64)> {
    let rate = value::number(1e-9..=1e9);
    let (least, most) = text.split_once("..").unwrap_or((text, text));
    match (rate(least), rate(most)) {
        (Ok(least), Ok(most)) if least <= most => Ok((least, most)),
        _ => Err("a positive rate such as 5, or a range such as 2..8".into()),
    }
}

pub(super) fn sites(text: &str) -> Parsed<Vec<Site>> {
    if text.trim().parse::<f64>().is_ok() {
        return Err(
            "names of routers, not their number; write a lone router named 5 as 5=1".into(),
        );
    }
    let sites = text.split(',').map(|site| {
        let (name, weight) = site.split_once('=').unwrap_or((site, "1"));
        Ok(Site {
            name: name.trim().to_owned(),
            weight: value::number(1e-9..=1e9)(weight)
                .map_err(|_| "a positive factor after each =")?,
            origins: Vec::new(),
        })
    });
    let sites: Vec<Site> = sites.collect::<Parsed<_>>()?;
    distinct(sites.iter().map(|site| &site.name))?;
    Ok(sites)
}

pub(super) fn origins(text: &str) -> Parsed<Vec<String>> {
    if text.trim().parse::<f64>().is_ok() {
        let count = value::count(1..=10_000)(text)?;
        return Ok((0..count).map(|index| format!("origin{index}")).collect());
    }
    let names: Vec<String> = text.split(',').map(|name| name.trim().into()).collect();
    distinct(&names)?;
    Ok(names)
}

pub(super) fn flows(text: &str) -> Parsed<(Vec<Site>, Vec<String>)> {
    let (mut sites, mut origins) = (Vec::<Site>::new(), Vec::<String>::new());
    for flow in text.split(',') {
        let (site, origin) = flow
            .split_once(':')
            .map(|(site, origin)| (site.trim(), origin.trim()))
            .filter(|(site, origin)| !site.is_empty() && !origin.is_empty())
            .ok_or("site:origin pairs, separated by commas")?;
        let known = origins.iter().position(|known| known == origin);
        let origin = known.unwrap_or_else(|| {
            origins.push(origin.to_owned());
            origins.len() - 1
        });
        match sites.iter_mut().find(|known| known.name == site) {
            Some(site) => site.origins.push(origin),
            None => sites.push(Site {
                name: site.to_owned(),
                weight: 1.0,
                origins: vec![origin],
            }),
        }
    }
    Ok((sites, origins))
}

fn distinct<'a>(names: impl IntoIterator<Item = &'a String>) -> Parsed<()> {
    let mut seen = hashbrown::HashSet::new();
    for name in names {
        if name.is_empty() || !seen.insert(name) {
            return Err(format!("distinct names, not {} again", quoted(name)));
        }
    }
    Ok(())
}
