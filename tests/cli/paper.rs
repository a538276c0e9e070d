//! Declared figures and tables, and the folder that repeats them.

use std::process::Command;

use serde_json::Value;

use crate::desk::{Desk, common_log, has_program, own};

const SWEEP: &str = r#"
requests = 3000
objects = 300
topology = "tree:2x3"
alpha = [0.7, 0.9]
capacity = [3, 9, 27]
strategy = ["lce", "lcd", "prob:p=0.1", "prob:p=0.5"]
seeds = 3
"#;

const DECLARED: &str = r#"
[labels]
lcd = "LCD & co_1"
"prob:p=0.5" = "Δ ≈ ∞"

[[figure]]
name = "lines"
x = "capacity"
y = "traffic_saving"
series = "strategy"
where = { alpha = 0.9 }

[[figure]]
name = "bars"
kind = "bars"
x = "router"
y = "100 * hits / arrivals"
series = "strategy"
where = { alpha = 0.9, capacity = 9 }

[[figure]]
name = "time"
x = "time"
y = "hit_ratio"
series = "strategy"
where = { alpha = 0.9, capacity = 9 }

[[figure]]
name = "latency"
kind = "distribution"
x = "latency"
series = "strategy"
where = { alpha = 0.9, capacity = 9 }

[[figure]]
name = "heat"
kind = "heat_map"
x = "capacity"
y = "p"
value = "hit_ratio"
where = { alpha = 0.9, strategy = "prob" }

[[table]]
name = "latencies"
rows = "strategy"
columns = ["alpha", "capacity"]
value = "mean_latency_ms"

[[table]]
name = "hits"
rows = "strategy"
columns = "capacity"
value = "hits"
where = { alpha = 0.7 }
intervals = false
best = "most"
digits = 2
"#;

const FIGURES: [&str; 5] = ["lines", "bars", "time", "latency", "heat"];

fn declared() -> (Desk, Value) {
    let desk = Desk::new();
    let runs = desk
        .write("paper.toml", format!("{SWEEP}{DECLARED}"))
        .json("run paper.toml -o out --no-optimum");
    (desk, runs)
}

/// The `metric` of the runs of one strategy, capacity and alpha, for each seed.
fn by_seed(runs: &Value, [strategy, capacity, alpha]: [&str; 3], metric: &str) -> [f64; 3] {
    let is_chosen = |run: &&Value| {
        run["strategy"] == strategy
            && run["capacity"] == capacity
            && run["settings"]["alpha"] == alpha
    };
    let values = runs
        .as_array()
        .unwrap()
        .iter()
        .filter(is_chosen)
        .map(|run| run[metric].as_f64().unwrap());
    Vec::from_iter(values).try_into().unwrap()
}

#[test]
fn a_figure_has_the_mean_and_the_interval_of_its_runs_and_a_table_has_the_best_in_bold() {
    let (desk, runs) = declared();
    let savings = by_seed(&runs, ["lce", "9", "0.9"], "traffic_saving");
    let mean = savings.iter().sum::<f64>() / 3.0;
    let variance = savings.iter().map(|it| (it - mean).powi(2)).sum::<f64>() / 2.0;
    // Student's t for two degrees of freedom.
    let margin = 4.303 * (variance / 3.0).sqrt();
    let data = desk.text("out/charts/lines.csv");
    let row = data
        .lines()
        .find(|line| line.starts_with("lce,9"))
        .expect(&data);
    let numbers = Vec::from_iter(
        row.split(',')
            .skip(3)
            .map(|cell| cell.parse::<f64>().unwrap()),
    );
    assert!(
        (numbers[0] - mean).abs() < 1e-9 && (numbers[1] - margin).abs() < 1e-5,
        "{data}: {mean} ± {margin}"
    );
    assert_eq!(data.lines().count(), 1 + 4 * 3);

    let table = desk.text("out/tables/hits.md");
    for (column, capacity) in ["3", "9", "27"].into_iter().enumerate() {
        let hits = ["lce", "lcd", "prob:p=0.1", "prob:p=0.5"].map(|it| {
            by_seed(&runs, [it, capacity, "0.7"], "hits")
                .iter()
                .sum::<f64>()
        });
        let rows = table.lines().filter(|line| line.starts_with('|')).skip(2);
        let bold =
            Vec::from_iter(rows.map(|row| row.split('|').nth(column + 2).unwrap().contains("**")));
        assert_eq!(
            bold,
            hits.map(|own| hits.iter().all(|&other| own >= other)),
            "{table}"
        );
    }
    let page = desk.text("out/report.html");
    for name in FIGURES {
        assert!(
            desk.bytes(&format!("out/charts/{name}.pdf"))
                .starts_with(b"%PDF")
        );
        assert!(
            desk.path(&format!("out/charts/{name}.png")).exists()
                && desk.path(&format!("out/charts/{name}.svg")).exists()
        );
    }
    assert!(page.contains("LCD &amp; co_1"));
}

