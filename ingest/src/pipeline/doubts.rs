//! What the objects of a finished log show about how well it stands for the traffic.

use std::collections::HashMap;

use enroute_base::random::name_hash;
use enroute_base::text::{counted, grouped, quoted};

use super::objects::Replies;
use crate::parse::url;
use crate::trace::NameList;

/// How many objects are compared with each other.
const COMPARED: usize = 50_000;

/// Fewer requests than this are too few to doubt.
const FEW_REQUESTS: u64 = 20;

/// What a column gives if it is taken for the object and is none.
pub(super) fn hardly_a_workload(objects: &NameList, requests: u64) -> Option<String> {
    let all = counted(requests, "request");
    let oddity = match objects.len() as u64 {
        _ if requests < FEW_REQUESTS => return None,
        count @ ..=2 => format!("the {all} are for only {}", counted(count, "object")),
        count if count == requests => {
            format!("none of the {all} is for the same object as another")
        }
        _ => return None,
    };
    Some(format!(
        "{oddity}, so this is hardly a workload. The first object is {}; `enroute inspect` shows which column that is from",
        quoted(objects.get(0))
    ))
}

pub(super) fn no_hits(misses: u64, hits: u64) -> Option<String> {
    (hits == 0 && misses > 0).then(|| {
        format!(
            "there is no hit among the cache statuses of {}; `enroute inspect` shows where they are read from",
            counted(misses, "request")
        )
    })
}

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
