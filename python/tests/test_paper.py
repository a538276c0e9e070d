"""From an idea to a paper: schemes that plan, the environment, figures, and a folder that repeats."""

import json
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import enroute

WORKLOAD = {"requests": 3000, "objects": 200, "size": "uniform:min=1B:max=99B", "capacity": 9}


def counts(run):
    return {key: run[key] for key in run.keys() - {"strategy", "settings", "warnings"}}


def play(env, decide, seed=None):
    """The run, and the sum of its rewards."""
    (observation, info), rewards, has_ended = env.reset(seed=seed), 0.0, False
    while not has_ended:
        assert observation in env.observation_space
        observation, reward, has_ended, _, info = env.step(decide(observation))
        rewards += reward
    return info["run"], rewards


def test_the_environment_passes_gymnasiums_checker():
    check_env(enroute.Env(**WORKLOAD), skip_render_check=True)


@pytest.mark.parametrize(
    "condition",
    [
        {},
        {"topology": "geant", "capacity": "400B"},
        {"ttl": "300ms", "policy": "sieve"},
        {"chunk_size": "40B"},
    ],
)
def test_an_agent_that_always_stores_is_lce(condition):
    settings = WORKLOAD | condition
    run, _ = play(enroute.Env(**settings), lambda _: 1, seed=5)
    assert counts(run) == counts(enroute.replay(strategy="lce", seed=5, **settings)[0])


def test_an_agent_that_stores_one_hop_down_is_lcd_and_is_paid_for_its_hits():
    settings = WORKLOAD | {"topology": "tree:2x3", "warmup": 0}
    env, hops = (
        enroute.Env(reward="hits", **settings),
        enroute.Env.FEATURES.index("hops_from_server"),
    )
    one_hop = env.reset()[0][hops]
    run, rewards = play(env, lambda observation: int(observation[hops] == one_hop), seed=1)
    lcd = enroute.replay(strategy="lcd", **settings)[0]
    assert (run["router_hits"], rewards) == (lcd["router_hits"], lcd["hits"])


@pytest.mark.parametrize("miss_hops", [None, 10])
def test_the_reward_in_hops_is_what_the_run_saves(miss_hops):
    settings = WORKLOAD | {"topology": "line:3", "warmup": 0, "miss_hops": miss_hops}
    run, rewards = play(enroute.Env(reward="hops", **settings), lambda _: 1)
    assert rewards == pytest.approx(run["requests"] * ((miss_hops or 3) - run["mean_hops"]))


def test_a_planner_evicts_from_every_machine_of_a_pool():
    class Sweeper(enroute.Placement):
        interval = 3

        def place(self, delivery):
            delivery.store_everywhere()

        def tick(self, control):
            for key in control.contents(0):
                control.evict(0, key)

    log = {"time": [0, 1, 2, 4, 5], "object": ["a"] * 5}
    settings = {"topology": "line:1", "capacity": 4, "caches": 2, "warmup": 0}
    assert enroute.replay(log, strategy=Sweeper, **settings)[0]["hits"] == 1


def test_only_the_environment_imports_gymnasium():
    code = "import sys, enroute; enroute.replay(requests=9); assert 'gymnasium' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


class ReadAhead(enroute.Placement):
    def place(self, delivery):
        delivery.store_everywhere()
        edge = delivery.route()[0]
        for chunk in range(delivery.chunk + 1, delivery.chunks)[:2]:
            delivery.prefetch(edge, delivery.name, chunk)


def test_a_class_prefetches_as_the_built_in_does():
    runs = enroute.replay(strategy=["prefetch", ReadAhead], chunk_size="10B", abort=0.2, **WORKLOAD)
    assert counts(runs[0]) == counts(runs[1])
    assert 0 < runs[0]["unused_prefetch_ratio"] < 1


class Prophet(enroute.Placement):
    interval = 1

    def place(self, delivery):
        pass

    def tick(self, control):
        control.fetch(0, "b")


class Oracle(Prophet):
    clairvoyant = True


def test_only_a_clairvoyant_class_names_what_nobody_has_asked_for():
    log, settings = (
        {"time": [0, 2], "object": ["a", "b"]},
        {"topology": "line:1", "capacity": 1, "warmup": 0},
    )
    (run,) = enroute.replay(log, strategy=Oracle, **settings)
    assert (run["hits"], run["clairvoyant"], run["bound"]) == (1, True, "any_strategy")
    with pytest.raises(ValueError, match="clairvoyant"):
        enroute.replay(log, strategy=Prophet, **settings)


