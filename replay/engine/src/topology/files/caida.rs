//! CAIDA's AS relationships: `provider|customer|-1` or `peer|peer|0`. The last number is no delay.

use enroute_base::Result;

use super::{File, Line, LinkDraft, Map};

/// The two autonomous systems of a line, and their relationship. Early files have spaces in place of the bars.
fn relationship(line: Line<'_>) -> Option<[&str; 3]> {
    let mut cells = line.text.split(['|', ' ', '\t']);
    let cells @ [a, b, kind] = [cells.next()?, cells.next()?, cells.next()?];
    let is_number = |cell: &str| cell.parse::<u32>().is_ok();
    (is_number(a) && is_number(b) && ["-1", "0", "1", "2"].contains(&kind)).then_some(cells)
}

pub(super) fn is_relationships(file: File<'_>) -> bool {
    let has_bars = |line: Line<'_>| line.text.contains('|') && relationship(line).is_some();
    let has_customer = || {
        file.lines()
            .filter_map(relationship)
            .any(|[.., kind]| kind == "-1")
    };
    file.lines().take(1).all(has_bars)
        || (file.lines().all(|line| relationship(line).is_some()) && has_customer())
}

pub(super) fn read(file: File<'_>) -> Result<Map> {
    let map = Map::of_links(file.lines().map(|line| {
        let [a, b, _] = relationship(line)
            .ok_or_else(|| line.unexpected("a relationship as a|b|-1 or a|b|0"))?;
        Ok(LinkDraft::new(a, b, None))
    }))?;
    Ok(Map {
        is_directed: true,
        ..map
    })
}
