//! Corrects a Hawkes forecast for loops and scans, by a life table of the keys.
//!
//! A Hawkes rate only falls while a key is idle, but in a loop the next request comes ever nearer. This table has the
//! hazard of a request by the key's class and its age, which is the time since its last request. From the hazards it
//! works out the Gittins index: the most hits for each unit of time that keeping a key until some later age can bring.

/// An age is in one of so many bins, each twice as long as the one before. The first has `FIRST_BIN` requests.
const AGES: usize = 30;
const FIRST_BIN: u32 = 8;

/// The least numbers of requests for each level of frequency above the first.
const LEVELS: [u32; 7] = [2, 3, 4, 6, 10, 21, 61];
/// Each level is divided by the gap between the last two requests, with two bins of age to a class.
const GAPS: usize = AGES / 2;
const CLASSES: usize = (LEVELS.len() + 1) * GAPS;

/// A fit visits every remembered key, so fits are at least so many requests apart, once the run is under way.
const LEAST_INTERVAL: u64 = 2048;

/// How many requests the Hawkes rate counts for in a cell, and the factor by which each fit discounts earlier evidence.
const PRIOR_REQUESTS: f32 = 2.0;
const DISCOUNT: f32 = 0.97;

/// A loop may be longer than the run so far. At ages that few keys have reached, a key is taken to have at least this
/// chance of a request in as much time again.
const OPTIMISM: f32 = 0.25;

/// The weight of the Gittins index in its geometric mean with the Hawkes rate, which follows changes much sooner.
const INDEX_WEIGHT: f32 = 0.625;

/// What the table knows of a key's requests.
#[derive(Clone, Copy, Default)]
pub(super) struct Class(u8);

impl Class {
    /// The class of a key with one request.
    pub const FIRST: Self = Self(0);

    /// The class of a key with two or more `requests`, of which the last two were `gap` apart.
    #[inline(always)]
    pub fn new(requests: u32, gap: u32) -> Self {
        let level = LEVELS.iter().filter(|&&least| least <= requests).count();
        Self((level * GAPS + bin_of(gap) / 2) as u8)
    }
}

#[inline(always)]
fn bin_of(age: u32) -> usize {
    (age / FIRST_BIN + 1).ilog2() as usize
}

fn start_of(bin: usize) -> u64 {
    u64::from(FIRST_BIN) * ((1 << bin) - 1)
}

fn width_of(bin: usize) -> u64 {
    u64::from(FIRST_BIN) << bin
}

/// The keys of one class, at the ages of one bin.
#[derive(Clone, Copy, Default)]
struct Cell {
    /// The waits that have ended in this bin since the last fit, or that the census finds there, and their time in it.
    waits: i64,
    waited: i64,
    /// Discounted sums: of the requests, and of the time that keys have spent in this bin.
    requests: f32,
    exposure: f32,
    /// Discounted sums: of the keys that censuses have found in this bin, and of their Hawkes rates.
    keys: f32,
    rates: f32,
    /// The part of `waits` and `waited` that is from the census. The next fit must not count that time again.
    open_waits: i64,
    open_waited: i64,
}

pub(super) struct Hazards {
    cells: Vec<Option<Box<[Cell; AGES]>>>,
    /// By class and bin: what to multiply a Hawkes rate by.
    factors: Box<[[f32; AGES]; CLASSES]>,
    requests: u64,
    next_fit: u64,
    bytes: usize,
}

impl Hazards {
    /// What a router needs for a cell: three tallies and a factor.
    const BYTES_OF_A_CELL: usize = 10;

    pub fn new() -> Self {
        Self {
            cells: vec![None; CLASSES],
            factors: Box::new([[1.0; AGES]; CLASSES]),
            requests: 0,
            next_fit: 64,
            bytes: 0,
        }
    }

    /// The bytes of the cells that are in use.
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    #[inline(always)]
    pub fn factor(&self, class: Class, age: u32) -> f32 {
        self.factors[usize::from(class.0)][bin_of(age)]
    }

    /// The cell for a key of `class` at `age`, and the time that the key has spent in the cell's bin.
    #[inline(always)]
    fn cell(&mut self, class: Class, age: u32) -> (&mut Cell, i64) {
        let bin = bin_of(age);
        let row = self.cells[usize::from(class.0)].get_or_insert_default();
        (&mut row[bin], i64::from(age) - start_of(bin) as i64)
    }

