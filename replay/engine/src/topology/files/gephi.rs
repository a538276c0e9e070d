//! Gephi's table of edges. Its table of nodes gives labels and coordinates, if it lies beside that.

use std::path::{Path, PathBuf};

use enroute_base::Result;
use enroute_base::dialect::{self, Cells, plain};

use super::{File, Line, LinkDraft, Map, Node};

/// The cells of a row, each under its heading. Empty ones are left out.
type Row = Vec<(String, String)>;

/// The `edges.csv` of a folder that has no `links.csv`.
pub(in crate::topology) fn gephi_edges_in(folder: &Path) -> Option<PathBuf> {
    Some(folder.join("edges.csv"))
        .filter(|edges| edges.exists() && !folder.join("links.csv").exists())
}

/// The name of the table of nodes for the table of edges called `name`.
pub(super) fn nodes_beside(name: &str) -> String {
    name.replace("edge", "node").replace("Edge", "Node")
}

fn headings(header: &str) -> Vec<String> {
    let mut cells = Cells::default();
    let cells = cells.split(header.as_bytes(), dialect::delimiter(header.as_bytes()));
    cells.map_or_else(|_| Vec::new(), |it| it.iter().map(plain).collect())
}

fn is_of_nodes(header: &str) -> bool {
    headings(header).starts_with(&["id".into(), "label".into()])
}

/// Whether `header` is that of either table.
pub(super) fn is_table(header: &str) -> bool {
    let headings = headings(header);
    let has = |wanted: &str| headings.iter().any(|it| it == wanted);
    is_of_nodes(header)
        || (has("source") && has("target") && (has("type") || has("id") || has("timeset")))
}

fn rows(file: File<'_>) -> Result<Vec<(Line<'_>, Row)>> {
    let header = file.lines().next().map_or("", |line| line.text);
    let (headings, delimiter, mut cells) = (
        headings(header),
        dialect::delimiter(header.as_bytes()),
        Cells::default(),
    );
    let mut rows = Vec::new();
    for line in file.lines().skip(1) {
        let cells = cells
            .split(line.text.as_bytes(), delimiter)
            .map_err(|it| line.error(it))?;
        let cell = |(heading, cell): (&String, &[u8])| {
            let text = String::from_utf8_lossy(cell).into_owned();
            let pointed = Some(text.replace(',', "."))
                .filter(|it| delimiter != b',' && it.parse::<f64>().is_ok());
            let is_weight = ["cost", "metric"].contains(&heading.as_str());
            (
                if is_weight { "weight" } else { heading }.into(),
                pointed.unwrap_or(text),
            )
        };
        let row = Vec::from_iter(
            headings
                .iter()
                .zip(cells.iter())
                .filter(|it| !it.1.is_empty())
                .map(cell),
        );
        rows.extend((!row.is_empty()).then_some((line, row)));
    }
    Ok(rows)
}

fn cell<'a>(line: Line<'_>, row: &'a Row, heading: &str) -> Result<&'a str> {
    let found = row
        .iter()
        .find(|it| it.0 == heading)
        .map(|it| it.1.as_str());
    found.ok_or_else(|| line.unexpected(format_args!("a value under {heading}")))
}

pub(super) fn read(file: File<'_>) -> Result<Map> {
    if file.lines().take(1).all(|line| is_of_nodes(line.text)) {
        return Err(file.error_at(0, "this is Gephi's table of nodes; name its table of edges"));
    }
    let mut map = Map::of_links(rows(file)?.iter().map(|(line, row)| {
        let (a, b) = (cell(*line, row, "source")?, cell(*line, row, "target")?);
        LinkDraft::with(a, b, row.clone()).map_err(|it| line.error(it))
    }))?;
    let own = file.path.file_name().unwrap_or_default().to_string_lossy();
    let name = nodes_beside(&own);
    let path = &file.path.with_file_name(&name);
    if name != own && path.exists() {
        let text = &enroute_base::text::composed(&enroute_ingest::read_text(path)?);
        for (line, row) in rows(File { path, text })? {
            let id = cell(line, &row, "id")?.into();
            map.add_node(id, Node::with(row))
                .map_err(|it| line.unexpected(it))?;
        }
        map.notes
            .push(format!("labels and coordinates are those of {name}"));
    }
    Ok(map)
}
