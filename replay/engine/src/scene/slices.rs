//! Under nginx's `slice`, a request is one for each slice that its bytes are in.

use enroute_ingest::Detail;

use super::{Catalogue, Request};

/// Appends the parts of `request`.
pub(super) fn cut(
    request: Request,
    detail: &Detail,
    catalogue: &Catalogue,
    size: u64,
    parts: &mut Vec<Request>,
) {
    let object = request.object as usize;
    let start = detail
        .range_start
        .min(catalogue.object_size(object).saturating_sub(request.bytes));
    let last = u64::from(catalogue.chunks_of(object)) - 1;
    let (mut chunk, mut left, mut room) =
        ((start / size).min(last), request.bytes, size - start % size);
    loop {
        let bytes = if chunk == last { left } else { left.min(room) };
        left -= bytes;
        parts.push(Request {
            key: catalogue.key(object, chunk as u32),
            chunk: chunk as u32,
            is_last: left == 0,
            bytes,
            ..request
        });
        if left == 0 {
            return;
        }
        (chunk, room) = (chunk + 1, size);
    }
}
