//! The objects that are requested through one router, most requested first.

/// An object's place in the network-wide ranking, from 0.
pub(super) type Rank = u32;

/// Sorting is lazy: first `FIRST_SORTED` objects, then at each step `GROWTH` times as many as are already sorted.
const FIRST_SORTED: usize = 64;
const GROWTH: usize = 8;

/// An object in a router's ranking.
#[derive(Clone, Copy)]
pub(super) struct Wanted {
    pub rank: Rank,
    pub count: f64,
}

/// Objects by descending count, and then by network-wide rank. A plan reads little more than the top of a ranking,
/// so only the part that is read gets sorted.
pub(super) struct Ranking {
    wanted: Vec<Wanted>,
    sorted: usize,
}

impl Ranking {
    pub fn new(wanted: Vec<Wanted>) -> Self {
        Self { wanted, sorted: 0 }
    }

    /// All the objects, in no particular order.
    pub fn all(&self) -> &[Wanted] {
        &self.wanted
    }

    pub fn iter(&mut self) -> impl Iterator<Item = Wanted> {
        (0..self.wanted.len()).map(|place| {
            if place == self.sorted {
                self.sort_more();
            }
            self.wanted[place]
        })
    }

    pub fn ranks(&mut self) -> impl Iterator<Item = Rank> {
        self.iter().map(|it| it.rank)
    }

    fn sort_more(&mut self) {
        // Positive floats sort in the same order as their bits.
        let order =
            |object: &Wanted| u128::from(!object.count.to_bits()) << 64 | u128::from(object.rank);
        let rest = &mut self.wanted[self.sorted..];
        let more = rest.len().min(FIRST_SORTED.max(GROWTH * self.sorted));
        let (before_the_last, ..) = rest.select_nth_unstable_by_key(more - 1, order);
        before_the_last.sort_unstable_by_key(order);
        self.sorted += more;
    }
}
