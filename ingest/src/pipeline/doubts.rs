//! What the objects of a finished log show about how well it stands for the traffic.

use std::collections::HashMap;

use enroute_base::random::name_hash;
use enroute_base::text::{counted, grouped, quoted};

use super::objects::Replies;
use crate::parse::url;
use crate::trace::NameList;

/// How many objects are compared with each other.
const COMPARED: usize = 50_000;

/// Squid ends a URL at its `?`, unless told otherwise.
pub(super) fn stripped_queries(objects: &NameList, requests: u64, all: u64) -> Option<String> {
    let example =
        (100 * requests >= all).then(|| objects.iter().find(|name| name.ends_with(b"?")))??;
    Some(format!(
        "{} of {} end in \"?\", as {} does. The log has dropped the query, so different objects look like \
         one and hit ratios are too high. In Squid, set strip_query_terms off; --url '[^?]$' leaves them out",
        grouped(requests),
        counted(all, "URL"),
        quoted(example),
    ))
}

pub(super) fn partial_sizes(replies: &[Replies]) -> Option<String> {
    let partial = replies.iter().filter(|it| it.is_partial()).count();
    (100 * partial >= replies.len()).then(|| {
        format!(
            "the log has only ranges of {}, whose size is taken to be that of the largest range; \
             log Content-Range to have the true size",
            counted(partial as u64, "object")
        )
    })
}

/// The names of servers, or of clients, taken for those of sites.
pub(super) fn split_by_host(objects: &NameList, replies: &[Replies]) -> Option<String> {
    let (mut first, mut example, mut copies, mut all) = (HashMap::new(), None, 0, 0);
    for (name, replies) in objects.iter().zip(replies).take(COMPARED) {
        let Some(size) = replies
            .size()
            .filter(|_| url::host(name).is_some() && !name.starts_with(b"http"))
        else {
            continue;
        };
        let earlier = *first
            .entry((name_hash(url::path(name)), size))
            .or_insert(name);
        all += 1;
        if earlier != name {
            copies += 1;
            example.get_or_insert([earlier, name]);
        }
    }
    let [earlier, later] = example
        .filter(|_| copies >= 3 && 5 * copies >= all)?
        .map(quoted);
    Some(format!(
        "{}% of the objects differ from another only in their host, as {earlier} and {later} do. If those \
         are not different sites, leave the host unread with --columns host=- or --log-format",
        100 * copies / all
    ))
}
