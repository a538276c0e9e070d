//! nginx shows a request's key and lifetime in the file that it stores, and the outcome in its log.

use std::process::Command;

use enroute_ingest::Configuration;

use super::loopback::{Server, ask, free_port, origin};
use super::{Dice, check_outcomes, conclude, requests, seeds};
use crate::desk::{Desk, has_program};

const MAPS: &str = r#"
map $http_cookie $member { default 0; "~(^|; )session=" 1; }
map $http_user_agent $device { default desktop; «~*mobile¦~Mobile¦~mobile¦mobile/2» mobile; "" none; }
map $request_uri $clean { «"~^(?<bare>[^?]*)\?utm_" $bare¦"~^(.*)[?&]utm_[^&]*$" $1¦/a /b»; default $request_uri; }
map «$upstream_http_set_cookie¦$upstream_status¦$upstream_http_cache_control» $refused { default 0; ~id= 1; 404 1; ~public 1; }
map $host $tenant { hostnames; default none; «*.example¦.site.example¦site.*¦*.site.example» ours; }
map $arg_p $chosen { default a; 1 b; 2 off; }
"#;

const SETTINGS: &[&str] = &[
    "proxy_cache «a¦a¦b¦b¦off¦$chosen»;",
    "proxy_cache_key «$host$request_uri¦$uri¦$uri$is_args$args¦$scheme$host$clean¦\"$device|$tenant|$uri\"¦$request_method$request_uri¦${uri}p$arg_p$cookie_lang¦$flag$uri¦$proxy_host$uri$1»;",
    "proxy_cache_valid «200 5m¦1h¦200 404 90s¦any 2m¦200 0¦301 302 1d»;",
    "proxy_cache_valid «404 410 3m¦any 4m¦200 1h30m»;",
    "proxy_cache_bypass «$member¦$arg_nocache¦$cookie_session $http_authorization¦$flag»;",
    "proxy_no_cache «$member¦$arg_nocache $refused¦$http_authorization¦$flag¦$refused»;",
    "proxy_ignore_headers «Cache-Control Expires¦Set-Cookie¦Vary¦X-Accel-Expires Cache-Control¦Expires Set-Cookie Cache-Control»;",
    "proxy_cache_methods «POST¦GET HEAD»;",
    "proxy_cache_min_uses «1¦2¦3»;",
    "proxy_buffering «on¦on¦off»;",
];

const STEPS: &[&str] = &[
    "set $flag «0¦1¦\"\"¦$arg_q¦$member»;",
    "if («$http_cookie ~* SESSION¦$request_method = POST¦$args¦$arg_p != 1¦$uri !~ \\.css$¦$member¦$device = mobile») { set $flag 1; }",
    "if ($args ~ «\"^(.*)&utm_[^&]*$\"¦\"^utm_[^&]*&(.*)\"») { set $args $1; }",
    "if («$arg_nocache = 1¦$http_authorization¦$uri ~ ^/b/») { return «403¦418»; }",
    "rewrite «^/api/v\\d/(.*)$ /a/$1¦^/a/x$ /b/z.php?from=x¦^/b/(.+)$ /a/b/$1?¦^/$ /a/x.css»« last¦ break¦¦ redirect»;",
    "if ($http_user_agent ~ Mobile) { rewrite ^/a/(.*) /m/$1« last¦ break¦»; }",
];

const LOCATIONS: &[&str] = &[
    "= /",
    "= /a/x",
    "/a",
    "/a/",
    "«^~ ¦»/a/b/",
    "/b/",
    "«^~ ¦»/api",
    "~ \\.css$",
    "«~¦~*» \\.(jpg|php)$",
    "~ ^/api/v(\\d)/",
    "/m/",
];

/// What a location does with a request. One that is matched by a pattern or by name may give its upstream no URI.
fn location(dice: &mut Dice, name: &str) -> String {
    let is_prefix = !name.contains(['@', '\\', '$']);
    let ending = match dice.below(8) {
        0 if !name.starts_with('@') => "try_files $uri «@named¦/b/z.php?$args¦/b/z.php¦=404»;",
        1 if is_prefix => "proxy_pass http://app/v/;",
        _ => "proxy_pass http://app;",
    };
    let nested = if name == "/a/" && dice.below(2) == 0 {
        location(dice, "~ x\\.css$") + &location(dice, "/a/b")
    } else {
        String::new()
    };
    let steps = if name.starts_with('@') {
        &STEPS[..2]
    } else {
        STEPS
    };
    format!(
        "location {name} {{\n{}{}{}\n{nested}}}\n",
        dice.lines(SETTINGS, 3),
        dice.lines(steps, 2),
        dice.spelt(ending)
    )
}

