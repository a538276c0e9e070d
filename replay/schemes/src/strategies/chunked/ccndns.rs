//! CCndnS (Rezazad and Tay, 2015), section III: CCndn with skipping.
//!
//! A segment's chunks are stored together, so the place where one chunk was found tells where to look for the next.
//! The client remembers this hint for each download; routers keep no state, but for their choices under `multipath=on`.

use hashbrown::HashMap;

use super::ccndn::{HOPS, PAPER, SEGMENTS, Spread};
use super::multipath::Paths;
use crate::scheme::{
    Delivery, Description, Modelled, Need, Overhead, Parameter, Placement, Reach, Request, Scene,
    Scheme, Search, Steering, value,
};

/// Added to CCndn's header: the hint on the way up, and the file and segment lengths on the way down.
const HEADER_BYTES: u64 = 9;

pub(crate) const SCHEME: Scheme = Scheme::strategy(
    Description::new(
        "ccndns",
        "CCndn, with requests that skip the stores where their chunk will not be",
    )
    .paper(PAPER)
    .parameters(&[SEGMENTS, HOPS, Parameter::new("multipath", "off", "Whether a file's first Interest tries all shortest paths, of which the fastest is kept")])
    .needs(&[Need::Chunks])
    .modelled(Modelled::InSegments),
    |context| {
        let spread = Spread::new(context)?;
        let paths = context.arguments().get("multipath", value::on_or_off)?.then(Paths::default);
        if paths.is_some() {
            context.leave_routes(&[Need::OneRoute, Need::SteadyLinks, Need::NoQueues]);
        }
        Ok(Box::new(Skipping {
            spread,
            paths,
            hints: HashMap::new(),
        }))
    },
)
.within(Reach::Route);

/// Where the next request of a download looks, in links from the access router.
#[derive(Clone, Copy)]
enum Hint {
    /// Rule S2: the last chunk was found at this hop, so look there and at every router above.
    From(usize),
    /// Rule S3: the last chunk came from the origin, so look only at the router that should store this segment.
    Only(Option<usize>),
}

struct Skipping {
    spread: Spread,
    paths: Option<Paths>,
    /// For each download in progress: the segment of the last chunk delivered, and the hint from that delivery.
    hints: HashMap<u64, Option<(u32, Hint)>>,
}

impl Skipping {
    fn segment(&self, request: &Request, scene: &Scene) -> u32 {
        request.chunk / self.spread.segment_length(request, scene)
    }
}

impl Steering for Skipping {
    fn steer<'a>(&mut self, mut search: Search<'a>) -> Delivery<'a> {
        let request = search.request();
        let hint = if request.is_last {
            self.hints.remove(&request.index).flatten()
        } else {
            *self.hints.entry(request.index).or_default()
        };
        // Rules S1 and S4: a request looks in every store until a chunk of its segment has been delivered.
        let segment = self.segment(request, search.scene());
        let hint = hint.and_then(|(hinted, hint)| (hinted == segment).then_some(hint));
        let is_checked = |hops| match hint {
            None => true,
            Some(Hint::From(first)) => hops >= first,
            Some(Hint::Only(home)) => Some(hops) == home,
        };
        let Some(paths) = &mut self.paths else {
            return match hint {
                None | Some(Hint::From(0)) => search.along_route(),
                _ => search.along_route_where(is_checked),
            };
        };
        for (hops, &next) in paths.choose(&mut search)[1..].iter().enumerate() {
            if is_checked(hops) && search.look() {
                break;
            }
            search.step_to(next);
        }
        search.along_route_where(is_checked)
    }
}

impl Placement for Skipping {
    fn place(&mut self, delivery: &mut Delivery<'_>) {
        let (request, scene) = (delivery.request(), delivery.scene());
        let (segment, route) = (
            self.segment(request, scene),
            scene.routes().get(request.route),
        );
        let home = match &self.paths {
            Some(paths) => self.spread.home_on(
                paths.kept(
                    scene.topology(),
                    [route.access(), route.gateway().router],
                    request.object,
                ),
                delivery,
            ),
            None => self.spread.home(delivery),
        };
        if let Some(known) = self.hints.get_mut(&delivery.request().index)
            && known.is_none_or(|(hinted, _)| hinted <= segment)
        {
            let hint = if delivery.is_from_origin() {
                Hint::Only(home)
            } else {
                Hint::From(delivery.hops())
            };
            *known = Some((segment, hint));
        }
        delivery.carry(HEADER_BYTES);
        Spread::leave(delivery, home);
    }

    fn report(&self, overhead: &mut Overhead) {
        if let Some(paths) = &self.paths {
            paths.report(overhead);
        }
    }
}
