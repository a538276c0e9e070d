//! Reports in headless Chromium, as wide as a small phone.

use std::process::Command;

use crate::desk::{Desk, has_program};

fn is_root() -> bool {
    Command::new("id")
        .arg("-u")
        .output()
        .is_ok_and(|output| output.stdout == b"0\n")
}

fn assert_works(desk: &Desk) {
    let report = desk.text("enroute-out/report.html");
    desk.write(
        "probed.html",
        report.replace(
            "</body>",
            &format!("<script>{}</script></body>", include_str!("browser.js")),
        ),
    );
    desk.write(
        "phone.html",
        "<script>onmessage = event => { document.title = event.data; };</script><iframe \
         src=probed.html width=360 height=700></iframe>",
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
    assert!(
        page.contains(r#"{"sorts":true,"overflow":0,"requests":0,"cutOff":0,"scripts":2}"#),
        "{page}"
    );
    assert!(!log.contains(":CONSOLE"), "{log}");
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
