"""Strategies and policies in Python."""

import dataclasses
import importlib
import os
import random
import sys
import threading
import traceback
from dataclasses import dataclass
from pathlib import Path

import pytest

import enroute

WORKLOAD = {"requests": 5000, "objects": 300, "size": "uniform:min=1B:max=99B", "seed": 3}
TINY = {"requests": 50, "objects": 9, "capacity": 2}


def counts(run):
    return {key: run[key] for key in run.keys() - {"strategy", "policy", "settings", "warnings"}}


@pytest.mark.parametrize(
    "condition",
    [
        {"capacity": 9},
        {"capacity": "400B", "topology": "geant"},
        {"budget": 200, "allocate": "degree", "ttl": "300ms"},
        {"capacity": 9, "lookup_time": "100us", "bandwidth": "10Mbps", "pit": True},
    ],
)
def test_the_classics_give_the_built_in_counts(classics, condition):
    pairs = [
        {"strategy": ["lcd", classics.LCD]},
        {"strategy": ["probcache", classics.ProbCache]},
        {"strategy": ["probcache:window=2.5", classics.ProbCache(2.5)]},
        {"strategy": ["nrr:place=lcd", "nrr:place=LCD"], "plugin": classics.LCD},
        {"strategy": "lce", "policy": ["sieve", classics.Sieve]},
        {"strategy": "mcd", "policy": ["sieve", classics.Sieve]},
    ]
    for pair in pairs:
        built_in, ours = enroute.replay(**WORKLOAD, **condition, **pair)
        assert counts(ours) == counts(built_in)
        assert ours["hits"] > 100


class Edge(enroute.Strategy):
    def serve(self, search):
        edge = search.here
        search.look()
        delivery = search.along_route(look=False)
        if edge in delivery.caches_below():
            delivery.store_at(edge)


class AskNeighbors(enroute.Strategy):
    name = "ask"

    def start(self):
        self.found = 0

    def serve(self, search):
        if not search.look():
            for neighbor in search.neighbors(search.here):
                if search.probe(neighbor):
                    self.found += 1
                    search.go_to(neighbor)
                    break
        search.along_route().store_everywhere()

    def counts(self):
        return {"found": self.found}

    def state_bytes(self):
        return [7] * len(self.routers)


def test_a_strategy_steers_and_is_charged_for_it():
    built_in, ours = enroute.replay(**WORKLOAD, capacity=9, strategy=["edge", Edge])
    assert counts(ours) == counts(built_in) | {"bound": "any_strategy"}
    log = {"router": ["r01", "r02"], "object": ["x", "x"]}
    [run] = enroute.replay(log, topology="tree:2x2", strategy=AskNeighbors, capacity=1, warmup=0)
    assert (run["strategy"], run["counts"], run["state_bytes"]) == ("ask", {"found": 1}, 7)
    assert (run["control_messages"], run["mean_latency_ms"]) == (4, (4 + 64 + 4 + 4) / 2)
    with pytest.raises(enroute.RefusedError, match="--strategy ask"):
        enroute.replay(**TINY, strategy=AskNeighbors, lookup_time="1us")


@dataclass
class Coin(enroute.Placement):
    p: float = 0.5
    is_on: bool = True

    def place(self, delivery):
        if self.is_on and self.random.random() < self.p:
            delivery.store_everywhere()


def test_parameters_and_seeds_reach_a_class():
    strategies = [Coin(1), "Coin:p=0,1", Coin(is_on=False), "lce"]
    runs = enroute.replay(**WORKLOAD, capacity=9, strategy=strategies)
    assert [it["strategy"] for it in runs] == ["Coin:p=1", "Coin:p=0", "Coin:is_on=false", "lce"]
    assert [it["hits"] for it in runs] == [runs[3]["hits"], 0, 0, runs[3]["hits"]]
    trace = enroute.generate(**WORKLOAD)
    first, second = enroute.replay(trace, capacity=9, strategy=Coin, topology="line:1", seeds=2)
    assert first["routers"] != second["routers"]
    for bad in ["Coin:p=often", "Coin:q=1", "Coin:is_on=2"]:
        with pytest.raises(enroute.SettingError, match="Coin"):
            enroute.replay(**TINY, strategy=bad, plugin=Coin)


