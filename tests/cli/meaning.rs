//! Columns whose names do not say what they hold.

use crate::desk::{Desk, common_log, shared};

/// The requests of `log` on one line, and the warnings.
fn read(log: &str, flags: &str) -> (String, String) {
    let desk = Desk::new();
    let requests = desk.write("log", log).requests(&format!("log {flags}"));
    // A lone request gets the time 0 if its log has none.
    let requests = match requests
        .strip_prefix("time,")
        .filter(|it| it.contains("\n0,"))
    {
        Some(rest) => rest.replace("\n0,", "\n"),
        None => requests,
    };
    (
        requests.trim_end().replace('\n', " "),
        desk.warnings(&format!("inspect log {flags}")),
    )
}

#[test]
fn a_field_under_another_name_is_found_or_its_lack_is_told() {
    for (log, expected, warning) in [
        (
            "url,payload_len\n/a,70\n",
            "object,size /a,70",
            "looks like the size",
        ),
        (
            "url,rx_bytes,tx_bytes\n/a,7,70\n",
            "object /a",
            "could be the size",
        ),
        ("url,gewicht\n/a,70\n", "object /a", "counts as 1 byte"),
        ("url,Size (kB)\n/a,1.5\n", "object,size /a,1500", ""),
        (
            "url,time,timestamp\n/a,0.2,1709294400\n",
            "time,object 1709294400,/a",
            "not read",
        ),
        (
            "url,seen\n/a,2024-03-01T12:00:00Z\n",
            "time,object 1709294400,/a",
            "looks like the time",
        ),
        (
            "url,ts,usec\n/a,1709294400,250\n",
            "time,object 1709294400.00025,/a",
            "",
        ),
        (
            "uri,size\nGET /a HTTP/1.1,7\nPOST /b HTTP/1.1,7\n",
            "object,size /a,7",
            "",
        ),
        ("url,repeat\n/a,2\n/b,1\n", "object /a /a /b", ""),
        ("url,count\n/a,2\n", "object /a", "repeat=count"),
        ("url,response\n/a,200\n/b,404\n", "object /a", ""),
        (
            "ts=1 path=/a bytes=7 msg=\"x y=z\"\n",
            "time,object,size 1,/a,7",
            "",
        ),
        (
            "time:1\turi:/a b\tsize:7\n",
            "time,object,size 1,/a b,7",
            "",
        ),
        (
            r#"{"@timestamp":1,"log":{"file":{"path":"/var/x"}},"url":{"path":"/a"},"http":{"request":{"bytes":9},"response":{"bytes":7}}}"#,
            "time,object,size 1,/a,7",
            "",
        ),
    ] {
        let (requests, warnings) = read(log, "");
        assert_eq!(requests, expected);
        assert!(
            warnings.contains(warning) && warning.is_empty() == warnings.is_empty(),
            "{log}{warnings}"
        );
    }
}

#[test]
fn a_host_is_judged_by_its_values() {
    for (heading, rows, objects, warning) in [
        (
            "host,url,size",
            "192.0.2.1,/a,5 pc.example,/a,5 192.0.2.2,/a,5",
            1,
            "the client",
        ),
        (
            "host,url,size,ip",
            "web1,/a,5,c web2,/a,5,c",
            1,
            "the machine",
        ),
        ("host,url,size,ip", "web1,/a,5,c web2,/a,6,c", 2, ""),
        ("host,url,size", "a.example,/a,5 b.example,/a,5", 2, ""),
    ] {
        let desk = Desk::new();
        desk.write("log", format!("{heading}\n{}\n", rows.replace(' ', "\n")));
        let warnings = desk.warnings("inspect log");
        assert_eq!(desk.json("inspect log")["objects"], objects, "{rows}");
        assert!(
            warnings.contains(warning) && warning.is_empty() == warnings.is_empty(),
            "{rows}{warnings}"
        );
        assert_eq!(
            desk.json("inspect log --columns host=host")["objects"],
            rows.split(' ').count()
        );
    }
}

