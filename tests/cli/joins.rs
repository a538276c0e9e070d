//! Traces that are joined, and logs that are parsed in parts, against one reading of all the logs.

use std::io::Read;

use crate::desk::{Desk, common_log, own};

/// Deals the lines of `log` to the files a.log, b.log and c.log in `logs`, each below the `header`.
fn deal(desk: &Desk, header: &str, log: &str) {
    for (number, name) in ["a", "b", "c"].into_iter().enumerate() {
        let lines = log.split_inclusive('\n').skip(number).step_by(3);
        desk.write(
            &format!("logs/{name}.log"),
            header.to_owned() + &String::from_iter(lines),
        );
    }
}

/// Reading the logs apart with `flags` and then joining them with `of_join` must give the bytes of reading them together.
/// So must parsing them in parts.
#[track_caller]
fn assert_same_bytes(desk: &Desk, flags: &str, of_join: &str) {
    desk.run(&format!("ingest logs {flags} {of_join} -o whole.trace"));
    desk.write("traces/.keep", "");
    for name in ["a", "b", "c"] {
        desk.run(&format!(
            "ingest logs/{name}.log {flags} -o traces/{name}.trace"
        ));
    }
    for inputs in ["traces", "traces/a.trace traces/b.trace traces/c.trace"] {
        desk.run(&format!("ingest {inputs} {of_join} -o joined.trace"));
        assert!(
            desk.bytes("joined.trace") == desk.bytes("whole.trace"),
            "{inputs} {flags} {of_join}"
        );
    }
    assert_parts_change_nothing(desk, &format!("{flags} {of_join}"));
}

#[track_caller]
fn assert_parts_change_nothing(desk: &Desk, flags: &str) {
    let ingest = format!("ingest logs {flags} -o whole.trace");
    let (said, whole) = (desk.ends(0, &ingest), desk.bytes("whole.trace"));
    // The third task is lost.
    std::fs::create_dir(desk.path("parts")).unwrap();
    for share in [1, 2] {
        desk.run(&format!("{ingest} --parts parts --shard {share}/3"));
    }
    assert!(desk.path("parts").read_dir().unwrap().count() > 0);
    assert_eq!(desk.ends(0, &format!("{ingest} --parts parts")), said);
    assert!(
        desk.bytes("whole.trace") == whole && !desk.path("parts").exists(),
        "{flags}"
    );
}

#[test]
fn joined_traces_have_the_bytes_of_their_logs_read_together() {
    let desk = Desk::new();
    // An object's size is in one file, and only a range or a 304 of it in another.
    let line = |status: u32, bytes: u32| {
        format!(
            "192.0.2.9 - - [01/Mar/2024:00:00:07 +0000] \"GET /late HTTP/1.1\" {status} {bytes}\n"
        )
    };
    deal(
        &desk,
        "",
        &(common_log(0..900)
            + &line(206, 9000)
            + &line(304, 0)
            + &line(200, 70)
            + "no line of a log\n"),
    );
    for (flags, of_join) in [
        ("", ""),
        ("--keep all --sample 50%", ""),
        ("--strip-query", "--router-per-file"),
        ("", "--anonymize"),
    ] {
        assert_same_bytes(&desk, flags, of_join);
    }
}

#[test]
fn so_have_traces_with_no_clock_and_those_with_origins() {
    let desk = Desk::new();
    deal(
        &desk,
        "",
        &String::from_iter((0..300).map(|number| format!("{}\n", number * number % 47))),
    );
    assert_same_bytes(&desk, "", "");
    assert_same_bytes(&desk, "--rate 2", "");
    let row = |number: u32| {
        format!(
            "{},o{},{},site{},east{}\n",
            number / 7,
            number % 31,
            1 + number % 31,
            number % 31 % 3,
            number % 4
        )
    };
    deal(
        &desk,
        "time,object,size,origin,router\n",
        &String::from_iter((0..300).map(row)),
    );
    assert_same_bytes(&desk, "", "");
}

#[test]
fn so_have_traces_with_the_keys_and_variants_of_a_site() {
    let (desk, mut log) = (Desk::new(), String::new());
    let file = std::fs::File::open(concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/traces/shop/access.log.xz"
    ))
    .unwrap();
    liblzma::read::XzDecoder::new(file)
        .read_to_string(&mut log)
        .unwrap();
    deal(&desk, "", &log);
    let config = format!("--config {}", own("traces/shop/nginx.conf"));
    assert_same_bytes(&desk, &config, "");
    let hits = |inputs: &str| desk.json(&format!("replay {inputs}"))[0]["hits"].clone();
    assert_eq!(hits("traces"), hits(&format!("logs {config}")));
}

#[test]
fn parts_leave_to_the_whole_what_a_folder_has_besides_logs() {
    let desk = Desk::new();
    desk.write("logs/a.log", common_log(0..50))
        .write("logs/a.log.1", common_log(0..50))
        .write("logs/b.log", common_log(20..90));
    desk.write(
        "logs/a.log.1.gz",
        crate::desk::gzip(common_log(0..50).as_bytes()),
    );
    desk.write("logs/c.log", common_log(0..9).replace("GET", "POST"))
        .write("logs/d.txt", "1\n2\n1\n")
        .write("logs/e.log", "");
    assert_parts_change_nothing(&desk, "");
}

