//! Objects in the order of their latest requests. A Fenwick tree over that order gives an object's
//! depth, in number and in bytes.

/// Marks a place whose object has since moved to the top.
const VACANT: u32 = u32::MAX;

pub(super) struct Stack {
    /// The Fenwick tree of object counts and bytes. Place 0 is unused.
    tree: Vec<(u64, u64)>,
    /// The object in each place, and each object's place or 0.
    objects: Vec<u32>,
    places: Vec<usize>,
    all: (u64, u64),
    pub small_caches: Vec<SmallCache>,
}

/// A cache too small for the largest objects, so the stack distance does not tell what it holds.
/// The cache holds every object that fits, from `first_place` to the top.
pub(super) struct SmallCache {
    largest_object: u64,
    room: u64,
    used: u64,
    first_place: usize,
    /// Whether the cache held the object that was last touched.
    pub is_hit: bool,
}

impl SmallCache {
    /// A cache of `capacity` bytes, which sees only a `share` of the objects.
    pub fn new(capacity: u64, share: f64) -> Self {
        Self {
            largest_object: capacity,
            room: (capacity as f64 * share).round() as u64,
            used: 0,
            first_place: 1,
            is_hit: false,
        }
    }

    /// Updates the cache for an object of `bytes` that has moved from `place` to the end of `objects`.
    fn follow(&mut self, place: usize, bytes: u64, objects: &[u32], size: impl Fn(usize) -> u64) {
        let fits = |bytes: &u64| *bytes <= self.largest_object;
        self.is_hit = fits(&bytes) && place >= self.first_place;
        if self.is_hit || !fits(&bytes) {
            return;
        }
        self.used += bytes;
        while self.used > self.room {
            let victim = Some(objects[self.first_place]).filter(|&it| it != VACANT);
            let freed = victim.map(|object| size(object as usize)).filter(fits);
            self.used -= freed.unwrap_or(0);
            self.first_place += 1;
        }
    }
}

impl Stack {
    pub fn new(objects: usize, small_caches: Vec<SmallCache>) -> Self {
        Self {
            tree: vec![(0, 0)],
            objects: vec![VACANT],
            places: vec![0; objects],
            all: (0, 0),
            small_caches,
        }
    }

    fn add(&mut self, mut place: usize, (count, bytes): (u64, u64)) {
        while let Some(sums) = self.tree.get_mut(place) {
            *sums = (sums.0.wrapping_add(count), sums.1.wrapping_add(bytes));
            place += place & place.wrapping_neg();
        }
    }

    /// Moves `object` to the top, and returns its stack distance in objects and bytes, unless it is new.
    pub fn touch(&mut self, object: usize, size: impl Fn(usize) -> u64) -> Option<(u64, u64)> {
        if self.objects.len() == self.tree.len() {
            self.compact(&size);
        }
        let place = std::mem::replace(&mut self.places[object], self.objects.len());
        let bytes = size(object);
        self.objects[place] = VACANT;
        self.objects.push(object as u32);
        self.add(self.places[object], (1, bytes));
        for cache in &mut self.small_caches {
            cache.follow(place, bytes, &self.objects, &size);
        }
        let Some(before) = place.checked_sub(1) else {
            self.all = (self.all.0 + 1, self.all.1.wrapping_add(bytes));
            return None;
        };
        self.add(place, (u64::MAX, bytes.wrapping_neg()));
        let older = std::iter::successors(Some(before), |node| Some(node & node.wrapping_sub(1)))
            .take_while(|&node| node > 0);
        Some(older.fold(self.all, |depth, node| {
            (
                depth.0.wrapping_sub(self.tree[node].0),
                depth.1.wrapping_sub(self.tree[node].1),
            )
        }))
    }

    /// Closes the gaps that earlier requests have left, and sizes the tree for twice the objects.
    fn compact(&mut self, size: impl Fn(usize) -> u64) {
        for cache in &mut self.small_caches {
            let earlier = &self.objects[1..cache.first_place];
            cache.first_place -= earlier.iter().filter(|&&it| it == VACANT).count();
        }
        self.objects.retain(|&it| it != VACANT);
        self.objects.insert(0, VACANT);
        self.tree = vec![(0, 0); 2 * self.objects.len() + 1024];
        for place in 1..self.objects.len() {
            let object = self.objects[place] as usize;
            self.places[object] = place;
            self.add(place, (1, size(object)));
        }
    }
}