    /// Counts a wait that has ended at `age`: in a request, or else because the key is forgotten.
    #[inline(always)]
    pub fn end_wait(&mut self, class: Class, age: u32, is_requested: bool) {
        let (cell, waited) = self.cell(class, age);
        cell.waits += 1;
        cell.waited += waited;
        cell.requests += f32::from(is_requested);
    }

    /// Counts a request, and says whether a fit is due.
    #[inline(always)]
    pub fn is_due(&mut self) -> bool {
        self.requests += 1;
        self.requests >= self.next_fit
    }

    /// Refits the factors. `census` has the class, the age and the Hawkes rate of every remembered key.
    pub fn fit(&mut self, census: impl Iterator<Item = (Class, u32, f32)>, now: u64) {
        let mut keys = 0_u64;
        for (class, age, rate) in census {
            let (cell, waited) = self.cell(class, age);
            cell.open_waits += 1;
            cell.open_waited += waited;
            cell.keys += 1.0;
            cell.rates += rate;
            keys += 1;
        }
        let ages = (bin_of(now.min(u32::MAX.into()) as u32) + 2).min(AGES);
        self.bytes = self.cells.iter().flatten().count() * ages * Self::BYTES_OF_A_CELL;
        for (row, factors) in self.cells.iter_mut().zip(self.factors.iter_mut()) {
            if let Some(row) = row {
                fit_class(&mut row[..ages], factors, now);
            }
        }
        self.next_fit = self.requests + keys.max(LEAST_INTERVAL.min(self.requests / 2));
    }
}

fn fit_class(cells: &mut [Cell], factors: &mut [f32; AGES], now: u64) {
    let mut longer_waits = 0;
    for (bin, cell) in cells.iter_mut().enumerate().rev() {
        let (open_waits, open_waited) = (cell.open_waits, cell.open_waited);
        cell.exposure += (cell.waited + open_waited + longer_waits * width_of(bin) as i64) as f32;
        longer_waits += cell.waits + open_waits;
        (cell.waits, cell.waited) = (-open_waits, -open_waited);
        (cell.open_waits, cell.open_waited) = (0, 0);
    }
    let mean_rate = |cell: &Cell| (cell.keys > 0.01).then(|| (cell.rates / cell.keys).max(1e-12));
    let Some(mut rate) = cells.iter().find_map(mean_rate) else {
        return;
    };
    let (mut rates, mut hazards) = ([0.0; AGES], [0.0; AGES]);
    for (bin, cell) in cells.iter_mut().enumerate() {
        rate = mean_rate(cell).unwrap_or(rate);
        rates[bin] = rate;
        hazards[bin] = (cell.requests + PRIOR_REQUESTS) / (cell.exposure + PRIOR_REQUESTS / rate);
        if 2 * start_of(bin + 1) > now {
            hazards[bin] = hazards[bin].max(OPTIMISM / now as f32);
        }
        for sum in [
            &mut cell.requests,
            &mut cell.exposure,
            &mut cell.keys,
            &mut cell.rates,
        ] {
            *sum *= DISCOUNT;
        }
    }
    for bin in 0..cells.len() {
        factors[bin] = libm::powf(
            gittins_index(&hazards[..cells.len()], bin) / rates[bin],
            INDEX_WEIGHT,
        );
    }
}

/// The most hits for each unit of time that a key in the middle of bin `from` brings, if it is kept to the end of some bin.
fn gittins_index(hazards: &[f32], from: usize) -> f32 {
    let (mut survival, mut hits, mut time, mut best) = (1.0, 0.0, 0.0, 0f32);
    for (bin, &hazard) in hazards.iter().enumerate().skip(from) {
        let expected = hazard * (width_of(bin) >> u32::from(bin == from)) as f32;
        // Close to 1 − exp(−expected).
        let chance = (expected / (1.0 + expected / 2.0)).min(1.0);
        hits += survival * chance;
        time += survival * chance / hazard;
        survival *= 1.0 - chance;
        best = best.max(hits / time);
    }
    best
}

#[test]
fn the_index_is_the_best_ratio_of_hits_to_time_kept() {
    // With a constant hazard, every horizon brings hits at that rate.
    assert!((gittins_index(&[1e-3; 10], 3) / 1e-3 - 1.0).abs() < 1e-4);
    // A key that is requested as soon as it reaches bin 2 waits for half of bin 0 and all of bin 1.
    let wait = (width_of(0) / 2 + width_of(1)) as f32;
    assert!((gittins_index(&[1e-9, 1e-9, 1e9, 1e-9], 0) * wait - 1.0).abs() < 1e-4);
}