fn configuration(dice: &mut Dice) -> String {
    let names = dice.lines(LOCATIONS, 5);
    let locations: String = names
        .lines()
        .chain(["/", "@named"])
        .map(|name| location(dice, name))
        .collect();
    let (maps, outer, own, steps) = (
        dice.spelt(MAPS),
        dice.lines(&SETTINGS[1..], 3),
        dice.lines(&SETTINGS[..9], 3),
        dice.lines(STEPS, 2),
    );
    format!(
        "daemon off; master_process off; pid pid; events {{}}\nhttp {{\nuninitialized_variable_warn off; proxy_temp_path temp; root none;\n\
         client_body_temp_path temp; fastcgi_temp_path temp; uwsgi_temp_path temp; scgi_temp_path temp;\n\
         proxy_cache_path a keys_zone=a:1m max_size=1g; proxy_cache_path b keys_zone=b:1m max_size=1g;\n\
         upstream app {{ server 127.0.0.1:ORIGIN; }}\ninclude log.conf;{maps}proxy_cache a;\n{outer}\
         server {{ listen 127.0.0.1:PORT; server_name other.example; set $flag 0; proxy_cache off; return 404; }}\n\
         server {{\nlisten 127.0.0.1:PORT; server_name site.example; error_page 418 = @named;\n{own}{steps}{locations}}}\n}}\n"
    )
}

/// The zone, the key and the TTL of the stored reply that has this `id`.
fn stored(desk: &Desk, id: usize) -> Option<(String, String, f64)> {
    ["a", "b"].into_iter().find_map(|zone| {
        let files = std::fs::read_dir(desk.path(zone))
            .unwrap()
            .map(|file| std::fs::read(file.unwrap().path()).unwrap());
        let bytes = files
            .into_iter()
            .find(|bytes| String::from_utf8_lossy(bytes).contains(&format!("X-Id: {id}.")))?;
        // The header has the time until which the reply is valid at byte 8, and the time at which it was stored at byte 40.
        let time = |start: usize| i64::from_ne_bytes(bytes[start..start + 8].try_into().unwrap());
        let key = String::from_utf8_lossy(&bytes)
            .split("\nKEY: ")
            .nth(1)?
            .lines()
            .next()?
            .to_owned();
        Some((zone.into(), key, (time(8) - time(40)) as f64))
    })
}

/// How many replies the site with this `seed` has stored, or how enroute differs.
fn try_site(seed: u64, origin: u16) -> Result<usize, String> {
    let (desk, mut dice, port) = (Desk::new(), Dice(seed), free_port());
    let text = configuration(&mut dice)
        .replace("ORIGIN", &origin.to_string())
        .replace("PORT", &port.to_string());
    let (path, blame) = (desk.path("nginx.conf"), |fault: String| {
        format!("site {seed}: {fault}\n{text}")
    });
    desk.write("nginx.conf", &text).write("log.conf", "");
    let ours = Configuration::load(&path, None).map_err(|error| blame(error.to_string()))?;
    let varied = "'{\"http_cookie\":\"$http_cookie\",\"http_user_agent\":\"$http_user_agent\",\"http_accept_language\":\"$http_accept_language\",";
    desk.write(
        "log.conf",
        ours.describe()
            .log_format
            .replace("/var/log/nginx/", "")
            .replace("'{", varied),
    );
    let mut command = Command::new("nginx");
    command
        .args(["-e", "errors", "-p"])
        .arg(desk.path(""))
        .arg("-c")
        .arg(&path);
    let server = Server::start(&mut command, port).map_err(blame)?;
    let mut count = 0;
    for (id, request) in requests(&mut dice).iter().enumerate() {
        let (reply, said) = (ask(port, request, seed, id), request.explained(&ours));
        let real = stored(&desk, id);
        count += usize::from(real.is_some());
        let is_fetched = reply.contains(&format!("X-Id: {id}.")) && !text.contains("min_uses");
        let agrees = match &real {
            // The clock may have struck between the reply's head and its end.
            Some((zone, key, ttl)) => {
                (said.zone.as_ref(), said.key.as_ref()) == (Some(zone), Some(key))
                    && said
                        .ttl
                        .is_some_and(|ours| [ours, ours - 1.0].contains(ttl))
            }
            None => !(is_fetched && said.stores),
        };
        if !agrees {
            return Err(blame(format!(
                "{}\nnginx stored {real:?}\n{said:?}",
                request.shown()
            )));
        }
    }
    drop(server);
    if desk
        .text("enroute.log")
        .contains("\"upstream_cache_status\":\"MISS")
    {
        check_outcomes(&desk.path("enroute.log"), &path).map_err(blame)?;
    }
    Ok(count)
}

#[test]
fn nginx_does_what_we_say_of_its_configuration() {
    if !has_program("nginx") {
        return;
    }
    let origin = origin();
    let results = Vec::from_iter(seeds(60).map(|seed| try_site(seed, origin)));
    let faults = Vec::from_iter(results.iter().filter_map(|result| result.clone().err()));
    conclude(&faults, results.len(), results.iter().flatten().sum());
}
