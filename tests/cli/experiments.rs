//! Experiment files, kept results and shards.

use std::time::Duration;

use crate::desk::{Desk, common_log, own};

pub const TABLES: [&str; 5] = [
    "results.csv",
    "results.parquet",
    "per_router.csv",
    "per_link.csv",
    "per_window.csv",
];

#[track_caller]
pub fn assert_same_tables(desk: &Desk, a: &str, b: &str) {
    for table in TABLES {
        assert!(
            desk.bytes(&format!("{a}/{table}")) == desk.bytes(&format!("{b}/{table}")),
            "{table}"
        );
    }
}

fn kept(desk: &Desk, line: &str) -> Vec<bool> {
    desk.json(&format!("{line} --dry-run"))
        .as_array()
        .unwrap()
        .iter()
        .map(|run| run["kept"] == true)
        .collect()
}

#[test]
fn a_file_says_what_flags_say_and_flags_override_it() {
    let desk = Desk::new();
    desk.write("work/log", common_log(0..500)).write(
        "work/e.toml",
        "inputs = ['log']\ncapacity = [2, '10%']\nseeds = 2\nstrategy = ['lce', { name = \
         'prob', p = [0.1, 0.5] }]\n",
    );
    let flags = "work/log --capacity 2,10% --seeds 2 --strategy lce,prob:p=0.1,0.5";
    assert_eq!(
        desk.json("replay work/e.toml").as_array().unwrap().len(),
        12
    );
    assert!(desk.json("replay work/e.toml") == desk.json(&format!("replay {flags}")));
    assert!(
        desk.json("replay work/e.toml --budget 30 --strategy lcd")
            == desk.json("replay work/log --budget 30 --seeds 2 --strategy lcd")
    );
}

#[test]
fn a_fault_in_a_file_has_its_line() {
    let desk = Desk::new();
    desk.write("e.toml", "requests = 100\n\ncapcity = 5\n")
        .refuses("run e.toml", &["e.toml:3", "did you mean \"capacity\""]);
    desk.write("e.toml", "requests = 100\nalpha = [1, 9]\n")
        .refuses("run e.toml", &["e.toml:2", "\"9\""]);
    desk.write("e.toml", "requests = [\n")
        .refuses("run e.toml", &["e.toml:"]);
}

#[test]
fn the_file_that_a_run_leaves_repeats_it() {
    let desk = Desk::new();
    desk.write("a log", common_log(0..500))
        .run("topology ring:4 -o net");
    desk.write(
        "e.toml",
        "inputs = 'a log'\ntopology = 'net'\n[[case]]\nname = 'one'\ncapacity = \
         3\n[[case]]\nname = 'two'\nbudget = 9\nstatus = ['200', '3xx']\n",
    );
    let first = desk.json("replay e.toml -o deep/first");
    assert!(first == desk.json("replay deep/first/experiment.toml -o second"));
    assert_eq!(
        kept(&desk, "replay deep/first/experiment.toml -o deep/first"),
        [true; 12]
    );
}

#[test]
fn only_what_is_new_or_changed_is_replayed() {
    let (desk, line) = (Desk::new(), "replay log --capacity 3 -o out --strategy");
    assert_eq!(
        kept(
            desk.write("log", common_log(0..500)),
            &format!("{line} lce")
        ),
        [false]
    );
    assert!(!desk.path("out").exists());
    desk.run(&format!("{line} lce"));
    assert_eq!(kept(&desk, &format!("{line} lcd,lce")), [false, true]);
    desk.write("log", common_log(0..500).replacen("/o1 ", "/o2 ", 1));
    assert_eq!(kept(&desk, &format!("{line} lce")), [false]);
}

