//! CCndnS (Rezazad and Tay, 2015), section III: CCndn with skipping.
//!
//! A segment's chunks are stored together, so the place where one chunk was found tells where to look for the next.
//! The client remembers this hint for each download; routers keep no state.

use hashbrown::HashMap;

use super::ccndn::{PAPER, PARAMETERS, Spread};
use crate::scheme::{
    Delivery, Description, Modelled, Need, Placement, Reach, Request, Scene, Scheme, Search,
    Steering,
};

/// Added to CCndn's header: the hint on the way up, and the file and segment lengths on the way down.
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
    /// Rule S2: the last chunk was found at this hop, so look there and at every router above.
    From(usize),
    /// Rule S3: the last chunk came from the origin, so look only at the router that should store this segment.
    Only(Option<usize>),
}

struct Skipping {
    spread: Spread,
    /// For each download in progress: the segment of the last chunk delivered, and the hint from that delivery.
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
        let hint = if request.is_last {
            self.hints.remove(&request.index).flatten()
        } else {
            *self.hints.entry(request.index).or_default()
        };
        // Rules S1 and S4: a request looks in every store until a chunk of its segment has been delivered.
        let segment = self.segment(request, search.scene());
        match hint.and_then(|(hinted, hint)| (hinted == segment).then_some(hint)) {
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
            && known.is_none_or(|(hinted, _)| hinted <= segment)
        {
            let hint = if delivery.is_from_origin() {
                Hint::Only(self.spread.home(delivery))
            } else {
                Hint::From(delivery.hops())
            };
            *known = Some((segment, hint));
        }
        delivery.carry(HEADER_BYTES);
        self.spread.place(delivery);
    }
}
