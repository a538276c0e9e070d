//! The flag that a refusal offers for an unknown log must read it rightly.

use std::collections::BTreeSet;

use enroute_base::random::mix;

use crate::desk::Desk;

const ROWS: u64 = 600;

/// A request of a made-up trace, with all that a layout may log of it.
struct Row {
    number: u64,
    /// In seconds from the first request.
    time: u64,
    /// The object's rank, with a long tail, and a hash of that.
    rank: u64,
    hash: u64,
    size: u64,
    user: u64,
    latency: u64,
    is_odd: bool,
}

fn rows() -> impl Iterator<Item = Row> + Clone {
    (0..ROWS).map(|number| {
        let draw = |salt| mix(salt, number);
        let rank = 200_f64.powf((draw(1) % 1000) as f64 / 1000.0) as u64;
        Row {
            number,
            time: number / 3,
            rank,
            hash: mix(7, rank),
            size: 1000 + mix(8, rank) % 90_000,
            user: draw(2) % 40,
            latency: draw(3) % 900,
            is_odd: draw(4) % 2 == 1,
        }
    })
}

fn log(header: &str, line: fn(&Row) -> String) -> String {
    let lines = rows().map(|row| line(&row) + "\n");
    header.to_owned() + &lines.collect::<String>()
}

#[test]
fn a_hint_finds_the_object_and_its_size_wherever_they_stand() {
    type Layout = (&'static str, fn(&Row) -> String, bool);
    #[rustfmt::skip]
    let layouts: &[Layout] = &[
        ("", |it| format!("{},{},{}", it.time, 100_000 + it.hash % 99_991, it.size), true),
        ("", |it| format!("{},{},{}", it.time, it.size, it.rank), true),
        ("", |it| format!("{};{};{};{}", it.number, it.user, it.hash, it.size), true),
        ("", |it| format!("{}\t{}\t{}\t{}\t{}", it.latency, it.user, it.rank, it.size, 1_709_294_400 + it.time), true),
        ("", |it| format!("{} REST.GET.OBJECT {:016x} {} 0 {}", 1000 * it.time, it.hash, it.size, it.size - 1), true),
        ("", |it| format!("{} 0x{:08x} {}", if it.is_odd { "l" } else { "s" }, 8 * it.rank + 0x1fff_0000, it.user % 7), false),
        ("", |it| format!("{}.5|u{}|/img/{}.png|{}|200|{}", 1_709_294_400 + it.time, it.user, it.rank, it.latency, it.size), true),
        ("", |it| format!("{} {} {}", it.time, it.size, it.rank), true),
        ("", |it| format!("{};l{};T{};{}", it.time, it.rank % 3, it.rank / 3, it.size), true),
        ("", |it| format!("{},{},{:x}.com,{}", it.time, it.user % 3, it.hash, [60, 300, 3600][it.rank as usize % 3]), false),
        ("", |it| format!("{}\t30.{}\t-97.{}\t{}", it.user, it.size, it.hash % 99_991, it.hash % 999_983), false),
        ("", |it| format!("https://a.example/{}\t/{}.png\t200\t{}", it.user, it.rank, it.size), true),
        ("", |it| format!("{},{},{},0,{}", it.time, (9000 + it.rank / 5) << 6, 8 << (it.user % 3), 1063 + it.rank % 5), false),
        ("filename,file_offset\n", |it| format!("f{},{}", it.rank / 4, (it.rank % 4) << 20), false),
        ("# clock, kind, what, bytes\n", |it| format!("{},1,K{},{}", it.time, it.rank, it.size), true),
        ("userId,movieId,rating,when\n", |it| format!("{},{},{},{}", it.user, it.rank, it.latency % 5, 1_709_294_400 + it.latency), false),
        ("Stamp,Wait,Thing,Weight\n", |it| format!("{},{},{},{}", it.time, it.latency, it.hash, it.size), true),
        ("", |it| format!(r#"{{"at":{},"who":{},"what":"{:x}","n":{}}}"#, it.time, it.user, it.hash, it.size), true),
        ("", |it| format!(r#"{{"at":{},"blocks":[1000,{}]}}"#, it.time, it.rank.max(2)), false),
        ("", |it| format!("[01/Mar/2024:12:00:00 +0000] {} 192.0.2.{} \"GET /{} HTTP/1.1\" 200 {} {}", 100 + it.latency, it.user, it.rank, 100 + it.latency, it.size), true),
    ];
    let objects = BTreeSet::from_iter(rows().map(|it| it.rank)).len();
    let bytes: u64 = rows().map(|it| it.size).sum();
    for &(header, line, has_sizes) in layouts {
        let (desk, log) = (Desk::new(), log(header, line));
        let refusal = desk.write("log", &log).ends(2, "inspect log").1;
        let (_, flag) = refusal
            .split_once("start from ")
            .unwrap_or_else(|| panic!("{refusal}"));
        assert!(
            refusal.contains(&format!("for {objects} objects")),
            "{refusal}"
        );
        let found = desk.json(&format!("inspect log {flag}"));
        assert_eq!(found["objects"], objects, "{refusal}");
        assert_eq!(found["has_sizes"], has_sizes, "{refusal}");
        assert!(!has_sizes || found["bytes"] == bytes, "{refusal}");
    }
}

#[test]
fn a_block_is_an_offset_on_a_disk() {
    let line = |it: &Row| {
        format!(
            "{},R,{},{},{}",
            it.time,
            u8::from(it.is_odd),
            it.rank << 24,
            4096 << (it.user % 3)
        )
    };
    let desk = Desk::new();
    let refusal = desk
        .write("log", log("Stamp,IOType,LUN,Offset,Size\n", line))
        .ends(2, "inspect log")
        .1;
    let found = desk.json(&format!(
        "inspect log {}",
        refusal.split_once("start from ").unwrap().1
    ));
    assert_eq!(
        found["objects"],
        BTreeSet::from_iter(rows().map(|it| (it.is_odd, it.rank))).len()
    );
    assert_eq!(
        found["bytes"],
        rows().map(|it| 4096 << (it.user % 3)).sum::<u64>()
    );
}

#[test]
fn there_is_no_hint_where_no_column_or_several_could_be_the_object() {
    let nothing: fn(&Row) -> String =
        |it| format!("{},{},0.{}", it.number, u8::from(it.is_odd), it.latency);
    let either: fn(&Row) -> String = |it| {
        format!(
            "{},{},{}",
            it.time,
            it.latency % 97,
            mix(5, it.number) % 101
        )
    };
    for (line, doubt) in [
        (nothing, "no reading of them is plausible"),
        (either, "could be the object"),
    ] {
        let refusal = Desk::new()
            .write("log", log("", line))
            .ends(2, "inspect log")
            .1;
        assert!(
            refusal.contains(doubt) && refusal.contains("column 2: "),
            "{refusal}"
        );
        assert!(refusal.trim_end().ends_with("--columns"), "{refusal}");
    }
}

#[test]
fn a_reading_that_is_hardly_a_workload_gets_a_warning() {
    let desk = Desk::new();
    desk.write(
        "log",
        log("", |it| format!("{},{},{}", it.number, it.is_odd, it.rank)),
    );
    let warnings = |column| desk.warnings(&format!("inspect log --columns object={column}"));
    assert!(warnings(1).contains("none of the 600 requests is for the same object"));
    assert!(warnings(2).contains("the 600 requests are for only 2 objects"));
    assert!(!warnings(3).contains("hardly a workload"));
}
