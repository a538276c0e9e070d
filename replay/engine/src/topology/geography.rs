//! Delays from the lengths of links, or from where their routers are.

use enroute_base::text::{counted, three_digits};

use super::draft::Draft;
use crate::config::Delay;

/// The speed of light in fibre, and the minimum delay of a link.
const KILOMETRES_A_MILLISECOND: f64 = 200.0;
const LEAST_MILLISECONDS: f64 = 0.05;
const EARTH_RADIUS_KILOMETRES: f64 = 6371.0;

/// What a file gives for a router's degrees. Some files have a plane's coordinates there.
#[derive(Clone, Copy, Default)]
pub(super) struct Position {
    pub latitude: Option<f64>,
    pub longitude: Option<f64>,
}

impl Position {
    /// The latitude and the longitude, if those are on the globe.
    fn on_globe(self) -> Option<(f64, f64)> {
        let degrees = self.latitude.zip(self.longitude);
        degrees.filter(|(latitude, longitude)| latitude.abs() <= 90.0 && longitude.abs() <= 360.0)
    }

    /// The great-circle distance, by the haversine formula.
    fn kilometres_to(self, other: Self) -> Option<f64> {
        let ((from, west), (to, east)) = self.on_globe().zip(other.on_globe())?;
        let [from, to] = [from, to].map(f64::to_radians);
        let haversine = |angle: f64| (1.0 - libm::cos(angle)) / 2.0;
        let across = libm::cos(from) * libm::cos(to) * haversine((east - west).to_radians());
        let angle = 2.0 * libm::asin((haversine(to - from) + across).clamp(0.0, 1.0).sqrt());
        Some(angle * EARTH_RADIUS_KILOMETRES)
    }
}

impl Draft {
    /// Forgets the routers' coordinates if over a tenth of them are off the globe.
    fn doubt_positions(&mut self) {
        let positions = self.routers.values().map(|router| router.position);
        let given = positions.filter(|it| it.latitude.and(it.longitude).is_some());
        let off_globe = given.clone().filter(|it| it.on_globe().is_none()).count();
        if 10 * off_globe > given.count() {
            (self.routers.values_mut()).for_each(|router| router.position = Position::default());
            if self
                .links
                .iter()
                .any(|link| link.delay.is_none() && link.kilometres.is_none())
            {
                self.notes
                    .push("the coordinates are not degrees, so they give no delays".into());
            }
        }
    }

    /// Derives missing delays from lengths or coordinates. A link with neither gets the median derived delay.
    pub(super) fn measure_links(&mut self) {
        self.doubt_positions();
        let (mut measured, mut has_lengths) = (Vec::new(), false);
        for link in self.links.iter_mut().filter(|link| link.delay.is_none()) {
            let [from, to] = link.ends.each_ref().map(|end| self.routers[end].position);
            let kilometres = link.kilometres.or_else(|| from.kilometres_to(to));
            let milliseconds =
                kilometres.map(|it| (it / KILOMETRES_A_MILLISECOND).max(LEAST_MILLISECONDS));
            link.delay = milliseconds.map(Delay::from_milliseconds);
            measured.extend(link.delay);
            has_lengths |= link.kilometres.is_some();
        }
        measured.sort_unstable();
        let Some(&median) = measured.get(measured.len() / 2) else {
            return;
        };
        let basis = if has_lengths {
            "the links' lengths"
        } else {
            "great-circle distances"
        };
        self.notes
            .push(format!("delays are {basis} at 200 km a millisecond"));
        let unmeasured = self.links.iter_mut().filter(|link| link.delay.is_none());
        if let links @ 1.. = unmeasured.map(|link| link.delay = Some(median)).count() {
            let lacking = self
                .routers
                .values()
                .filter(|it| it.position.on_globe().is_none());
            let links = counted(links as u64, "link");
            let lacking = counted(lacking.count() as u64, "router");
            let median = three_digits(median.milliseconds());
            self.notes.push(format!(
                "the median, {median} ms, stands in on {links} of {lacking} without coordinates"
            ));
        }
    }
}
