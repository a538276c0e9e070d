//! Mini-NDN's configuration: `[nodes]` and `[switches]`, then `[links]` of `a:b delay=10ms bw=100`, in Mbps.

use enroute_base::Result;

use super::{File, LinkDraft, Map, Node, speed};
use crate::config::Delay;

pub(super) fn read(file: File<'_>) -> Result<Map> {
    let (mut map, mut section) = (Map::default(), "");
    for line in file.lines().filter(|line| !line.text.starts_with(';')) {
        let words = line.words();
        match (section, words[0].split_once(':')) {
            _ if line.text.starts_with('[') => section = line.text,
            ("[nodes]" | "[switches]", name) => {
                let name = name.map_or(words[0], |(name, _)| name);
                map.add_node(name.into(), Node::default())
                    .map_err(|expected| line.unexpected(expected))?;
            }
            ("[links]", Some((a, b))) => {
                let field = |name| words.iter().find_map(|word| word.strip_prefix(name));
                let delay = field("delay=").map(|it| line.value(it, Delay::parse));
                map.links.push(LinkDraft {
                    speed_on_map: field("bw=").and_then(|it| speed(it, 1e6)),
                    ..LinkDraft::new(a, b, delay.transpose()?)
                });
            }
            ("[links]", None) => return Err(line.unexpected("a link as a:b delay=10ms")),
            _ => {}
        }
    }
    Ok(map)
}
