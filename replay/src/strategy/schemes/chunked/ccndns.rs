//! CCndnS (Rezazad and Tay, 2015), section III: CCndn with skipping.
//!
//! A segment's chunks are stored together, so where one was found tells where to look for the
//! next. The client remembers that for each download; routers keep no state.

use hashbrown::HashMap;

use super::ccndn::{PAPER, PARAMETERS, Spread};
use crate::scheme::{Description, Modelled, Need, Reach, Scheme, Search, Served, Strategy};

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
    hints: HashMap<u64, Hint>,
}

impl Strategy for Skipping {
    fn serve(&mut self, search: Search<'_>) -> Served {
        let (request, scene) = (search.request(), search.scene());
        let starts_segment = request
            .chunk
            .is_multiple_of(self.spread.segment_length(request, scene));
        // S1 and S4: the first request of a file, or of any segment, looks everywhere.
        let hint = self
            .hints
            .remove(&request.index)
            .filter(|_| !starts_segment);
        let mut delivery = match hint {
            None | Some(Hint::From(0)) => search.along_route(),
            Some(Hint::From(first)) => search.along_route_where(|hops| hops >= first),
            Some(Hint::Only(home)) => search.along_route_where(|hops| Some(hops) == home),
        };
        if !request.is_last {
            let hint = match delivery.is_from_origin() {
                true => Hint::Only(self.spread.home(&delivery)),
                false => Hint::From(delivery.hops()),
            };
            self.hints.insert(request.index, hint);
        }
        delivery.carry(HEADER_BYTES);
        delivery.place_by(&mut self.spread)
    }
}
