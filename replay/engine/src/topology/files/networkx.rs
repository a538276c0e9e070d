//! What NetworkX's `write_edgelist` writes by default: two nodes, and then a dictionary in Python's notation.

use std::sync::LazyLock;

use enroute_base::Result;
use regex::Regex;

use super::{File, LinkDraft, Map};

/// A node is a word, or a tuple as in a grid.
static LINK: LazyLock<Regex> = LazyLock::new(|| {
    let patterns = r"^(\([^)]*\)|[^ ]+) (\([^)]*\)|[^ ]+) \{(.*)\}$|^([^\t,;]+)[\t,;]([^\t,;]+)[\t,;]\{(.*)\}$";
    Regex::new(patterns).expect("the pattern is valid")
});

/// NumPy writes its numbers as `np.float64(3.0)`.
static ATTRIBUTE: LazyLock<Regex> = LazyLock::new(|| {
    let pattern = r#"['"]([^'"]+)['"]: *(?:np\.\w+\()?('[^']*'|"[^"]*"|\{[^}]*\}|[^,)]+)"#;
    Regex::new(pattern).expect("the pattern is valid")
});

pub(super) fn is_edge_list(first: &str) -> bool {
    first.ends_with('}') && (first.ends_with("{}") || first.contains("{'") || first.contains("{\""))
}

pub(super) fn read(file: File<'_>) -> Result<Map> {
    Map::of_links(file.lines().map(|line| {
        let expected = "two routers and a dictionary; for names with spaces, write the list with delimiter=\",\"";
        let found = LINK.captures(line.text).ok_or_else(|| line.unexpected(expected))?;
        let (_, [a, b, dictionary]) = found.extract();
        let attributes = ATTRIBUTE.captures_iter(dictionary).map(|it| it.extract().1);
        let attributes = attributes.filter(|[_, text]| *text != "None");
        LinkDraft::with(a, b, attributes.map(|[name, text]| (name, text.trim_matches(['\'', '"']))))
            .map_err(|cause| line.error(cause))
    }))
}
