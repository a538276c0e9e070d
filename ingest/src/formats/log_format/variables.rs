//! The variables of format strings that are read. A header has Apache's spelling in every notation but nginx's.

use crate::formats::role::Role;

/// Of the variables with one role, the earliest here is taken.
#[rustfmt::skip]
pub(super) const VARIABLES: &[(Role, &str)] = &[
    (Role::Object, "$request_uri %>ru %ru %<cquuc> %<cqu> %<cquc> %<pquc> %<pqu>"),
    (Role::Request, "%r $request %<cqtx>"),
    (Role::Path, "%U $uri $document_uri %>rp %rp %<cquup> %<cqup> %<pqup>"),
    (Role::Query, "%q $args $query_string"),
    (Role::Host, "%{host}i $host $http_host %V %v $server_name %>rd %<cquuh>"),
    (Role::Time, "%{usec}t %{msec}t $msec %t %{sec}t $time_iso8601 $time_local %ts %tS %tl %tg \
                  %<cqtq> %<cqts> %<cqtn> %<cqtt>"),
    (Role::Date, "%<cqtd>"),
    (Role::Micros, "%{usec_frac}t"),
    (Role::Millis, "%{msec_frac}t %tu"),
    (Role::Size, "%b %B $body_bytes_sent %O $bytes_sent %<st %st %<pscl> %<psql>"),
    (Role::ContentLength, "%{content-length}o $sent_http_content_length"),
    (Role::ContentRange, "%{content-range}o $sent_http_content_range"),
    (Role::Client, "%h %a %{c}a %{c}h $remote_addr %>a %>A %<chi> %{x-forwarded-for}i $http_x_forwarded_for $http_x_real_ip"),
    (Role::CacheControl, "$upstream_http_cache_control $sent_http_cache_control %{cache-control}o"),
    (Role::Expires, "$upstream_http_expires $sent_http_expires %{expires}o"),
    (Role::Etag, "$upstream_http_etag $sent_http_etag %{etag}o"),
    (Role::LastModified, "$upstream_http_last_modified $sent_http_last_modified %{last-modified}o"),
    (Role::Range, "$http_range %{range}i"),
    (Role::Method, "%m $request_method %>rm %rm %<cqhm>"),
    (Role::Status, "%s $status %>Hs %Hs %<pssc>"),
    (Role::Cache, "$upstream_cache_status $srcache_fetch_status %{varnish:handling}x %{varnish:hitmiss}x %{cache-status}e \
                   %Ss %<crc> %{x-cache}o $sent_http_x_cache %{cache-status}o $sent_http_cache_status"),
];

pub(super) fn role_of(variable: &str) -> Option<Role> {
    let has = |names: &str| names.split_whitespace().any(|name| name == variable);
    VARIABLES.iter().find(|it| has(it.1)).map(|it| it.0)
}