#[test]
fn a_log_that_has_grown_since_its_part_was_made_is_read_anew() {
    let (desk, ingest) = (Desk::new(), "ingest a.log -o a.trace --parts parts");
    desk.write("a.log", common_log(0..50))
        .write("parts/.keep", "");
    desk.run(&format!("{ingest} --shard 1/1"));
    desk.write("a.log", common_log(0..60));
    assert_eq!(desk.json(ingest)["requests"], 60);
}

#[test]
fn traces_that_do_not_go_together_are_refused() {
    let desk = Desk::new();
    desk.write("logs/a.log", common_log(0..50))
        .write("ids.txt", "1\n2\n1\n");
    for (name, made_from) in [
        ("plain", "logs"),
        ("sample", "logs --sample 50%"),
        ("hidden", "logs --anonymize"),
        ("ids", "ids.txt"),
        ("bare", "logs --strip-query"),
        ("kept", "logs --keep all"),
        ("varnish", "logs --read-as varnish"),
    ] {
        desk.run(&format!("ingest {made_from} -o {name}.trace"));
    }
    for (other, cause) in [
        ("sample", "the same --sample"),
        ("hidden", "is anonymized"),
        ("bare", "the same --strip-query"),
        ("kept", "the same --keep"),
        ("varnish", "the same --read-as"),
        ("ids", "only some of them have times"),
    ] {
        desk.refuses(
            &format!("ingest plain.trace {other}.trace -o all.trace"),
            &[&format!("{other}.trace"), cause],
        );
    }
    desk.refuses(
        "ingest plain.trace logs --strip-query -o all.trace",
        &["already a trace"],
    );
    assert!(
        desk.warnings("ingest plain.trace plain.trace -o all.trace")
            .contains("count twice")
    );
    desk.run("ingest logs -o logs/own.trace");
    assert!(
        desk.warnings("inspect logs")
            .contains("this is a trace among logs")
    );
}

#[test]
fn a_trace_can_be_joined_with_logs_and_folders_that_are_read_alike() {
    let desk = Desk::new();
    desk.write("a.log", common_log(0..50).replace("\" 200 ", "\" 304 "))
        .write("b.log", common_log(50..90))
        .write("traces/.keep", "");
    desk.run("ingest a.log --strip-query -o traces/a.trace");
    desk.run("ingest b.log --strip-query -o b.trace");
    for inputs in ["traces/a.trace b.log --strip-query", "traces b.trace"] {
        assert_eq!(desk.json(&format!("inspect {inputs}"))["requests"], 90);
    }
}

#[test]
fn a_warm_up_may_have_been_read_otherwise() {
    let desk = Desk::new();
    desk.write("a.log", common_log(0..50))
        .write("b.log", common_log(50..90));
    desk.run("ingest a.log --keep all -o a.trace");
    let warnings = desk.warnings("replay b.log --warmup-input a.trace --capacity 50%");
    assert!(warnings.contains("the warm-up were not read with the same --keep"));
}

#[test]
fn routers_that_only_share_the_name_of_a_file_are_warned_of() {
    let desk = Desk::new();
    for (edge, lines) in [("east", 0..50), ("west", 50..90)] {
        desk.write(&format!("{edge}/access.log"), common_log(lines));
        desk.run(&format!("ingest {edge} --router-per-file -o {edge}.trace"));
    }
    let warns = |flags| {
        desk.warnings(&format!("inspect east.trace west.trace {flags}"))
            .contains("become one")
    };
    assert!(warns("") && !warns("--router-per-file"));
}

#[test]
fn members_of_an_archive_with_one_name_have_a_part_each() {
    let (desk, mut archive) = (Desk::new(), tar::Builder::new(Vec::new()));
    for log in [common_log(0..50), common_log(50..120)] {
        let mut header = tar::Header::new_gnu();
        header.set_size(log.len() as u64);
        archive
            .append_data(&mut header, "access.log", log.as_bytes())
            .unwrap();
    }
    desk.write("logs/both.tar", archive.into_inner().unwrap());
    assert_parts_change_nothing(&desk, "");
}

#[test]
fn a_trace_of_the_first_release_can_be_joined() {
    let (desk, old) = (Desk::new(), own("tests/data/v1/trace"));
    let alone = desk.requests(&old);
    desk.write("again.csv", &alone);
    assert_eq!(
        desk.requests(&format!("{old} again.csv")).lines().count(),
        2 * alone.lines().count() - 1
    );
}

#[test]
fn the_variants_of_a_stored_trace_are_matched_with_those_of_its_log() {
    let inputs = ["trace", "csv"].map(|ending| own(&format!("tests/data/v1/variants.{ending}")));
    let joined = Desk::new().json(&format!("inspect {} --read-as nginx", inputs.join(" ")));
    let counts = ["requests", "objects", "guessed_sizes"].map(|key| joined[key].as_u64());
    assert_eq!(counts, [8, 3, 1].map(Some));
}

#[test]
fn names_that_have_waited_on_disk_come_back_whole() {
    let (desk, long) = (Desk::new(), "x".repeat(700));
    let rows = (0..60_000).map(|number| format!("{number},/{}/{long}\n", number % 40_000));
    let table = "time,object\n".to_owned() + &String::from_iter(rows);
    desk.write("long.csv", &table);
    assert_eq!(desk.json("inspect long.csv")["objects"], 40_000);
    let names = |table: &str| {
        Vec::from_iter(
            table
                .lines()
                .map(|row| row.split(',').nth(1).unwrap().to_owned()),
        )
    };
    assert!(names(&desk.requests("long.csv")) == names(&table));
}
