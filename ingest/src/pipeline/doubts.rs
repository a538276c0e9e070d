//! What the objects of a finished log show about how well it stands for the traffic.

use std::collections::HashMap;
use std::io;

use enroute_base::random::name_hash;
use enroute_base::text::{counted, grouped, quoted};

use super::objects::Objects;
use crate::parse::url;

/// How many objects are compared with each other.
const COMPARED: usize = 50_000;

/// Fewer requests than this are too few to doubt.
const FEW_REQUESTS: u64 = 20;

/// What a column gives if it is taken for the object and is none.
pub(super) fn hardly_a_workload(objects: &Objects, requests: u64) -> io::Result<Option<String>> {
    let all = counted(requests, "request");
    let oddity = match objects.len() as u64 {
        _ if requests < FEW_REQUESTS => return Ok(None),
        count @ ..=2 => format!("the {all} are for only {}", counted(count, "object")),
        count if count == requests => {
            format!("none of the {all} is for the same object as another")
        }
        _ => return Ok(None),
    };
    Ok(objects.names.find(|_| true)?.map(|first| format!(
        "{oddity}, so this is hardly a workload. The first object is {}; `enroute inspect` shows which column that is from",
        quoted(first)
    )))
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
pub(super) fn stripped_queries(
    objects: &Objects,
    requests: u64,
    all: u64,
) -> io::Result<Option<String>> {
    if 100 * requests < all {
        return Ok(None);
    }
    Ok(objects.names.find(|name| name.ends_with(b"?"))?.map(|example| format!(
        "{} of {} end in \"?\", as {} does. The log has dropped the query, so different objects look like \
         one and hit ratios are too high. In Squid, set strip_query_terms off; --url '[^?]$' leaves them out",
        grouped(requests),
        counted(all, "URL"),
        quoted(example),
    )))
}

pub(super) fn partial_sizes(objects: &Objects) -> Option<String> {
    let partial = objects.clues().filter(|clue| clue.is_partial()).count();
    (100 * partial >= objects.len()).then(|| {
        format!(
            "the log has only ranges of {}, whose size is taken to be that of the largest range; \
             log Content-Range to have the true size",
            counted(partial as u64, "object")
        )
    })
}

/// The names of servers, or of clients, taken for those of sites.
pub(super) fn split_by_host(objects: &Objects) -> io::Result<Option<String>> {
    let (mut first, mut example, mut copies, mut all) = (HashMap::new(), None, 0, 0);
    let mut clues = objects
        .clues()
        .take(COMPARED * usize::from(objects.have_several_hosts));
    objects.names.visit(|name| {
        let Some(clue) = clues.next() else {
            return Ok(false);
        };
        if let Some(size) = clue
            .size()
            .filter(|_| url::host(name).is_some() && !name.starts_with(b"http"))
        {
            let earlier = first
                .entry((name_hash(url::path(name)), size))
                .or_insert_with(|| name.to_vec());
            all += 1;
            if earlier != name {
                copies += 1;
                example.get_or_insert_with(|| [quoted(earlier), quoted(name)]);
            }
        }
        Ok(true)
    })?;
    Ok(example.filter(|_| copies >= 3 && 5 * copies >= all).map(|[earlier, later]| format!(
        "{}% of the objects differ from another only in their host, as {earlier} and {later} do. If those \
         are not different sites, leave the host unread with --columns host=- or --log-format",
        100 * copies / all
    )))
}
