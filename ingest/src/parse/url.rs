//! The parts of an object's name.

use memchr::{memchr, memmem};

use super::purpose::is_among;

/// The host in `scheme://host/path` or `host/path`.
pub fn host(name: &[u8]) -> Option<&[u8]> {
    let slash = memchr(b'/', name).filter(|&slash| slash > 0)?;
    if memmem::find(&name[slash - 1..], b"://") != Some(0) {
        return Some(&name[..slash]);
    }
    let rest = &name[slash + 2..];
    rest.split(|byte| b"/?".contains(byte)).next()
}

/// What follows the host.
pub fn path(name: &[u8]) -> &[u8] {
    let end = |host: &[u8]| host.as_ptr_range().end.addr() - name.as_ptr().addr();
    &name[host(name).map_or(0, end)..]
}

/// A host without its port.
pub fn without_port(host: &[u8]) -> &[u8] {
    match memchr::memrchr(b':', host) {
        Some(colon) if host[colon + 1..].iter().all(u8::is_ascii_digit) => &host[..colon],
        _ => host,
    }
}

/// The name up to its query.
pub fn without_query(name: &[u8]) -> &[u8] {
    memchr(b'?', name).map_or(name, |query| &name[..query])
}

/// The parts of the query, each with its name.
pub fn parameters(name: &[u8]) -> impl Iterator<Item = (&[u8], &[u8])> {
    let query = name.get(without_query(name).len() + 1..).into_iter();
    let parts = query.flat_map(|query| query.split(|&byte| byte == b'&'));
    parts.map(|part| (&part[..memchr(b'=', part).unwrap_or(part.len())], part))
}

/// The name without these parameters of its query. One that ends in `*` stands for all that start so.
pub fn without_parameters(name: &[u8], ignored: &[String]) -> Vec<u8> {
    let mut rest = without_query(name).to_vec();
    for (index, (_, part)) in parameters(name)
        .filter(|(own, _)| !is_among(ignored, own))
        .enumerate()
    {
        rest.push(if index == 0 { b'?' } else { b'&' });
        rest.extend_from_slice(part);
    }
    rest
}

/// The name with the parameters of its query in the order of their names, and without empty ones. Those with one name keep
/// their order, unless `sorts_values`.
pub fn with_sorted_query(name: &[u8], sorts_values: bool) -> Vec<u8> {
    let mut parts = Vec::from_iter(parameters(name).filter(|(_, part)| !part.is_empty()));
    parts.sort_by_key(|&(name, part)| if sorts_values { part } else { name });
    let mut sorted = without_query(name).to_vec();
    for (index, (_, part)) in parts.into_iter().enumerate() {
        sorted.push(if index == 0 { b'?' } else { b'&' });
        sorted.extend_from_slice(part);
    }
    sorted
}

/// What parts a URL from the hash that tells apart the objects with that URL, such as its variants.
pub const VARIANT_MARK: &[u8] = b" #";

/// The host and the first step of the path, such as `shop.example/product/` or `/search`.
pub fn section(name: &[u8]) -> Vec<u8> {
    let path = without_query(path(name));
    let end = path.iter().skip(1).position(|byte| b"/; ".contains(byte));
    let end = end.map_or(path.len(), |end| {
        end + 1 + usize::from(path[end + 1] == b'/')
    });
    [host(name).unwrap_or_default(), &path[..end]].concat()
}

/// What follows the last dot in the last part of the path.
pub fn extension(name: &[u8]) -> Option<&[u8]> {
    let name = without_query(&name[..memmem::find(name, VARIANT_MARK).unwrap_or(name.len())]);
    let file = name.rsplit(|&byte| byte == b'/').next()?;
    let dot = file.iter().rposition(|&byte| byte == b'.')?;
    (host(name).map(<[u8]>::as_ptr_range) != Some(file.as_ptr_range())).then(|| &file[dot + 1..])
}

#[cfg(test)]
mod tests {
    use super::*;

    fn text(part: Option<&[u8]>) -> Option<&str> {
        part.map(|part| str::from_utf8(part).unwrap())
    }

    #[test]
    fn finds_the_host() {
        assert_eq!(text(host(b"http://a.example:81/x")), Some("a.example:81"));
        assert_eq!(text(host(b"https://a.example?x=/y")), Some("a.example"));
        assert_eq!(text(host(b"a.example/go?to=http://b/")), Some("a.example"));
        assert_eq!(host(b"/go?to=http://b/"), None);
        assert_eq!(host(b"1234"), None);
    }

    #[test]
    fn finds_the_extension() {
        assert_eq!(text(extension(b"/v1.2/a.tar.gz?x=b.png")), Some("gz"));
        assert_eq!(extension(b"/v1.2/"), None);
        assert_eq!(extension(b"http://a.example"), None);
    }
}
