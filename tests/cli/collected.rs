//! Files as collectors, rotation and other tools leave them.

use crate::desk::{Desk, common_log, gzip};

#[test]
fn a_collectors_prefix_is_no_host_and_no_client() {
    let (desk, log) = (Desk::new(), common_log(0..60));
    let clean = desk.write("clean", &log).requests("clean");
    for prefix in [
        "2024-03-01T12:00:00.#Z ",
        "2024-03-01T12:00:00.#Z stdout F ",
        "17093000#.5 ",
        "web-1  | ",
        "Mar  1 12:00:00 www nginx[#]: ",
    ] {
        let lines = log
            .lines()
            .zip(10..)
            .map(|(line, number)| format!("{}{line}\n", prefix.replace('#', &number.to_string())));
        assert_eq!(
            desk.write("log", lines.collect::<String>()).requests("log"),
            clean,
            "{prefix}"
        );
    }
}

#[test]
fn the_hole_that_copytruncate_leaves_is_skipped() {
    let desk = Desk::new();
    let clean = desk.write("clean", common_log(0..60)).requests("clean");
    for zeros in [500, 3 << 20] {
        desk.write(
            "log",
            common_log(0..30) + &"\0".repeat(zeros) + &common_log(30..60),
        );
        assert_eq!(desk.requests("log"), clean);
    }
}

#[test]
fn copies_of_a_log_never_count_twice_unseen() {
    let (desk, log) = (Desk::new(), common_log(0..60));
    desk.write("logs/access.log.1", &log)
        .write("logs/access.log.1.gz", gzip(log.as_bytes()));
    assert_eq!(desk.json("inspect logs")["requests"], 60);
    assert!(
        desk.warnings("inspect logs/access.log.1 logs/access.log.1")
            .contains("count twice")
    );
    desk.write("logs/access.log.2", "This is no log at all.\n")
        .refuses("inspect logs --strict", &["access.log.2"]);
}

#[test]
fn what_is_not_understood_is_said() {
    let desk = Desk::new();
    desk.write("days.csv", "time,url\n45364.5,/a\n45364.75,/b\n");
    assert!(desk.warnings("inspect days.csv").contains("--time-unit d"));
    assert_eq!(
        desk.json("inspect days.csv --time-unit d")["span_s"],
        6.0 * 3600.0
    );
    desk.refuses("inspect days.csv --status 404", &["--status"]);
    desk.write(
        "log.json",
        "{\"url\":\"/a\",\"ts\":1,\"size\":1,\"reply_code\":404}\n",
    );
    assert!(desk.warnings("inspect log.json").contains("status=KEY"));
    desk.write("log", common_log(0..60))
        .write("map.csv", "client,node\n192.0.2.*,r07\n");
    desk.refuses(
        "replay log --assign map.csv",
        &["map.csv:2", "192.0.2.0/24"],
    );
}

#[test]
fn an_edge_lists_header_is_no_link() {
    let desk = Desk::new();
    for text in [
        "a\tb\nx\ty\ny\tz\n",
        "router1,router2\nx,y\ny,z\n",
        "router1 router2\nrouter2 z\n",
        "a,b,Delay Ms\nx,y,1\ny,z,2\n",
        "x;y;1,5\ny;z;2\n",
    ] {
        let topology = desk.write("edges", text).json("topology edges");
        assert_eq!(
            (
                &topology["routers"],
                topology["notes"].to_string().contains("components")
            ),
            (&3.into(), false),
            "{text}"
        );
    }
    desk.write("edges", "a b weight\nx y 100\n")
        .refuses("topology edges", &["edges:1", "a,b,weight"]);
    desk.write("edges", "Washington, DC;Boston\nBoston;Albany\n");
    assert_eq!(
        desk.json("topology edges --gateways 'Washington, DC,Albany'")["gateways"],
        2
    );
}
