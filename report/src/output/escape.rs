//! Users' text, kept as text in each language that is written.

use enroute_base::text::printable;

use crate::sections::{Cell, Table};

fn each(text: &str, escape: impl Fn(char) -> Option<String>) -> String {
    let escaped = |character| escape(character).unwrap_or_else(|| character.into());
    printable(text).chars().map(escaped).collect()
}

pub(crate) fn xml(text: &str) -> String {
    each(text, |character| match character {
        '<' | '>' | '&' | '"' | '\'' => Some(format!("&#{};", u32::from(character))),
        '\u{fffe}' | '\u{ffff}' => Some('\u{fffd}'.into()),
        _ => None,
    })
}

pub(crate) fn markdown(text: &str) -> String {
    let escaped = each(text, |character| match character {
        '<' => Some("&lt;".into()),
        '>' => Some("&gt;".into()),
        '&' => Some("&amp;".into()),
        _ => "\\`*_[]|~#$!@"
            .contains(character)
            .then(|| format!("\\{character}")),
    });
    escaped.replace("://", "\\://").replace("www.", "www\\.")
}

/// A table whose first `left` columns are text, and the others numbers.
pub(crate) fn markdown_table(rows: &[Vec<String>], left: usize) -> String {
    grid(
        rows.iter()
            .map(|row| row.iter().map(|cell| markdown(cell)).collect())
            .collect(),
        left,
    )
}

/// The same for a `table`, with its best cells in bold.
pub(crate) fn markdown_cells(table: &Table) -> String {
    let cell = |cell: &Cell| {
        if cell.is_best {
            format!("**{}**", markdown(&cell.text))
        } else {
            markdown(&cell.text)
        }
    };
    let headings = table
        .headings
        .iter()
        .map(|heading| markdown(heading))
        .collect();
    grid(
        [headings]
            .into_iter()
            .chain(table.rows.iter().map(|row| row.iter().map(cell).collect()))
            .collect(),
        table.left,
    )
}

fn grid(rows: Vec<Vec<String>>, left: usize) -> String {
    let line = |cells: Vec<String>| format!("| {} |\n", cells.join(" | "));
    let mut lines: Vec<String> = rows.iter().cloned().map(line).collect();
    let rules = (0..rows[0].len()).map(|column| if column < left { "---" } else { "---:" });
    lines.insert(1, line(rules.map(String::from).collect()));
    lines.concat()
}

const SYMBOLS: &str = r"±\pm ×\times −- ≤\le ≥\ge ≈\approx ≠\ne ∞\infty →\to ·\cdot µ\mu α\alpha β\beta γ\gamma δ\delta
    ε\varepsilon ζ\zeta η\eta θ\theta ι\iota κ\kappa λ\lambda μ\mu ν\nu ξ\xi π\pi ρ\rho σ\sigma τ\tau υ\upsilon φ\varphi χ\chi ψ\psi ω\omega
    Γ\Gamma Δ\Delta Θ\Theta Λ\Lambda Ξ\Xi Π\Pi Σ\Sigma Φ\Phi Ψ\Psi Ω\Omega";

pub(crate) fn latex(text: &str) -> String {
    each(text, |character| match character {
        '&' | '%' | '$' | '#' | '_' | '{' | '}' => Some(format!("\\{character}")),
        '\\' => Some("\\textbackslash{}".into()),
        '~' => Some("\\textasciitilde{}".into()),
        '^' => Some("\\textasciicircum{}".into()),
        '<' => Some("\\textless{}".into()),
        '>' => Some("\\textgreater{}".into()),
        '|' => Some("\\textbar{}".into()),
        '[' | ']' | '*' => Some(format!("{{{character}}}")),
        '–' => Some("--".into()),
        // pdfLaTeX knows these only in mathematics.
        _ => SYMBOLS
            .split_whitespace()
            .find_map(|symbol| symbol.strip_prefix(character))
            .map(|command| format!("${command}$")),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn markup_stays_text() {
        assert_eq!(xml("<a b='&'>\n"), "&#60;a b=&#39;&#38;&#39;&#62;\\n");
        assert_eq!(
            markdown("[a](http://b)|<i>"),
            "\\[a\\](http\\://b)\\|&lt;i&gt;"
        );
        assert_eq!(
            latex("\\input{a_b} 5%"),
            "\\textbackslash{}input\\{a\\_b\\} 5\\%"
        );
    }
}
