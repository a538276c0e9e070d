//! Gives links their bandwidths, and stores their lookup times. The columns of a topology folder always apply, and
//! flags fill the gaps. Speeds in third-party maps apply only under `--bandwidth map`.

use enroute_base::text::counted;
use enroute_base::{Error, Result};

use super::draft::Draft;
use crate::config::{Bandwidth, LinkSpeeds, TopologySettings};

impl Draft {
    pub(super) fn set_speeds(&mut self, name: &str, settings: &TopologySettings) -> Result<()> {
        let filler = match settings.bandwidth {
            Some(LinkSpeeds::OfMap) => Some(self.take_speeds_of_map(name)?),
            speeds => speeds.and_then(LinkSpeeds::of_all),
        };
        let own = self
            .links
            .iter()
            .filter(|link| link.bandwidth.is_some())
            .count() as u64;
        if settings.bandwidth.and_then(LinkSpeeds::of_all).is_some() && own > 0 {
            self.notes.push(format!(
                "--bandwidth gives way to the file's for {}",
                counted(own, "link")
            ));
        }
        let own = self
            .routers
            .values()
            .filter(|router| router.own.lookup_time.is_some())
            .count() as u64;
        if settings.lookup_time.is_some() && own > 0 {
            self.notes.push(format!(
                "--lookup-time gives way to the file's for {}",
                counted(own, "router")
            ));
        }
        for link in &mut self.links {
            link.bandwidth = link.bandwidth.or(filler);
        }
        for router in self.routers.values_mut() {
            router.own.lookup_time = router.own.lookup_time.or(settings.lookup_time);
        }
        Ok(())
    }

    /// Gives links the speeds on their map, and returns the median, which is used where the map has no speed.
    fn take_speeds_of_map(&mut self, name: &str) -> Result<Bandwidth> {
        self.links
            .iter_mut()
            .for_each(|link| link.bandwidth = link.bandwidth.or(link.speed_on_map));
        let mut known = Vec::from_iter(self.links.iter().filter_map(|it| it.bandwidth));
        known.sort_unstable();
        let cause = || {
            Error::new(
                "--bandwidth map",
                format_args!("{name} gives no link's speed"),
            )
        };
        let median = *known.get(known.len() / 2).ok_or_else(cause)?;
        if let open @ 1.. = self.links.len() - known.len() {
            let links = counted(open as u64, "link");
            self.notes.push(format!(
                "the median, {median}, stands in for the unknown bandwidth of {links}"
            ));
        }
        Ok(median)
    }
}
