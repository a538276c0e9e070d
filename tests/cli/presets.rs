//! A user's own preset, and what is said when no format fits.

use crate::desk::Desk;

#[test]
fn a_preset_can_use_each_reader() {
    let desk = Desk::new();
    let binary = [&b"HEAD"[..], &[0, 0, 0, 9, 7, 0, 44, 1]].concat();
    for (preset, log) in [
        (
            "reader = 'pattern'\npatterns = ['<$time> $__ id=$object $size']",
            &b"<9> any words id=7 300\n"[..],
        ),
        (
            "reader = 'delimited'\ndelimiter = ':'\ncolumns = ['size', '_', 'object', 'time']",
            b"300:x:7:9\n",
        ),
        (
            "reader = 'delimited'\n[fields]\ntime = '$wann'\nobject = '$was'\nsize = '$wie'",
            b"Title\nwann;was;wie\n9;7;300\n",
        ),
        (
            "reader = 'json'\ntime_unit = 'ms'\n[fields]\ntime = '${a.t}'\nobject = '$k'\nsize = ['$n', '$m']",
            br#"{"a":{"t":9000},"k":7,"n":null,"m":300}"#,
        ),
        (
            "reader = 'key-value'\ntime_format = '%Y+%j+%S+%M+%H'\n[fields]\nobject = '$k'\nsize = '3${n}'",
            b"time=1970+001+09+00+00 k=7 n=00\n",
        ),
        (
            "reader = 'binary'\nheader_bytes = 4\ncolumns = ['time:u32be', 'object:i16le', 'size:u16le']",
            &binary,
        ),
        (
            "extends = 'csv'\n[fields]\nsize = '$gewicht'",
            b"ts,url,gewicht\n9,7,300\n",
        ),
    ] {
        desk.write("own.toml", preset).write("log", log);
        assert_eq!(
            desk.requests("log --format own.toml"),
            "time,object,size\n9,7,300\n",
            "{preset}"
        );
    }
}

#[test]
fn a_fault_in_a_preset_is_named() {
    let desk = Desk::new();
    desk.write("log", "url\n/a\n");
    for (preset, cause) in [
        ("reader = 'json'\nfields = [", "own.toml:2"),
        ("reader = 'xml'", "xml"),
        ("reader = 'json'\npattern = 'x'", "pattern"),
        ("reader = 'json'\n[fields]\nsise = '$n'", "size"),
        ("reader = 'pattern'\npatterns = ['$a$b']", "nothing parts"),
        ("extends = 'aws-lab'", "aws-alb"),
    ] {
        desk.write("own.toml", preset)
            .refuses("inspect log --format own.toml", &["own.toml", cause]);
    }
}

#[test]
fn a_change_to_a_preset_is_not_answered_from_kept_results() {
    let desk = Desk::new();
    desk.write("log", "a,1\na,2\na,3\n");
    for (columns, hits) in [("'object', '_'", 2), ("'_', 'object'", 0)] {
        desk.write(
            "own.toml",
            format!("reader = 'delimited'\ncolumns = [{columns}]"),
        );
        let runs = desk.json("replay log --format own.toml --topology line:1 --strategy lce --capacity 5 --warmup 0 -o out");
        assert_eq!(runs[0]["hits"], hits);
    }
}

#[test]
fn the_refusal_of_a_log_shows_the_nearest_format_and_a_flag_that_works() {
    let desk = Desk::new();
    desk.write(
        "log",
        "192.0.2.1 - - [01/Mar/2024:12:00:00 +0000] www.example.org \"GET /a HTTP/1.1\" 200 5000\n",
    );
    let refusal = desk.ends(2, "inspect log").1;
    assert!(
        refusal.contains("192.0.2.1 - - [01/Mar")
            && refusal.contains("nearest format is apisix, which expects the size and then more"),
        "{refusal}"
    );
    let flag = refusal.split("start from ").nth(1).unwrap();
    assert_eq!(
        desk.requests(&format!("log {flag}")),
        "time,object,size,client\n1709294400,www.example.org/a,5000,192.0.2.1\n"
    );
}

#[test]
fn two_formats_that_fit_alike_are_both_named() {
    let desk = Desk::new();
    let line =
        r#"{"reqTimeSec":1,"reqPath":"a","RequestPath":"/b","DownstreamStatus":200,"time":2}"#;
    desk.write("log", line).refuses(
        "inspect log",
        &["traefik-json", "akamai-datastream", "--format"],
    );
}

#[test]
fn inspect_shows_which_column_went_where() {
    let desk = Desk::new();
    desk.write("log", "ts,url,colour\n1,/secret,red\n");
    let reading = &desk.json("inspect log")["readings"][0];
    assert_eq!(
        reading["fields"][0].to_string(),
        r#"{"field":"object","column":"url","example":"/secret"}"#
    );
    assert_eq!(reading["unread"][0], "colour");
    assert!(!desk.run("inspect log --anonymize").contains("secret"));
}
