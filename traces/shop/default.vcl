# The same shop behind Varnish. The built-in VCL passes every other request with a cookie.
vcl 4.1;

backend app {
    .host = "127.0.0.1";
    .port = "8000";
}

sub vcl_recv {
    if (req.url ~ "^/(static|img|video)/") {
        unset req.http.Cookie;
    }
}

sub vcl_backend_response {
    if (!beresp.http.Cache-Control) {
        set beresp.ttl = 10s;
        set beresp.grace = 0s;
    }
}