#[test]
fn a_killed_run_resumes_and_a_busy_folder_is_refused() {
    let (desk, line) = (
        Desk::new(),
        "run --requests 60000 --objects 2000 --strategy lce,prob --capacity 9 --seeds 20 \
         --threads 1",
    );
    let mut child = desk.command(&format!("{line} -o killed")).spawn().unwrap();
    let files = || {
        desk.path("killed/runs")
            .read_dir()
            .into_iter()
            .flatten()
            .flatten()
            .map(|it| it.path())
    };
    while files().count() < 4 && child.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_millis(1));
    }
    let stop = std::process::Command::new("sh")
        .args(["-c", "kill -STOP $0", &child.id().to_string()])
        .status();
    let second = desk.output("replay --requests 10 -o killed");
    child.kill().and(child.wait()).and(stop).unwrap();
    assert!(String::from_utf8_lossy(&second.stderr).contains("another enroute"));

    let done = kept(&desk, &format!("{line} -o killed --no-optimum"));
    assert!(done.contains(&true) && done.contains(&false));
    desk.refuses("report killed", &["missing"]);
    let damaged = files()
        .find(|path| path.file_name().unwrap().len() == 37)
        .unwrap();
    std::fs::write(
        &damaged,
        std::fs::read_to_string(&damaged)
            .unwrap()
            .replacen("\"hits\":", "\"hits\":1", 1),
    )
    .unwrap();
    desk.run(&format!("{line} -o killed"));
    desk.run(&format!("{line} -o whole"));
    assert_same_tables(&desk, "killed", "whole");
}

#[test]
fn a_run_that_cannot_be_kept_stops_no_other() {
    let (desk, line) = (
        Desk::new(),
        "replay --requests 500 --strategy lce,lcd,edge --capacity 3 --no-optimum -o out",
    );
    desk.run(line);
    let file = desk
        .path("out/runs")
        .read_dir()
        .unwrap()
        .flatten()
        .find(|it| it.file_name() != "index.json")
        .unwrap()
        .path();
    std::fs::remove_file(&file)
        .and(std::fs::create_dir(&file))
        .unwrap();
    let (out, err) = desk.ends(2, &format!("{line} --json"));
    assert!(
        out.matches("\"router_hits\"").count() == 2 && err.contains("cannot write"),
        "{err}"
    );
}

#[test]
fn shards_join_to_the_same_tables() {
    let (desk, line) = (
        Desk::new(),
        "run --requests 2000 --objects 200 --strategy lce,prob,topdown --capacity 4 --seeds 2",
    );
    desk.run(&format!("{line} -o whole"));
    for shard in [1, 3] {
        desk.run(&format!("{line} --shard {shard}/3 -o part{shard}"));
    }
    desk.refuses("report part1 part3 -o joined", &["missing 1 shard: 2/3"]);
    desk.run(&format!("{line} --shard 2/3 -o part1"));
    desk.run("report part1 part3 -o joined");
    assert_same_tables(&desk, "whole", "joined");
    assert!(desk.text("whole/report.html") == desk.text("joined/report.html"));
    desk.refuses(&format!("{line} --shard 0/3"), &["--shard"]);
}

#[test]
fn version_1_results_open() {
    // `enroute run` made them from the trace beside them, and wrote this table.
    let desk = Desk::new();
    desk.run(&format!("report {} -o out", own("tests/data/v1/results")));
    let [then, now] = [
        include_str!("../data/v1/results.csv"),
        &desk.text("out/results.csv"),
    ]
    .map(|text| {
        let mut lines = text
            .lines()
            .map(|line| line.split(',').map(String::from).collect::<Vec<_>>());
        let headings = lines.next().unwrap();
        let cells = lines.enumerate().flat_map(|(row, cells)| {
            headings
                .iter()
                .cloned()
                .zip(cells)
                .map(move |cell| (row, cell))
        });
        cells.collect::<std::collections::BTreeSet<_>>()
    });
    assert!(then.len() > 50 && then.is_subset(&now));
    let index = include_str!("../data/v1/results/runs/index.json")
        .replace("\"format_version\":1", "\"format_version\":2");
    desk.write("newer/runs/index.json", index)
        .refuses("report newer", &["version 2", "upgrade"]);
}

