//! zip, tar, compress and their nests.

use std::process::Command;

use crate::desk::{Desk, common_log, gzip, has_program};

fn tar(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = tar::Builder::new(Vec::new());
    for (name, bytes) in files {
        let mut header = tar::Header::new_gnu();
        header.set_size(bytes.len() as u64);
        archive.append_data(&mut header, name, *bytes).unwrap();
    }
    archive.into_inner().unwrap()
}

fn shell(desk: &Desk, line: &str) {
    assert!(
        Command::new("sh")
            .args(["-c", line])
            .current_dir(desk.path(""))
            .status()
            .unwrap()
            .success()
    );
}

#[test]
fn an_archive_is_read_as_its_folder_would_be() {
    let desk = Desk::new();
    // Only the files' names tell the order of these lines.
    let [old, new] = ["/old", "/new"].map(|name| common_log(5..6).replace("/o", name));
    let (old, new) = (common_log(0..5) + &old, new + &common_log(6..5000));
    let expected = desk.write("whole", old.clone() + &new).requests("whole");
    let long = format!("{}/access.log", "deep/".repeat(30));
    let archive = tar(&[
        ("README", b"These are the logs.\n"),
        ("pid", b"1234\n"),
        (&long, new.as_bytes()),
        (&format!("{long}.1.gz"), &gzip(old.as_bytes())),
        ("__MACOSX/._access.log", common_log(0..3).as_bytes()),
    ]);
    for nest in [
        gzip(&archive),
        tar(&[("inner.tgz", &gzip(&archive))]),
        archive,
    ] {
        assert!(desk.write("logs", nest).requests("logs") == expected);
        assert!(desk.warnings("inspect logs").contains("README"));
    }
}

#[test]
fn nesting_has_a_limit_and_a_cut_archive_is_refused() {
    let (desk, log) = (Desk::new(), common_log(0..9000));
    let nested = |depth| (0..depth).fold(log.as_bytes().to_vec(), |inner, _| tar(&[("a", &inner)]));
    assert_eq!(
        desk.write("deep", nested(8)).json("inspect deep")["requests"],
        9000
    );
    desk.write("deep", nested(9))
        .refuses("inspect deep", &["limit of 8"]);
    desk.write("cut", &nested(1)[..400_000])
        .refuses("inspect cut", &["cut/a", "tar", "truncated"]);
    let salvaged = desk.requests("cut --salvage");
    assert!(
        salvaged.len() > 100_000
            && desk
                .write("log", log)
                .requests("log")
                .starts_with(&salvaged)
    );
}

#[test]
fn what_zip_and_compress_write_is_read() {
    if !["zip", "compress"].into_iter().all(has_program) {
        return;
    }
    // Enough for compress to fill its table and clear it.
    let (desk, log) = (Desk::new(), common_log(0..40_000));
    let expected = desk.write("a.log", log).requests("a.log");
    for line in [
        "compress -c a.log",
        "compress -b 10 -c a.log",
        "zip -q - a.log | cat",
        "zip -q -0 b.zip a.log && cat b.zip",
        "zip -q -fz c.zip a.log && cat c.zip",
        "zip -q -Z bzip2 d.zip a.log && zip -q e.zip d.zip && cat e.zip",
    ] {
        shell(&desk, &format!("({line}) > packed"));
        assert!(desk.requests("packed") == expected, "{line}");
    }
    let mut damaged = desk.bytes("b.zip");
    damaged[5000] ^= 1;
    desk.write("damaged", damaged)
        .refuses("inspect damaged", &["zip", "corrupt"]);
    shell(&desk, "zip -q -P secret f.zip a.log");
    desk.refuses("inspect f.zip", &["encrypted"]);
}
