//! Tables as spreadsheets and editors save them.

use crate::desk::Desk;

fn variants(clean: &str) -> Vec<Vec<u8>> {
    let (header, rows) = clean.split_once('\n').unwrap();
    let utf16 = |bytes: fn(u16) -> [u8; 2]| {
        format!("\u{feff}{clean}")
            .encode_utf16()
            .flat_map(bytes)
            .collect()
    };
    let texts = [
        format!("\u{feff}{clean}"),
        clean.replace('\n', "\r\n"),
        clean.replace('\n', "\r"),
        clean.replace(',', "\t"),
        clean.replace(',', ";").replace(".5", ",5"),
        format!(" {} \n{rows}", header.to_uppercase().replace(',', " , ")),
        format!("Export of March,,\n\n{clean}"),
        format!("sep=,\n{}", clean.replace('\n', ",\n,,\n\n")),
        clean
            .lines()
            .map(|line| format!("\"{}\"\n", line.replace(',', "\",\"")))
            .collect(),
        format!("# {clean}"),
    ];
    texts
        .map(String::into_bytes)
        .into_iter()
        .chain([utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)])
        .collect()
}

#[test]
fn traces_topologies_and_client_maps_read_the_same() {
    let files = [
        (
            "trace.csv",
            "time,object,size,client\n1.5,/a,1200,alice\n2,/b,30,bob\n4.5,/a,1200,bob\n",
        ),
        ("net/links.csv", "a,b,delay_ms\nG,X,2.5\nG,Y,4\n"),
        (
            "net/nodes.csv",
            "node,capacity,role\nG,1.5kB,core\nX,1kB,access\nY,0,access\n",
        ),
        ("map.csv", "client,node\nalice,X\nbob,Y\n"),
    ];
    let desk = Desk::new();
    files
        .iter()
        .for_each(|(name, clean)| _ = desk.write(name, clean));
    let results =
        || desk.json("replay trace.csv --topology net --assign map.csv --strategy lce --warmup 0");
    let expected = results();
    assert_eq!(expected[0]["router_hits"]["G"], 1);
    for (name, clean) in files {
        for variant in variants(clean) {
            desk.write(name, &variant);
            assert!(
                results() == expected,
                "{:?}",
                String::from_utf8_lossy(&variant)
            );
        }
        desk.write(name, clean);
    }
}

#[test]
fn what_is_ambiguous_is_named() {
    let desk = Desk::new();
    desk.write("dates.csv", "Date,Time,URL\n01/03/2024,12:00:00 PM,/a\n")
        .refuses("inspect dates.csv", &["--date-order", "01/03/2024"]);
    assert_eq!(
        desk.json("inspect dates.csv --date-order dmy")["first_time"],
        1_709_294_400.0
    );
    desk.write("sizes.csv", "url;size\n/a;1.234\n")
        .refuses("inspect sizes.csv", &["ambiguous", "1.234"]);
    desk.write("net/links.csv", "a;b;delay_ms\nX;Y;1,234\n")
        .refuses("topology net", &["links.csv:2", "ambiguous"]);
    desk.write("net/links.csv", b"a,b\nZ\xfcrich,Y\n")
        .refuses("topology net", &["links.csv:2", "UTF-8"]);
}