def test_a_class_is_in_the_report():
    report = enroute.replay(**TINY, strategy=["lce", Coin]).report("out")
    assert "Coin" in report.read_text()


def placing(act):
    return type("Mine", (enroute.Placement,), {"place": lambda self, delivery: act(delivery)})


def test_an_exception_arrives_as_it_was_raised():
    def faulty(delivery):
        return {}[delivery.key]

    for function, settings in [
        (enroute.replay, TINY),
        (enroute.size, {"requests": 50, "target": "hit_ratio=0.1"}),
    ]:
        with pytest.raises(KeyError) as raised:
            function(**settings, strategy=["lce", placing(faulty)])
        assert traceback.extract_tb(raised.tb)[-1].line == "return {}[delivery.key]"


def test_a_handle_that_is_kept_raises():
    kept = []
    with pytest.raises(enroute.HandleError):
        enroute.replay(
            **TINY, strategy=placing(lambda it: (kept.append(it), kept[0].store_everywhere()))
        )
    for use in [lambda: kept[0].key, lambda: kept[-1].store_at(0)]:
        with pytest.raises(enroute.HandleError):
            use()

    def from_another_thread(delivery):
        def use():
            with pytest.raises(enroute.HandleError):
                delivery.store_everywhere()
            kept.append("refused")

        thread = threading.Thread(target=use)
        thread.start()
        thread.join()

    enroute.replay(**TINY, strategy=placing(from_another_thread))
    assert kept.count("refused") == 50

    class Twice(enroute.Strategy):
        def serve(self, search):
            search.along_route()
            search.look()

    with pytest.raises(enroute.HandleError, match="has ended"):
        enroute.replay(**TINY, strategy=Twice)


@pytest.mark.parametrize(
    ("act", "text"),
    [
        (lambda it: [it.store_at(router) for router in range(15)], "not among"),
        (lambda it: [it.holds(router) for router in range(15)], "idealised"),
        (lambda it: it.evict(it.route()[0], it.key), "manages_room"),
        (lambda it: it.neighbors(70_000), "no router"),
        (lambda it: it.holds(it.route()[0], 10**12), "no key"),
        (lambda it: it.choose(0), "zero"),
    ],
)
def test_a_class_cannot_cheat_or_crash(act, text, capfd):
    with pytest.raises(ValueError, match=text):
        enroute.replay(**TINY, strategy=placing(act))
    assert capfd.readouterr().err == ""


def test_a_policy_must_evict_what_it_holds(classics):
    class Wrong(classics.Sieve):
        def evict(self):
            return 10**6

    with pytest.raises(ValueError, match="does not hold"):
        enroute.replay(**TINY, policy=Wrong)
    with pytest.raises(enroute.SettingError, match="lacks the method place"):
        enroute.replay(**TINY, strategy=type("Blank", (enroute.Placement,), {}))


PLUGIN = """import enroute, helper
class Mine(enroute.Placement):
    def place(self, delivery):
        print("placing")
        if helper.STORES:
            delivery.store_everywhere()
"""
LINE = "replay --requests 50 --objects 9 --capacity 2 --strategy lce,Mine --plugin p/mine.py -o out"


def test_a_change_to_a_plugin_or_its_helper_retires_only_its_runs(command):
    Path("p").mkdir()
    Path("p/mine.py").write_text(PLUGIN)
    Path("p/helper.py").write_text("STORES = True")
    lce, mine = command(LINE).answer
    assert mine["hits"] == lce["hits"] > 0
    assert "Reusing 2 of 2" in command(LINE).said
    Path("p/mine.py").write_text(PLUGIN + "\n# changed")
    assert "Reusing 1 of 2" in command(LINE).said
    Path("p/helper.py").write_text("STORES = False ")
    assert command(LINE).answer[1]["hits"] == 0
    assert command("list strategies --plugin p/mine.py").answer[-1]["name"] == "Mine"
    check = LINE.replace("replay", "check") + " --baseline b.toml"
    assert command(check + " --update").status == command(check).status == 0
    Path("p/helper.py").write_text("STORES = 'again'")
    assert command(check).status == 1


