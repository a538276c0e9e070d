//! Reports in headless Chromium, as wide as a phone and as a laptop.

use std::process::Command;

use crate::desk::{Desk, has_program, own};

fn is_root() -> bool {
    Command::new("id")
        .arg("-u")
        .output()
        .is_ok_and(|output| output.stdout == b"0\n")
}

/// What `script` finds in the report, in a window of this `width` and `height`.
fn probe(desk: &Desk, script: &str, [width, height]: [u32; 2]) -> String {
    let report = desk.text("enroute-out/report.html");
    desk.write(
        "probed.html",
        report.replace("</body>", &format!("<script>{script}</script></body>")),
    );
    desk.write(
        "phone.html",
        format!("<script>onmessage = event => {{ document.title = event.data; }};</script><iframe src=probed.html width={width} height={height}></iframe>"),
    );
    let output = Command::new("chromium")
        .args([
            "--headless",
            "--disable-gpu",
            "--disable-quic",
            "--no-first-run",
            "--disable-background-networking",
            "--disable-component-update",
            "--disable-sync",
        ])
        .args([
            "--enable-logging=stderr",
            "--virtual-time-budget=5000",
            "--dump-dom",
        ])
        .args(is_root().then_some("--no-sandbox"))
        .arg(format!(
            "--user-data-dir={}",
            desk.path("profile").display()
        ))
        .arg(format!("file://{}", desk.path("phone.html").display()))
        .output()
        .unwrap();
    let [page, log] =
        [output.stdout, output.stderr].map(|it| String::from_utf8_lossy(&it).into_owned());
    assert!(!log.contains(":CONSOLE"), "{log}");
    page
}

fn assert_works(desk: &Desk) {
    let page = probe(desk, include_str!("browser.js"), [360, 700]);
    assert!(
        page.contains(r#"{"sorts":true,"overflow":0,"requests":0,"cutOff":0,"scripts":2}"#),
        "{page}"
    );
}

#[test]
fn advice_has_its_three_changes_on_the_first_screen_and_nothing_cut_off() {
    if has_program("chromium") {
        let (desk, [log, config]) = (
            Desk::new(),
            ["access.log.xz", "nginx.conf"].map(|name| own(&format!("traces/shop/{name}"))),
        );
        desk.run(&format!(
            "advise {log} --config {config} --price egress=0.08/GB:storage=0.1/GB"
        ));
        for window in [[400, 700], [1280, 720]] {
            let page = probe(&desk, include_str!("overview.js"), window);
            assert!(
                page.contains(r#"{"changes":3,"overflow":0,"charts":5,"offScreen":0,"cutOff":0}"#),
                "{page}"
            );
        }
    }
}

#[test]
fn a_report_sorts_and_fits_without_errors_or_requests() {
    if has_program("chromium") {
        let desk = Desk::new();
        crate::report::hostile(&desk);
        assert_works(&desk);
        desk.run(
            "run --requests 5000 --objects 300 --clients 50 --topology geant --strategy all \
             --capacity 2,8",
        );
        assert_works(&desk);
    }
}
