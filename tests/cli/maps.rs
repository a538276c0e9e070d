//! Other people's formats of networks, beyond the one file of each in `tests/data/cases`.

use crate::desk::Desk;

/// The links of the topology in `text`, as `a,b,delay_ms` parted by spaces.
fn links(desk: &Desk, name: &str, text: &str) -> String {
    desk.write(name, text)
        .run(&format!("topology {name} -o out"));
    let table = desk.text("out/links.csv");
    let rows = table
        .lines()
        .skip(1)
        .map(|row| Vec::from_iter(row.split(',').take(3)).join(","));
    Vec::from_iter(rows).join(" ")
}

#[test]
fn every_way_to_write_one_network_gives_that_network() {
    for text in [
        "a b {'weight': 1, 'delay': np.float64(3.0), 'note': 'x, y'}\nb c {'delay': '4ms', 'weight': 1}",
        "a,b,{'dist': 600}\nb,c,{'dist': 800.0, 'delay': None}",
        "/* a map */ strict digraph \"x\" { rankdir=LR; edge [delay=3]; a:n -> b -> a\n subgraph s { edge [delay=4] b -> {c} } }",
        "graph { 0 [label=a]; 1 [label=\"b\"]; 2 [label=c, shape=box] // ends\n 0 -- 1 [label=\"3 ms\"]; 1 -- 2 [label=\"9ms\" delay=4] }",
        r#"{"nodes":[{"name":"a"},{"name":"b"},{"name":"c"}],"links":[{"source":0,"target":1,"delay":3},{"source":1,"target":2,"delay":4}]}"#,
        "channel Slow extends ned.DelayChannel { delay = 4 ms; }\nnetwork n {\n connections: // b.g++ <--> z.g++;\n a.g++ <--> {delay=3000us;} <--> b.g++;\n b.g[1] <--> Slow <--> c.g[0];\n}",
        r#"<topology><property name="delay_unit">us</property><node id="a"/><node id="b"/><node id="c"/>
           <link><from>a</from><to>b</to><property name="delay">3000</property></link>
           <link><from>b</from><to>c</to><property name="delay">4000</property></link></topology>"#,
        "Source;Target;Type;Delay (ms)\na;b;Undirected;3,0\nb;c;Undirected;4",
    ] {
        assert_eq!(links(&Desk::new(), "map", text), "a,b,3 b,c,4", "{text}");
    }
}

#[test]
fn coordinates_give_delays_only_if_they_are_degrees() {
    let desk = Desk::new();
    // A degree of the equator is 111.195 km.
    desk.write(
        "nodes.csv",
        "Id,Label,Latitude,Longitude\n0,a,0,10\n1,b,0,28\n",
    );
    assert!(
        links(&desk, "edges.csv", "Source,Target,Type\n0,1,Undirected").starts_with("a,b,10.007")
    );
    assert_eq!(desk.json("topology .")["links"], 1);
    desk.refuses("topology ./nodes.csv", &["nodes.csv"]);
    let native = |north| {
        format!(
            "?SNDlib native format\nNODES (\n a (10 0)\n b (28 {north})\n)\nLINKS (\n l (a b) 0 ()\n)"
        )
    };
    assert!(links(&desk, "map", &native(0)).starts_with("a,b,10.007"));
    assert_eq!(links(&desk, "map", &native(300)), "a,b,2");
    assert!(desk.run("topology map").contains("not degrees"));
}

#[test]
fn an_unknown_format_is_called_unknown() {
    for text in [
        "<gexf><graph><nodes/></graph></gexf>",
        r#"{"elements": []}"#,
        "*Network of three routers\n*Vertices 3",
        "%%MatrixMarket matrix coordinate real general\n3 3 1\n1 2 5",
        "1 Oslo\n2 Rome\n#\n1 2",
        "0 1\n1 {'delay': 3}\n1 0",
        "a,b 1 0\nb,a 2 0\nb,c 3 0\nc,b 4 0",
    ] {
        Desk::new()
            .write("map", text)
            .refuses("topology map", &["map:", "unknown format"]);
    }
}

#[test]
fn a_file_that_is_cut_short_or_needs_running_is_refused() {
    for (text, cause) in [
        ("3 2\n0 1 1\n1 5 5\n2 9 9\n0 1 6\n", "says that it has 2"),
        ("graph { a -- b", "the end of the file"),
        (
            "?SNDlib native\nNODES (\n a\n b\n)\nLINKS (\n l ( a b )",
            "ends inside LINKS",
        ),
        (
            "network n {\n connections:\n a.g++ <--> b.g++;\n for i=0..3 {\n}\n}",
            "map:4: found \"for i",
        ),
    ] {
        Desk::new()
            .write("map", text)
            .refuses("topology map", &[cause]);
    }
}

#[test]
fn names_that_differ_only_in_case_get_a_warning() {
    let desk = Desk::new();
    desk.write("map", "Oslo Rome\nRome oslo\n");
    let warnings =
        desk.warnings("replay --requests 100 --topology map --strategy lce --capacity 1");
    assert!(
        warnings.contains("\"Oslo\" and \"oslo\" differ only in case"),
        "{warnings}"
    );
}