#[test]
fn figures_and_tables_fit_a_column_of_latex_and_carry_their_fonts() {
    if !has_program("pdflatex") || !has_program("pdffonts") {
        return;
    }
    let (desk, _) = declared();
    let figures = FIGURES
        .map(|name| format!("\\noindent\\includegraphics{{out/charts/{name}}}\n\n"))
        .concat();
    let tables = ["tables/latencies", "tables/hits", "summary"]
        .map(|name| format!("\\input{{out/{name}}}\n\n"))
        .concat();
    let preamble = r"\documentclass[twocolumn]{article}\usepackage{graphicx}\setlength\textwidth{6.9in}\setlength\columnsep{0.25in}";
    desk.write(
        "page.tex",
        format!("{preamble}\n\\begin{{document}}\n{figures}{tables}\\end{{document}}\n"),
    );
    let call = |program: &str, arguments: &[&str]| {
        let output = Command::new(program)
            .args(arguments)
            .current_dir(desk.path(""))
            .output()
            .unwrap();
        let said = String::from_utf8_lossy(&output.stdout).into_owned();
        assert!(output.status.success(), "{said}");
        said
    };
    let log = call(
        "pdflatex",
        &["-interaction=nonstopmode", "-halt-on-error", "page"],
    );
    assert!(!log.contains("Overfull \\hbox"), "{log}");
    let fonts = call("pdffonts", &["out/charts/lines.pdf"]);
    assert!(
        fonts.lines().count() > 2
            && fonts
                .lines()
                .skip(2)
                .all(|font| font.contains("yes yes yes")),
        "{fonts}"
    );
}

#[test]
fn a_declaration_that_cannot_be_drawn_is_refused_before_any_run() {
    let figure = |keys: &str| format!("[[figure]]\nname = 'f'\nseries = 'strategy'\n{keys}");
    let sound = "x = 'capacity'\ny = 'hit_ratio'\nwhere = { alpha = 0.9 }";
    for (declaration, cause) in [
        (figure("x = 'capacity'\ny = 'hit_ratio'"), "alpha"),
        (figure(&sound.replace("0.9", "0.8")), "no run has alpha"),
        (figure(&sound.replace("capacity", "capacty")), "capacty"),
        (
            figure(&format!("{sound}\nwidth = '3'")),
            "expected a length",
        ),
        (figure(&format!("{sound}\ncolour = 'red'")), "colour"),
        (figure(sound).replace("'f'", "'../f'"), "name"),
        (format!("{0}\n{0}", figure(sound)), "name"),
        (
            "[[table]]\nname = 't'\nrows = 'strategy'\ncolumns = 'alpha'\nvalue = 'hits'".into(),
            "capacity",
        ),
    ] {
        let desk = Desk::new();
        desk.write("paper.toml", format!("{SWEEP}{declaration}"))
            .refuses("run paper.toml -o out", &["paper.toml", cause]);
        assert!(!desk.path("out/runs").exists(), "{declaration}");
    }
    // Only the runs tell which columns there are. They are kept.
    let (desk, misspelt) = (
        Desk::new(),
        figure(&sound.replace("hit_ratio", "hit_ration")),
    );
    desk.write("paper.toml", format!("{SWEEP}{misspelt}"))
        .refuses(
            "run paper.toml -o out --no-optimum",
            &["figure f", "did you mean \"hit_ratio"],
        );
    assert!(desk.path("out/results.csv").exists());
}

#[test]
fn a_parameter_at_its_default_is_no_baseline() {
    let declared = "[[table]]\nname = 't'\nrows = 'strategy'\ncolumns = 'p'\nvalue = 'hits'\nwhere = { alpha = 0.7, capacity = 3 }";
    let desk = Desk::new();
    desk.write("paper.toml", format!("{SWEEP}{declared}"))
        .refuses(
            "run paper.toml --strategy lcd,prob,prob:p=0.5",
            &["prob leaves p at its default"],
        );
}

#[test]
fn seeds_with_windows_of_different_lengths_are_averaged_at_the_same_times() {
    let desk = Desk::new();
    desk.write("paper.toml", "requests = 2500\nobjects = 300\ncapacity = 9\nstrategy = 'lce'\nseeds = 4\n[[figure]]\nname = 'f'\nx = 'time'\ny = 'requests'");
    let runs = desk.json("run paper.toml -o out --no-optimum");
    let windows = Vec::from_iter(
        runs.as_array()
            .unwrap()
            .iter()
            .map(|run| run["windows"].as_array().unwrap()),
    );
    assert!(
        windows
            .iter()
            .any(|own| own[0]["length_s"] != windows[0][0]["length_s"])
    );
    let in_first_tenth = |own: &&Vec<Value>| {
        let count = (0.1 / own[0]["length_s"].as_f64().unwrap()).round() as usize;
        own[..count]
            .iter()
            .map(|window| window["requests"].as_f64().unwrap())
            .sum::<f64>()
    };
    let data = desk.text("out/charts/f.csv");
    let first: f64 = data
        .lines()
        .nth(1)
        .unwrap()
        .rsplit(',')
        .nth(1)
        .unwrap()
        .parse()
        .unwrap();
    assert_eq!(
        first,
        windows.iter().map(in_first_tenth).sum::<f64>() / 4.0,
        "{data}"
    );
}

