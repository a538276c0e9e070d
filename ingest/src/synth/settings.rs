//! The settings of a synthetic workload.

use enroute_base::{Trait, as_is, one_of, value};

use super::demand::{self, Site};
use super::shot_noise::Fade;
use super::size::SizeLaw;
use super::zipf;

const ZIPF: Trait = Trait::NeedsValue("popularity", "zipf");
const SHOT_NOISE: Trait = Trait::NeedsValue("popularity", "shot-noise");
const SITES: Trait = Trait::Under("Sites and origins of a workload");
const CHANGE: Trait = Trait::Under("Popularity that changes");

enroute_base::settings! {
    pub(super) struct Settings {
        /// Requests in the trace
        requests: u64 = "1000000", value::count(1..=100_000_000_000), Trace, Formula, Common;
        /// Objects to choose from
        objects: u64 = "100000", value::count(1..=1_000_000_000_000_000), Trace, Formula, ZIPF, Excludes("mix"), Common;
        /// The Zipf exponent, from 0 (uniform) to 3
        alpha: f64 = "0.8", zipf::exponent, Trace, Formula, ZIPF, Excludes("mix"), Common;
        /// Mandelbrot's q: rank i is asked for in proportion to (i + q)^-alpha
        plateau: f64 = "0", value::number(0.0..=1e9), Trace, Formula, ZIPF;
        /// Clients; with none, each request enters at a random access router
        clients: u64 = "0", value::count(0..=10_000_000), Trace;
        /// Requests a second of each client: `5`, or `2..8` to draw each one's from a range;
        /// if left out, 1,000 in all
        rate: Option<(f64, f64)>, demand::rates, Trace, Formula;
        /// The size of each object: `1MB`, `uniform:min=1kB:max=9kB`, `geometric:mean=500kB:unit=1kB` or
        /// `lognormal:median=20kB:sigma=1.5`; none if left out
        size: Option<SizeLaw>, SizeLaw::new, Trace, Formula, Excludes("mix"), Common;
        /// The most ranks by which an object's popularity moves in a round
        drift: u64 = "0", value::count(0..=zipf::TABLE_LIMIT), Trace, ZIPF, CHANGE;
        /// Requests in a round of drift; a twentieth of them if left out
        round: Option<u64>, value::count(1..=u64::MAX), Trace, ZIPF, Needs("drift"), CHANGE;
        /// The routers at which requests enter, each with a factor on its rate:
        /// `Beijing=10,Wuhan=2,Hefei`; if left out, each client is a site and replay places it
        sites: Option<Vec<Site>>, demand::sites, Trace, List, SITES;
        /// The most ranks by which an object's popularity at a site differs from the common one
        site_spread: u64 = "0", value::count(0..=zipf::TABLE_LIMIT), Trace, ZIPF, SITES;
        /// Origins that split the objects evenly, each with its own ranking: a number
        /// (origin0, origin1, …) or their names
        origins: Option<Vec<String>>, demand::origins, Trace, List, Count, SITES;
        /// Cross traffic, as the site:origin pairs that ask: `Seattle:Washington,Washington:Seattle`;
        /// stands for both --sites and --origins
        flows: Option<(Vec<Site>, Vec<String>)>, demand::flows, Trace, List, ZIPF, Excludes("sites"), Excludes("origins"), SITES;
        /// Traffic classes with their own catalogues and sizes: `web,video,file-sharing`, or
        /// `news:share=2:objects=500:alpha=1:size=40kB:sigma=0,web`
        mix: Option<String>, as_is, Trace, List, ZIPF;
        /// `zipf` for a fixed catalogue, or `shot-noise` for objects that appear and fade
        popularity: Law = "zipf", one_of(&[("zipf", Law::Zipf), ("shot-noise", Law::ShotNoise)]), Trace, CHANGE;
        /// Shot noise: mean requests for an object
        volume: f64 = "10", value::number(1.0..=1e9), Trace, SHOT_NOISE, CHANGE;
        /// Shot noise: the shape of the Pareto law of volumes
        volume_shape: f64 = "2.5", value::number(1.1..=100.0), Trace, SHOT_NOISE, CHANGE;
        /// Shot noise: an object's lifetime, such as `2h`; a twentieth of the trace if left out
        lifetime: Option<u64>, value::duration, Trace, SHOT_NOISE, CHANGE;
        /// Shot noise: how requests spread over a lifetime, `exponential` or `uniform`
        fade: Fade = "exponential", one_of(&[("exponential", Fade::Exponential), ("uniform", Fade::Uniform)]), Trace, SHOT_NOISE, CHANGE;
        /// The seed of the workload
        seed: u64 = "1", value::count(0..=u64::MAX), Trace, Formula;
    }
}

#[derive(Clone, Copy)]
pub(super) enum Law {
    Zipf,
    ShotNoise,
}