#[test]
fn an_interrupted_run_resumes() {
    let (desk, line) = (
        Desk::new(),
        "run --requests 60000 --objects 2000 --strategy lce --capacity 9 --seeds 30 --no-optimum --threads 1",
    );
    let mut child = desk.command(&format!("{line} -o stopped")).spawn().unwrap();
    let files = || {
        desk.path("stopped/runs")
            .read_dir()
            .map_or(0, Iterator::count)
    };
    while files() < 4 && child.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_millis(1));
    }
    // A process in the background of a script ignores Ctrl-C's signal, but never the second.
    let signal = std::process::Command::new("sh")
        .args([
            "-c",
            "kill -INT $0; kill -TERM $0 2>&-",
            &child.id().to_string(),
        ])
        .status();
    assert!(!signal.and(child.wait()).unwrap().success());
    assert!(
        desk.warnings(&format!("{line} -o stopped"))
            .contains("Reusing")
    );
    desk.run(&format!("{line} -o whole"));
    assert_same_tables(&desk, "stopped", "whole");
}

#[test]
fn a_list_is_one_value_where_a_flag_takes_a_list_and_otherwise_a_sweep() {
    let desk = Desk::new();
    desk.write("log", common_log(0..500));
    for (setting, values) in [
        ("status = [200, 404]", &["200,404"][..]),
        ("status = [[200], [200, 404]]", &["200", "200,404"]),
        ("gateways = ['r01', 'r02']", &["r01,r02"]),
        ("gateways = [1, 2]", &["1", "2"]),
        ("url = ['o1{1,2}', 'o2']", &["o1{1,2}", "o2"]),
    ] {
        desk.write(
            "e.toml",
            format!("inputs = 'log'\nstrategy = 'lce'\ncapacity = 3\n{setting}"),
        );
        let (runs, name) = (
            desk.json("replay e.toml -o out"),
            setting.split(' ').next().unwrap(),
        );
        let found: Vec<_> = runs
            .as_array()
            .unwrap()
            .iter()
            .map(|run| &run["settings"][name])
            .collect();
        assert_eq!(found, values.iter().collect::<Vec<_>>());
        assert!(runs == desk.json("replay out/experiment.toml"), "{setting}");
    }
}

#[test]
fn a_column_means_the_same_whatever_is_swept() {
    let desk = Desk::new();
    desk.run(
        "run --requests 100,200 --topology line:1 --strategy none --budget 7 --warmup 10 -o out",
    );
    let column = |file: &str, name: &str| -> Vec<String> {
        let text = desk.text(&format!("out/{file}.csv"));
        let rows: Vec<Vec<&str>> = text.lines().map(|it| it.split(',').collect()).collect();
        let column = rows[0].iter().position(|it| *it == name).expect(name);
        rows[1..].iter().map(|row| row[column].to_owned()).collect()
    };
    for file in ["results", "per_link"] {
        assert_eq!(column(file, "requests_setting"), ["100", "200"]);
        assert_eq!(column(file, "requests"), ["90", "190"]);
        assert_eq!(column(file, "budget"), ["7", "7"]);
    }
    assert_eq!(column("per_router", "router_capacity"), ["7", "7"]);
}

#[test]
fn spelling_out_a_default_renames_no_run() {
    let (desk, line) = (
        Desk::new(),
        "check --requests 500 --capacity 3 --baseline b.toml",
    );
    desk.run(&format!("{line} --update"));
    desk.run(&format!("{line} --alpha 0.8 --clients 0 --warmup 20%"));
}

