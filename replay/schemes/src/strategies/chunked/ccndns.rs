//! CCndnS (Rezazad and Tay, 2015), section III: CCndn with skipping.
//!
//! A segment's chunks are stored together, so where one was found tells where to look for the
//! next. The client remembers that for each download; routers keep no state.

use hashbrown::HashMap;

use super::ccndn::{PAPER, PARAMETERS, Spread};
use crate::scheme::{
    Delivery, Description, Modelled, Need, Placement, Reach, Request, Scene, Scheme, Search,
    Steering,
};

/// Besides CCndn's: the hint on the way up, and the lengths of the file and of a segment on the way down.
const HEADER_BYTES: u64 = 9;

pub(crate) const SCHEME: Scheme = Scheme::strategy(
    Description::new(
        "ccndns",
        "CCndn, with requests that skip the stores where their chunk will not be",
    )
    .paper(PAPER)
    .parameters(PARAMETERS)
    .needs(&[Need::Chunks])
    .modelled(Modelled::InSegments),
    |context| {
        let spread = Spread::new(context)?;
        Ok(Box::new(Skipping {
            spread,
            hints: HashMap::new(),
        }))
    },
)
.within(Reach::Route);

/// Where the next request of a download looks, in links from the access router.
#[derive(Clone, Copy)]
enum Hint {
    /// S2: the last chunk was found there, so look there and at every router after it.
    From(usize),
    /// S3: the last chunk came from the origin, so look only where this one belongs.
    Only(Option<usize>),
}

struct Skipping {
    spread: Spread,
    /// For each download under way: the segment of the last chunk that came, and what that told.
    hints: HashMap<u64, Option<(u32, Hint)>>,
}

impl Skipping {
    fn segment(&self, request: &Request, scene: &Scene) -> u32 {
        request.chunk / self.spread.segment_length(request, scene)
    }
}

impl Steering for Skipping {
    fn steer<'a>(&mut self, search: Search<'a>) -> Delivery<'a> {
        let request = search.request();
        let hint = match request.is_last {
            true => self.hints.remove(&request.index).flatten(),
            false => *self.hints.entry(request.index).or_default(),
        };
        // S1 and S4: a request looks everywhere until a chunk of its segment has come.
        let segment = self.segment(request, search.scene());
        match hint.filter(|it| it.0 == segment).map(|it| it.1) {
            None | Some(Hint::From(0)) => search.along_route(),
            Some(Hint::From(first)) => search.along_route_where(|hops| hops >= first),
            Some(Hint::Only(home)) => search.along_route_where(|hops| Some(hops) == home),
        }
    }
}

impl Placement for Skipping {
    fn place(&mut self, delivery: &mut Delivery<'_>) {
        let segment = self.segment(delivery.request(), delivery.scene());
        if let Some(known) = self.hints.get_mut(&delivery.request().index)
            && known.is_none_or(|it| it.0 <= segment)
        {
            let hint = match delivery.is_from_origin() {
                true => Hint::Only(self.spread.home(delivery)),
                false => Hint::From(delivery.hops()),
            };
            *known = Some((segment, hint));
        }
        delivery.carry(HEADER_BYTES);
        self.spread.place(delivery);
    }
}