@pytest.mark.parametrize(
    ("source", "text"),
    [
        (
            PLUGIN.replace("helper.STORES", "1 / 0").replace(", helper", ""),
            'mine.py", line 5, in place',
        ),
        ("class (", "SyntaxError"),
        ("import absent", "line 1"),
        ("", "has no Placement"),
    ],
)
def test_the_command_shows_a_plugins_fault(command, source, text):
    Path("p").mkdir()
    Path("p/mine.py").write_text(source)
    done = command(LINE)
    assert (done.status, text in done.said, "panicked" in done.said) == (2, True, False), done.said


def test_a_plugins_helper_is_read_anew_whatever_python_remembers(monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    monkeypatch.syspath_prepend(".")
    Path("mine.py").write_text(PLUGIN)
    Path("other.py").write_text("from mine import Mine\nclass Sub(Mine): pass")
    Path("helper.py").write_text("STORES = 1")
    helper, stamp = importlib.import_module("helper"), Path("helper.py").stat().st_mtime
    settings = {**TINY, "plugin": ["mine.py", "other.py"], "strategy": ["Mine", "Sub"]}
    try:
        assert all(it["hits"] > 0 for it in enroute.replay(**settings, output="out"))
        Path("helper.py").write_text("STORES = 0")
        os.utime("helper.py", (stamp, stamp))
        assert [it["hits"] for it in enroute.replay(**settings, output="out")] == [0, 0]
    finally:
        assert sys.modules.pop("helper") is helper


def test_ordinary_classes_take_their_parameters_and_no_later_change():
    @dataclasses.dataclass(frozen=True)
    class Frozen(enroute.Placement):
        stores: bool = True

        def place(self, delivery):
            if self.stores:
                delivery.store_everywhere()

    class Passing(Frozen):
        def __init__(self, unused=1, **others):
            super().__init__(**others)

    runs = enroute.replay(**TINY, strategy=[Frozen(), Passing(), Passing(stores=False)])
    assert [it["hits"] > 0 for it in runs] == [True, True, False]
    changed = Passing()
    vars(changed)["stores"] = False
    with pytest.raises(enroute.SettingError, match="stores: was set afterwards"):
        enroute.replay(**TINY, strategy=changed)


def test_a_generator_is_refused_since_it_would_never_run():
    class Lazy(enroute.Placement):
        def place(self, delivery):
            yield delivery.store_everywhere()

    with pytest.raises(enroute.SettingError, match="place: must act at once"):
        enroute.replay(**TINY, strategy=Lazy)


def test_a_class_in_memory_is_never_taken_for_its_earlier_self():
    acts = [lambda it: it.store_everywhere(), lambda it: None]
    hits = [enroute.replay(**TINY, strategy=placing(it), output="out")[0]["hits"] for it in acts]
    assert hits[0] > hits[1] == 0


def test_sound_classes_pass_the_check(classics):
    for scheme in [classics.LCD, classics.ProbCache(2), classics.Sieve, AskNeighbors, Coin]:
        enroute.testing.check(scheme, cases=5)


def test_the_check_finds_each_kind_of_fault():
    shared = []

    def by_class(delivery):
        shared.append(1)
        if len(shared) % 3:
            delivery.store_everywhere()

    faults = [
        (lambda it: random.random() < 0.5 and it.store_everywhere(), "same seed"),
        (by_class, "same seed"),
        (lambda it: it.key % 2 and it.store_everywhere(), "numbers of keys"),
    ]
    for act, rule in faults:
        with pytest.raises(AssertionError, match=rule):
            enroute.testing.check(placing(act))

    class Peeks(enroute.Placement):
        def __init__(self, folder=""):
            self.folder = folder

        def place(self, delivery):
            if len({it.split(",")[2] for it in self.rows[200:]}) > 3:
                delivery.store_everywhere()

        def start(self):
            [log] = Path(self.folder).glob("*/log.csv")
            self.rows = sorted(log.read_text().split()[1:], key=lambda it: int(it.split(",")[0]))

    with pytest.MonkeyPatch.context() as patch, pytest.raises(AssertionError, match="later ones"):
        patch.setattr("tempfile.tempdir", str(Path.cwd()))
        enroute.testing.check(Peeks("."))


def test_state_that_outlasts_a_run_is_found():
    class Hoarder(enroute.Placement):
        def place(self, delivery):
            if delivery.key in seen:
                delivery.store_everywhere()
            seen.add(delivery.key)

    seen = set()
    with pytest.raises(AssertionError, match="the same seed"):
        enroute.testing.check(Hoarder)
