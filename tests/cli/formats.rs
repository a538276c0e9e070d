//! Formats that have no sample, each by its publisher's example, and the corners of the others.

use crate::desk::{Desk, common_log};

#[track_caller]
fn requests(log: &str, flags: &str) -> String {
    Desk::new()
        .write("log", log)
        .requests(&format!("log {flags}"))
        .replace('\n', " ")
}

#[test]
fn wikibench_twitter_and_plain_lists_are_detected() {
    let wikibench = "929840891 1190146243.326 http://en.wikipedia.org/wiki/A -\n929840892 \
                     1190146243.4 http://en.wikipedia.org/w/x save\n";
    assert_eq!(
        requests(wikibench, ""),
        "time,object 1190146243.326,http://en.wikipedia.org/wiki/A "
    );
    let twitter = "0,q:q:1,a,7,40,3,get,0\n1,k,1,9,3,set,3600\n2,k,1,9,4,gets,0\n";
    assert_eq!(
        requests(twitter, ""),
        "time,object,size,client 0,\"q:q:1,a\",47,3 2,k,10,4 "
    );
    assert_eq!(requests("/a\n/b\n", "--rate 2"), "time,object 0,/a 0.5,/b ");
}

#[test]
fn apache_format_strings_are_followed() {
    let format = r#"'LogFormat "%v:%p %{X-Forwarded-For}i %{%Y-%m-%d %T}t.%{msec_frac}t %{%z}t \"%m %U%q\" %>s %400,501{User-agent}i %B 100%%" x'"#;
    let log = "a.example:80 192.0.2.1, 10.0.0.1 2024-03-01 13:00:00.250 +0100 \"GET \
               /p?q=\\\"1\" 200 - 17 100%\n";
    assert_eq!(
        requests(log, &format!("--log-format {format}")),
        "time,object,size,client 1709294400.25,\"a.example/p?q=\\\"\"1\",17,192.0.2.1 "
    );
    let common = common_log(0..5);
    assert_eq!(
        requests(&common, "--log-format '%h %l %u %t \"%r\" %>s %b'"),
        requests(&common, "")
    );
}

#[test]
fn nginx_format_strings_are_followed() {
    let format = "'$msec\\t$upstream_addr $scheme://$host$uri$is_args$args [$time_local] \
                  ${status}ok $bytes_sent'";
    let log = "1709294400.5\t10.0.0.1:80, 10.0.0.2:80 : 10.0.0.3:80 https://a.example/p?x \
               [01/Mar/2024:12:00:00 +0000] 200ok 9\n";
    assert_eq!(
        requests(log, &format!("--log-format {format}")),
        "time,object,size 1709294400.5,a.example/p?x,9 "
    );
    Desk::new().write("log", log).refuses(
        "inspect log --log-format '$status$bytes_sent $uri'",
        &["nothing parts $status from $bytes_sent"],
    );
}

