//! Compression, folders, rotation and standard input.

use std::io::Read;

use crate::desk::{Desk, common_log, gzip};

fn compressed(bytes: &[u8]) -> [(&'static str, Vec<u8>); 4] {
    let all = |mut reader: Box<dyn Read + '_>| {
        let mut bytes = Vec::new();
        reader.read_to_end(&mut bytes).unwrap();
        bytes
    };
    [
        ("gzip", gzip(bytes)),
        ("zstd", zstd::encode_all(bytes, 1).unwrap()),
        ("xz", all(Box::new(liblzma::read::XzEncoder::new(bytes, 1)))),
        (
            "bzip2",
            all(Box::new(bzip2::read::BzEncoder::new(
                bytes,
                bzip2::Compression::fast(),
            ))),
        ),
    ]
}

#[test]
fn every_stream_of_every_container_is_read_and_a_cut_one_is_refused() {
    let (desk, log) = (Desk::new(), common_log(0..9000));
    let plain = desk.write("plain", &log).requests("plain");
    let (first, second) = log.as_bytes().split_at(400_001);
    for ((name, first), (_, second)) in compressed(first).into_iter().zip(compressed(second)) {
        let whole = [first, second].concat();
        assert!(desk.write("log", &whole).requests("log") == plain, "{name}");
        desk.write("cut", &whole[..whole.len() - 200])
            .refuses("ingest cut -o trace", &["cut", name, "truncated"]);
        assert!(!desk.path("trace").exists());
        let salvaged = desk.requests("cut --salvage");
        assert!(
            salvaged.len() > 100_000 && plain.starts_with(&salvaged),
            "{name}"
        );
    }
}

#[test]
fn standard_input_is_read() {
    let desk = Desk::new();
    desk.write("log.gz", gzip(common_log(0..20).as_bytes()));
    let piped = desk
        .command("inspect -")
        .stdin(std::fs::File::open(desk.path("log.gz")).unwrap())
        .output()
        .unwrap();
    assert_eq!(
        String::from_utf8(piped.stdout).unwrap(),
        desk.run("inspect log.gz")
    );
}

#[test]
fn a_folder_of_rotated_logs_needs_no_clean_up() {
    let desk = Desk::new();
    // Rotation falls within a second, so only the files' order tells these lines' order.
    let line = |name: &str| common_log(5..6).replace("/o", name);
    desk.write(
        "logs/access.log.10.gz",
        gzip((common_log(0..5) + &line("/first")).as_bytes()),
    );
    desk.write("logs/access.log.2", line("/second"))
        .write("logs/access.log.1", line("/third") + &common_log(6..9));
    desk.write("logs/access.log", "")
        .write("logs/nginx.pid", "1234\n");
    desk.write(
        "logs/error.log",
        "2024/03/01 12:00:00 [error] 7#7: open() failed\n",
    );
    desk.write(
        "whole",
        [
            common_log(0..5),
            line("/first"),
            line("/second"),
            line("/third"),
            common_log(6..9),
        ]
        .concat(),
    );
    assert_eq!(desk.requests("logs"), desk.requests("whole"));
    assert_eq!(
        desk.requests("logs/access.log.1 logs/access.log.10.gz logs/access.log.2"),
        desk.requests("whole")
    );
    let warnings = desk.warnings("inspect logs");
    assert!(
        ["error.log", "nginx.pid", "access.log: the input is empty"]
            .iter()
            .all(|it| warnings.contains(it)),
        "{warnings}"
    );
}

#[test]
fn servers_logs_are_merged_by_time_and_can_each_be_a_router() {
    let desk = Desk::new();
    desk.write("west/access.log", "time,object\n1,a\n3,c\n")
        .write("west/access.log.1", "time,object\n0,z\n");
    desk.write("east/access.log", "time,object\n2,b\n");
    assert_eq!(
        desk.requests("west east --router-per-file"),
        "time,object,node\n0,z,west\n1,a,west\n2,b,east\n3,c,west\n"
    );
    let runs = desk.json(
        "replay west east --router-per-file --topology tree:2x2 --strategy lce --capacity 1 \
         --warmup 0",
    );
    assert_eq!(
        [1, 2].map(|router| &runs[0]["routers"][router]["site_requests"]),
        [1, 3]
    );
}