class Witness(enroute.Placement):
    def __init__(self, chances=None):
        self.chances = chances

    def start(self):
        self.held = [set() for _ in self.routers]
        self.chances /= 2

    def place(self, delivery):
        for router in delivery.caches_below():
            assert self.held[router] == set(delivery.contents(router))
            if delivery.chance(self.chances[router]) and delivery.store_at(router):
                self.held[router].add(delivery.key)

    def on_evict(self, router, key):
        self.held[router].remove(key)

    def counts(self):
        return {"held": np.int64(sum(map(len, self.held))), "chance": np.float32(self.chances[0])}


def test_a_class_takes_an_array_hears_of_evictions_and_is_read_afterwards():
    chances = np.array([0.5, 0.0, 2.0])
    runs = enroute.replay(
        strategy=Witness(chances), topology="line:3", seeds=2, **WORKLOAD | {"warmup": 0}
    )
    assert chances.tolist() == [0.5, 0.0, 2.0]
    for number, run in enumerate(runs):
        assert (run["counts"], run["values"]) == ({"held": 18}, {"chance": 0.25})
        (witness,) = runs.instances(number)
        assert (
            [len(keys) for keys in witness.held]
            == [it["used"] for it in run["routers"]]
            == [9, 0, 9]
        )


def test_a_class_sees_the_network_that_networkx_sees():
    (scheme,) = enroute.replay(strategy=ReadAhead, topology="geant", **WORKLOAD).instances()
    network, graph = scheme.network, scheme.network.to_networkx()
    assert nx.is_connected(graph) and len(graph) == len(network.routers)
    for router in graph:
        route = network.route(0, router)
        assert network.distance(0, router) == len(route) - 1
        assert network.delay(0, router) == pytest.approx(nx.path_weight(graph, route, "delay_ms"))
        assert network.neighbors(router) == sorted(graph[router])


@pytest.mark.parametrize(
    ("file", "name"), [("latency_aware.py", "LatencyAware"), ("planner.py", "Planner")]
)
def test_the_examples_are_short_fair_and_beat_lce(root, file, name):
    path = root / "examples/python" / file
    scheme = runpy.run_path(str(path))[name]
    assert len(path.read_text().splitlines()) < 40
    enroute.testing.check(scheme(interval=5.0) if name == "Planner" else scheme)
    settings = {
        "topology": "tree:2x3",
        "requests": 40_000,
        "objects": 1000,
        "clients": 4,
        "rate": 1,
    }
    lce, ours = enroute.replay(strategy=["lce", scheme], capacity=20, **settings)
    assert ours["mean_latency_ms"] < lce["mean_latency_ms"]


def test_the_agent_learns_to_beat_lce(root):
    agent = runpy.run_path(str(root / "examples/python/agent.py"))
    agent["SETTINGS"].update(requests=15_000, objects=500)
    savings = agent["main"]()
    assert (
        list(savings) == ["agent", "lce", "lcd", "adaptive"] and savings["agent"] > savings["lce"]
    )


def test_charts_and_tables_take_the_keys_of_an_experiment_file():
    runs = enroute.replay(**WORKLOAD | {"strategy": ["lce", "lcd"], "capacity": [3, 9]})
    runs.chart(x="capacity", y="hit_ratio", series="strategy", labels={"lcd": "LCD"}).save(
        "hits.pdf"
    )
    assert Path("hits.pdf").read_bytes().startswith(b"%PDF")
    table = runs.table(rows="strategy", columns="capacity", value="hit_ratio", intervals=False)
    assert f"\\textbf{{{max(100 * run['hit_ratio'] for run in runs):.1f}}}" in table.to_latex()
    with pytest.raises(enroute.SettingError, match="capacity"):
        runs.table(rows="strategy", value="hits")


def test_a_folder_with_a_graph_and_a_plugin_repeats_in_another_place(root):
    graph = nx.cycle_graph(5)
    graph.nodes[0]["origin"] = "server"
    Path("mine.py").write_text(
        (root / "examples/python/classics.py").read_text() + "\nopen('ran', 'w').close()\n"
    )
    log = {"object": [it * it % 31 for it in range(400)], "client": [it % 7 for it in range(400)]}
    enroute.run(
        log, topology=graph, strategy=["lce", "LCD"], capacity=3, plugin="mine.py", output="out"
    )
    Path("mine.py").unlink()
    moved = Path(shutil.move("out", "far away")).resolve()

    def call(line):
        program = Path(sys.executable).with_name("enroute")
        return subprocess.run(
            [program, *shlex.split(line)[1:]], cwd=moved, capture_output=True
        ).returncode

    assert (call("enroute report ."), call("enroute run experiment.toml -o unasked")) == (0, 2)
    assert not (moved / "ran").exists()
    assert call(json.loads((moved / "manifest.json").read_text())["command"]) == 0
    for table in ("results.csv", "per_router.csv", "summary.tex"):
        assert (moved / "again" / table).read_bytes() == (moved / table).read_bytes()