#[test]
fn three_numbers_are_time_id_and_size_only_if_they_behave_so() {
    let desk = Desk::new();
    let rows = |row: fn(u64, u64) -> [u64; 3]| {
        let lines = (0..200)
            .map(|place| row(place, place * place % 31))
            .map(|[a, b, c]| format!("{a} {b} {c}\n"));
        desk.write("log", lines.collect::<String>())
    };
    assert_eq!(
        rows(|time, id| [time, id, 100 + id]).json("inspect log")["format"],
        "time-id-size"
    );
    for row in [
        |time, id| [id, 100 + id, time],
        |time, id| [time, 1_709_294_400 + time, id],
        |time, id| [time, id, time],
    ] as [fn(_, _) -> _; 3]
    {
        rows(row).refuses("inspect log", &["nearest format is time-id-size"]);
    }
}

#[test]
fn raw_ids_are_known_in_every_width_and_order() {
    let desk = Desk::new();
    let dense: Vec<u64> = (0..5000).map(|it: u64| it * it % 1009 % (it + 1)).collect();
    let hashed = dense
        .iter()
        .map(|id| (id + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15))
        .collect();
    let real = shared("samples/workloads/cache2k-orm-busy.txt.xz").map(|path| {
        let ids = desk.requests(&format!("'{}'", path.display()));
        ids.lines()
            .skip(1)
            .map(|id| id.parse::<i64>().unwrap() as u64)
            .collect()
    });
    for ids in [dense, hashed].into_iter().chain(real) {
        let objects = std::collections::BTreeSet::from_iter(&ids).len();
        for (width, is_big) in [(4, true), (4, false), (8, true), (8, false)] {
            let bytes = |id: &u64| {
                if is_big {
                    id.to_be_bytes()[8 - width..].to_vec()
                } else {
                    id.to_le_bytes()[..width].to_vec()
                }
            };
            let found = desk
                .write("ids", ids.iter().flat_map(bytes).collect::<Vec<_>>())
                .json("inspect ids");
            assert_eq!(
                [&found["requests"], &found["objects"]],
                [ids.len(), objects],
                "{width} {is_big}"
            );
        }
    }
    let records = (0..3000_u32).flat_map(|it| [it, it * it % 101, 512].map(u32::to_le_bytes));
    desk.write("records", records.flatten().collect::<Vec<_>>())
        .refuses("inspect records", &["binary"]);
}

#[test]
fn a_cache_status_after_a_combined_line_is_read_and_an_unknown_one_is_told() {
    let desk = Desk::new();
    let log = common_log(0..4);
    let lines = log
        .lines()
        .zip(["HIT", "MISS", "MISS", "STALE"])
        .map(|(line, status)| format!("{line} \"-\" \"Pass/1\" rt=0.1 cs={status}\n"));
    assert_eq!(
        desk.write("log", lines.collect::<String>())
            .json("inspect log")["observed_hit_ratio"],
        0.5
    );
    assert!(
        read("url,cache\n/a,HIT\n/a,WARM\n", "")
            .1
            .contains("\"WARM\"")
    );
    assert!(
        read("url,status,size\n/a,206,5\n", "")
            .1
            .contains("only ranges")
    );
}

#[test]
fn a_time_alone_goes_past_midnight() {
    let log = "#Date: 2024-02-29 23:59:00\n#Fields: time cs-uri-stem\n23:59:59 /a\n00:00:01 /b\n";
    assert_eq!(read(log, "").0, "time,object 1709251199,/a 1709251201,/b");
}

#[test]
fn a_key_that_the_first_lines_lack_is_read_or_told() {
    let late = |line: &str, key: &str| {
        format!("{{{line}}}\n").repeat(1100) + &format!("{{{line},{key}}}\n").repeat(100)
    };
    assert!(
        read(
            &late(r#""reqTimeSec":1,"reqPath":"a""#, r#""queryStr":"b""#),
            ""
        )
        .0
        .ends_with("1,/a?b")
    );
    assert!(
        read(&late(r#""path":"/a""#, r#""query":"b""#), "")
            .1
            .contains("\"query\" is not read")
    );
}
