//! The verdict and the ranking, for pasting: as Markdown, and as LaTeX that needs no package.

use std::path::Path;

use enroute_base::{Result, output};

use super::{escape, latex};
use crate::sections::{Page, Part, Table};

pub(crate) const FILES: [&str; 2] = ["summary.md", "summary.tex"];

pub(crate) fn write(page: &Page, folder: &Path) -> Result<()> {
    output::write(&folder.join(FILES[0]), markdown(page))?;
    output::write(
        &folder.join(FILES[1]),
        page.parts.iter().map(latex).collect::<Vec<_>>().join("\n"),
    )
}

fn markdown(page: &Page) -> String {
    let warning = |warning: &String| format!("> Warning: {}\n", escape::markdown(warning));
    let mut blocks = vec![format!("# {}\n", escape::markdown(&page.title))];
    blocks.extend(page.warnings.iter().map(warning));
    for part in &page.parts {
        blocks.extend(
            part.title
                .iter()
                .map(|title| format!("## {}\n", escape::markdown(title))),
        );
        blocks.push(escape::markdown(&part.verdict.join(" ")) + "\n");
        blocks.extend(part.warnings.iter().map(warning));
        blocks.push(format!("**{}**\n", escape::markdown(&part.summary.caption)));
        blocks.push(escape::markdown_cells(&part.summary));
    }
    blocks.join("\n")
}

fn latex(part: &Part) -> String {
    let title = part
        .title
        .as_ref()
        .map(|title| format!("{title}. "))
        .unwrap_or_default();
    let table = Table {
        caption: title + &part.summary.caption,
        ..part.summary.clone()
    };
    latex::float(&table, None, latex::COLUMN)
}