#[test]
fn json_keys_can_be_mapped_and_other_events_are_ignored() {
    let log = r#"{"event":"start"}
{"at":1709294400250,"http":{"tags":[{"p":1}],"p":"\/caf\u00e9","out":"12"},"who":"[2001:db8::1]:5000"}
{"at":1709294401000,"http":{"p":"/cut"#;
    let flags = "--columns object=http.p,time=at,size=http.out,client=who";
    assert_eq!(
        requests(log, flags),
        "time,object,size,client 1709294400.25,/café,12,2001:db8::1 "
    );
    let desk = Desk::new();
    let counts = desk.write("log", log).json(&format!("inspect log {flags}"));
    assert_eq!(
        [&counts["records"], &counts["ignored"], &counts["malformed"]],
        [1, 1, 1]
    );
    desk.refuses("inspect log", &["http.p (the object?)", "object=http.p"]);
}

#[test]
fn a_fields_directive_holds_across_blocks_and_threads() {
    let part = |fields: &str, row: &str| {
        format!("#Fields: date time {fields}\n")
            + &format!("2024-03-01 12:00:00 {row}\n").repeat(30_000)
    };
    let log = part("cs-uri-stem sc-bytes", "/a 1")
        + &part("sc-bytes cs(User-Agent) cs-uri-stem", "2 \"a b\" /b")
        + &part("cs-uri-stem sc-bytes", "/c 4");
    let counts = Desk::new()
        .write("log", log)
        .json("inspect log --threads 3");
    assert_eq!(
        [&counts["objects"], &counts["bytes"], &counts["malformed"]],
        [3, 210_000, 0]
    );
}

#[test]
fn a_router_can_be_called_a_node() {
    for word in ["router", "node"] {
        let expected = requests("node,object\nx,a\n", "");
        assert!(expected.contains("node"), "{expected}");
        assert_eq!(requests(&format!("{word},object\nx,a\n"), ""), expected);
        assert_eq!(
            requests("x,a\n", &format!("--columns {word},object")),
            expected
        );
    }
}

#[test]
fn columns_can_be_named_by_position() {
    assert_eq!(
        requests("5;x;a;10\n6;y;b;20\n", "--columns time,-,object,size"),
        "time,object,size 5,a,10 6,b,20 "
    );
    assert_eq!(
        requests(
            "when\tthing\n5000\ta\n",
            "--columns object=thing,time=1 --time-unit ms"
        ),
        "time,object 5,a "
    );
}

#[test]
fn the_format_is_not_judged_by_the_first_line() {
    let desk = Desk::new();
    let counts = desk
        .write(
            "log",
            "tail of a cut line\" 200 1\n".to_owned() + &common_log(0..9),
        )
        .json("inspect log");
    assert_eq!(
        (counts["format"].as_str(), &counts["malformed"]),
        (Some("clf"), &1.into())
    );
}

#[test]
fn an_objects_size_is_that_of_its_whole_replies() {
    let log = "object,status,size\na,206,900\na,200,10\nb,206,30\nc,304,0\nd,200,50\n";
    let desk = Desk::new();
    let counts = desk.write("log", log).json("inspect log");
    // c gets the lower median of 10, 30 and 50.
    assert_eq!(
        [
            &counts["catalogue_bytes"],
            &counts["guessed_sizes"],
            &counts["bytes"]
        ],
        [120, 1, 990]
    );
    desk.requests("log");
    assert_eq!(desk.json("inspect exported.csv")["catalogue_bytes"], 120);
}

/// A pcapng capture of raw IPv4 packets, each with its direction, sequence number and payload.
fn capture(segments: &[(u16, bool, u32, &[u8])]) -> Vec<u8> {
    let block = |kind: u32, mut body: Vec<u8>| {
        body.resize(body.len().next_multiple_of(4), 0);
        let length = (body.len() as u32 + 12).to_le_bytes();
        [&kind.to_le_bytes()[..], &length, &body, &length].concat()
    };
    let mut file = block(
        0x0a0d_0d0a,
        [
            &0x1a2b_3c4d_u32.to_le_bytes()[..],
            &[1, 0, 0, 0],
            &[0xff; 8],
        ]
        .concat(),
    );
    file.extend(block(1, vec![101, 0, 0, 0, 0, 0, 0, 0]));
    for (second, &(port, from_client, sequence, payload)) in (1_u32..).zip(segments) {
        let mut ends = [([192, 0, 2, 1], 5000_u16), ([192, 0, 2, 9], port)];
        ends.rotate_left(usize::from(!from_client));
        let length = 40 + payload.len() as u32;
        let ip = [
            &[0x45, 0][..],
            &(length as u16).to_be_bytes(),
            &[0, 0, 0, 0, 64, 6, 0, 0],
            &ends[0].0,
            &ends[1].0,
        ]
        .concat();
        let tcp = [
            &ends[0].1.to_be_bytes()[..],
            &ends[1].1.to_be_bytes(),
            &sequence.to_be_bytes(),
            &[0, 0, 0, 0, 0x50, 0, 1, 0, 0, 0, 0, 0],
        ]
        .concat();
        let head = [0, 0, second * 1_000_000, length, length]
            .map(u32::to_le_bytes)
            .concat();
        file.extend(block(6, [head, ip, tcp, payload.into()].concat()));
    }
    file
}

#[test]
fn a_capture_is_put_in_order_and_paired() {
    let asked = b"HEAD /a HTTP/1.1\r\nHost: h\r\n\r\nGET /b HTTP/1.1\r\nHost: h\r\n\r\nGET /c \
                  HTTP/1.1\r\n\r\n";
    let answered = b"HTTP/1.1 200 OK\r\nContent-Length: 99\r\n\r\nHTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n\
                     3\r\nabc\r\n4\r\ndefg\r\n0\r\n\r\nHTTP/1.0 200 OK\r\n\r\nuntil close";
    // The numbers wrap around, a segment comes early, and another comes twice.
    let reply = |start: usize, end: usize| {
        (
            80,
            false,
            (start as u32).wrapping_sub(50),
            &answered[start..end],
        )
    };
    let segments = [
        (80, true, 7, &asked[..]),
        reply(0, 45),
        reply(90, answered.len()),
        reply(45, 90),
        reply(45, 90),
        (443, true, 0, b"\x16\x03\x01hello"),
    ];
    let desk = Desk::new();
    desk.write("capture", capture(&segments));
    assert_eq!(
        desk.requests("capture --keep all"),
        "time,object,size,client\n1,h/a,0,192.0.2.1\n1,h/b,7,192.0.2.1\n1,/c,11,192.0.2.1\n"
    );
    assert_eq!(desk.json("inspect capture")["encrypted_bytes"], 8);
}

#[test]
fn an_edge_list_is_mended_and_says_how() {
    let desk = Desk::new();
    let summary = desk
        .write("map.txt", "a b 1\nb a 5\nb c 2.5\nc c 1\nx y 1\n")
        .json("topology map.txt");
    assert_eq!(
        (&summary["routers"], &summary["link_delay_ms"]),
        (&3.into(), &serde_json::json!({ "min": 1.0, "max": 2.5 }))
    );
    assert!(
        ["2 components", "parallel", "itself"]
            .iter()
            .all(|note| summary["notes"].to_string().contains(note))
    );
}