#[test]
fn a_users_own_files_outlast_another_run() {
    let (desk, line) = (
        Desk::new(),
        "run log --no-optimum --strategy lce,lcd --capacity 5 -o out",
    );
    desk.write("log", common_log(0..200))
        .write("out/contents.csv", "mine")
        .run(line);
    let home = desk
        .path("out/carried")
        .read_dir()
        .unwrap()
        .next()
        .unwrap()
        .unwrap()
        .file_name();
    let own = [
        "out/charts/ranking-traffic_saving.pdf".into(),
        format!("out/carried/{}/notes", home.display()),
    ];
    own.iter().for_each(|file| _ = desk.write(file, "mine"));
    desk.write("log", common_log(0..300)).run(line);
    assert!(
        own.iter().all(|file| desk.text(file) == "mine") && desk.text("out/contents.csv") == "mine"
    );
    assert!(!desk.path("out/carried").join(home).join("log").exists());
}

#[test]
fn the_papers_worked_examples_give_the_papers_tables() {
    let desk = Desk::new();
    desk.run(&format!(
        "run {} -o out --no-optimum",
        own("studies/examples.toml")
    ));
    for (name, expected) in [
        (
            "popularity-driven-table-1",
            "r00 O1 O3, r01 O2 O2, r02 O2 O2, r03 O3 O1, r04 O3 O1, r05 O3 O1, r06 O3 O1",
        ),
        (
            "emc-table-2",
            "R1 O1 O2 O1, R2 O2 O3 O2, R3 O3 O1 O3, R4 O3 O4 O5, R5 O4 O4 O4, R6 O4 O4 O4, \
             R7 O4 O5 O3, R8 O4 O5 O3, R9 O4 O5 O3, R10 O4 O5 O3",
        ),
        ("abc-figure-2", "R1 C1 C2 C1 C2, R2 C1 C2 C2 C1"),
        ("abc-table-1", "C1 2 6 2 4, C2 6 2 4 2"),
    ] {
        let table = desk.text(&format!("out/tables/{name}.md"));
        let rows = table.lines().filter(|line| line.starts_with('|')).skip(2);
        let rows = rows.map(|row| row.trim_matches(['|', ' ']).replace(" | ", " "));
        assert_eq!(Vec::from_iter(rows).join(", "), expected);
    }
}

#[test]
fn a_model_is_drawn_beside_its_replay() {
    let desk = Desk::new();
    let predictions = desk.json(
        "model --topology line:2 --objects 300 --requests 3000 --capacity 5,20 --compare -o out",
    );
    let data = desk.text("out/charts/model.csv");
    for key in ["hit_ratio", "replayed_hit_ratio"] {
        assert!(
            data.contains(&predictions[1][key].to_string()[..6]),
            "{key}: {data}"
        );
    }
    assert!(desk.path("out/charts/model.pdf").exists());
}

#[test]
fn a_folder_repeats_in_another_place_and_tells_of_a_changed_input() {
    let (here, there) = (Desk::new(), Desk::new());
    here.write("access.log", common_log(0..600))
        .run("topology ring:5 -o net");
    here.write("paper.toml", "inputs = 'access.log'\ntopology = 'net'\nstrategy = ['lce', 'lcd']\ncapacity = 5\n[[table]]\nname = 't'\nrows = 'strategy'\nvalue = 'hits'");
    here.run("run paper.toml -o out --no-optimum");
    std::fs::rename(here.path("out"), there.path("moved")).unwrap();
    drop(here);
    let manifest: Value = serde_json::from_str(&there.text("moved/manifest.json")).unwrap();
    assert_eq!(manifest["enroute_version"], env!("CARGO_PKG_VERSION"));
    let repeat = || {
        let line = manifest["command"]
            .as_str()
            .unwrap()
            .strip_prefix("enroute ")
            .unwrap();
        let output = there
            .command(line)
            .current_dir(there.path("moved"))
            .output()
            .unwrap();
        assert!(output.status.success(), "{output:?}");
        String::from_utf8(output.stderr).unwrap()
    };
    assert!(!repeat().contains("has changed since"));
    for table in ["results.csv", "per_router.csv", "tables/t.tex"] {
        assert_eq!(
            there.text(&format!("moved/again/{table}")),
            there.text(&format!("moved/{table}"))
        );
    }
    let mut paths = manifest["inputs"]
        .as_array()
        .unwrap()
        .iter()
        .map(|input| input["path"].as_str().unwrap());
    let log = paths.find(|path| path.ends_with("access.log")).unwrap();
    there.write(&format!("moved/{log}"), common_log(0..500));
    assert!(repeat().contains("has changed since"));
}
