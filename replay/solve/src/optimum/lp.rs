//! The problem as a mixed integer programme, in CPLEX's LP format.
//!
//! `x_R_I` says that router R holds item I, and `y_P_S_I` that stop S serves it on path P. With one
//! copy on each route, as in the paper, the x variables are enough. The objective is the saving as a share.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, BufWriter, Write};
use std::path::Path;

use enroute_base::{Error, Result, output};

use super::demand::Demand;

pub(super) fn write(demand: &Demand, is_exclusive: bool, path: &Path) -> Result<()> {
    output::write_with(path, |file| {
        let written = write_to(demand, is_exclusive, &mut BufWriter::new(file));
        written.map_err(|error| Error::in_file(path, format_args!("cannot write: {error}")))
    })
}

fn write_to(demand: &Demand, is_exclusive: bool, out: &mut impl Write) -> io::Result<()> {
    let (mut gains, mut rows) = (BTreeMap::<String, f64>::new(), Vec::new());
    let mut copies = vec![BTreeSet::new(); demand.capacities.len()];
    for (number, path) in demand.paths.iter().enumerate() {
        for &(item, amount) in &path.flows {
            let mut servers = Vec::new();
            for (stop, &(router, saving)) in path
                .stops
                .iter()
                .enumerate()
                .filter(|(_, (router, _))| demand.fits(item, *router))
            {
                copies[router].insert(item);
                let copy = format!("x_{}_{item}", router.index());
                let server = if is_exclusive {
                    copy.clone()
                } else {
                    format!("y_{number}_{stop}_{item}")
                };
                rows.extend((!is_exclusive).then(|| format!("{server} - {copy} <= 0")));
                *gains.entry(server.clone()).or_default() += amount * saving / demand.total;
                servers.push(server);
            }
            rows.extend((!servers.is_empty()).then(|| format!("{} <= 1", servers.join("\n + "))));
        }
    }
    for (router, items) in copies
        .iter()
        .enumerate()
        .filter(|(_, items)| !items.is_empty())
    {
        let terms: Vec<String> = items
            .iter()
            .map(|&item| format!("{} x_{router}_{item}", demand.weight(item)))
            .collect();
        rows.push(format!(
            "{} <= {}",
            terms.join("\n + "),
            demand.capacities[router]
        ));
    }
    // The format wants a term and a row even if nothing fits anywhere.
    writeln!(
        out,
        "\\ Routers are numbered in the order of their names.\nMaximize\n saving: 0 nothing"
    )?;
    gains
        .iter()
        .try_for_each(|(variable, gain)| writeln!(out, " {gain:+e} {variable}"))?;
    writeln!(out, "Subject To\n nothing <= 0")?;
    rows.iter().try_for_each(|row| writeln!(out, " {row}"))?;
    writeln!(out, "Binary\n nothing")?;
    for (router, items) in copies.iter().enumerate() {
        items
            .iter()
            .try_for_each(|item| writeln!(out, " x_{router}_{item}"))?;
    }
    writeln!(out, "End")?;
    out.flush()
}