#[test]
fn results_are_not_taken_for_logs_and_replace_no_file_of_the_users() {
    let (desk, flags) = (Desk::new(), "--strategy lce --capacity 3");
    desk.write("logs/log", common_log(0..200));
    let first = desk.json(&format!("run logs {flags} -o logs/out"));
    assert!(first == desk.json(&format!("replay logs {flags}")));
    desk.refuses("replay logs/out", &["holds results"]);
    desk.write("mine/experiment.toml", "seeds = 9");
    desk.refuses(
        &format!("run logs {flags} -o mine"),
        &["mine/experiment.toml", "would replace"],
    );
    assert_eq!(desk.text("mine/experiment.toml"), "seeds = 9");
}

#[test]
fn a_folder_has_no_report_of_another_experiment() {
    let (desk, first) = (
        Desk::new(),
        "--requests 2000 --objects 100 --strategy lce --capacity 5 -o out",
    );
    let has_report = || {
        let files = TABLES.iter().chain(&["report.html", "summary.md"]);
        let charts = desk.path("out/charts").read_dir().unwrap().count() > 1;
        let found: Vec<_> = files.map(|it| desk.path("out").join(it).exists()).collect();
        assert!(found.iter().all(|&it| it == charts), "{found:?}");
        charts
    };
    for other in ["replay", "run --shard 1/2", "check --baseline b --update"] {
        desk.run(&format!("run {first}"));
        desk.run(&format!("replay {first}"));
        assert!(has_report());
        desk.run(&format!("{other} {first}").replace("--capacity 5", "--capacity 6,7"));
        assert!(!has_report(), "{other}");
    }
    desk.run("replay --requests 100 --capacity 3 -o other");
    desk.refuses("report other -o out", &["keeps other results"]);
    desk.run("replay --requests 100 --capacity 3 --policy fifo -o third");
    desk.refuses("report other third -o out", &["keeps other results"]);
    for (line, has_tables, has_comparison) in [
        ("report other -o apart", true, false),
        ("report other third -o apart", false, true),
        ("report other -o apart", true, false),
        ("replay --requests 100 --capacity 4 -o apart", false, false),
    ] {
        desk.run(line);
        let found = ["apart/results.csv", "apart/comparison.csv"].map(|it| desk.path(it).exists());
        assert_eq!(found, [has_tables, has_comparison], "{line}");
    }
    // What enroute did not write stays.
    desk.write("mine/results.csv", "mine")
        .run("replay --requests 100 --capacity 3 -o mine");
    assert_eq!(desk.text("mine/results.csv"), "mine");
}

#[test]
fn the_limit_on_runs_is_for_all_cases_together() {
    let capacities: Vec<u32> = (1..=600).collect();
    let file = format!(
        "requests = 9\nstrategy = 'lce'\nseeds = 100\ncapacity = {capacities:?}\n[[case]]\nname = 'a'\n[[case]]\nname = 'b'\n"
    );
    for command in ["run e.toml --dry-run", "optimum e.toml", "model e.toml"] {
        Desk::new()
            .write("e.toml", &file)
            .refuses(command, &["case \"b\"", "100,000 runs"]);
    }
}

#[test]
fn a_file_that_says_nothing_is_no_experiment() {
    for text in [
        "",
        "# capacity = 3\n\n",
        "title = 'A title'\n",
        "[check]\npin = true\n",
    ] {
        Desk::new()
            .write("e.toml", text)
            .refuses("run e.toml --dry-run", &["e.toml", "no experiment"]);
    }
}

#[test]
fn a_long_table_has_one_header_and_every_row() {
    let (desk, line) = (
        Desk::new(),
        "run --requests 1000 --objects 50 --topology line:1 --strategy lce --capacity 3 --seeds 60 --no-optimum -o out",
    );
    let runs = desk.json(line);
    let windows = runs
        .as_array()
        .unwrap()
        .iter()
        .map(|run| run["windows"].as_array().unwrap().len());
    let (rows, table) = (windows.sum::<usize>(), desk.text("out/per_window.csv"));
    assert!(rows > 4096);
    assert_eq!(
        table.lines().filter(|it| it.starts_with("lce,")).count(),
        rows
    );
    assert_eq!(table.lines().count(), 1 + rows);
}
