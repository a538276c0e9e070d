vcl 4.1;
import std;
import cookie;

backend app { .host = "127.0.0.1"; .port = "8080"; }
acl editors { "localhost"; "198.51.100.0"/24; ! "198.51.100.9"; }

sub tidy {
    set req.url = std.querysort(regsuball(req.url, "utm_[a-z]+=[^&]*&?", ""));
    cookie.parse(req.http.Cookie);
    cookie.keep("session");
    set req.http.Cookie = cookie.get_string();
    if (req.http.Cookie == "") { unset req.http.Cookie; }
}

sub vcl_recv {
    if (req.http.X-Forwarded-Proto !~ "https") { return (synth(750)); }
    if (req.method == "PURGE") {
        if (client.ip !~ editors) { return (synth(405, {"Not for you"})); }
        return (purge);
    }
    call tidy;
}

sub vcl_hit {
    /* While the backend is well, a copy is served for at most 20 s after it has expired. */
    if (obj.ttl + 20s <= 0s && std.healthy(req.backend_hint)) { return (restart); }
}

sub vcl_backend_response {
    set beresp.grace = 1h;
    if (beresp.status >= 500) { return (pass(30s)); }
    elsif (bereq.url ~ "\.jpg$") { set beresp.ttl = 1d * 2; }
}
