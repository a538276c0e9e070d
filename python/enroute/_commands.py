"""A function for each command.

Its inputs are paths, traces or tables. Its keyword arguments are the command's flags, which
`enroute COMMAND --help` lists, and it returns what `--json` prints.
"""

import builtins
from typing import Any, cast

from ._call import Call
from ._runs import Runs
from ._trace import Trace


def ingest(*inputs: object, **settings: object) -> Trace:
    """Packs logs, folders or archives into a trace. With `output=`, the file is kept there."""
    return Trace._made("ingest", inputs, settings)


def generate(**settings: object) -> Trace:
    """Makes a synthetic trace, as in `requests=10**6, objects=10**5, alpha=0.9`."""
    return Trace._made("generate", [], settings)


def replay(*inputs: object, **settings: object) -> Runs:
    """Replays logs, a trace, a table or an experiment file; with none, a synthetic workload.

    A list of values is a sweep. `strategy=` and `policy=` also take your own classes, or
    instances of them for their parameters, and `topology=` a graph of networkx. With `output=`,
    the runs are kept in that folder and reused. With `dry_run=True` it returns a list of the runs.
    """
    return cast(Runs, Call("replay").answer(inputs, settings))


def run(*inputs: object, **settings: object) -> Runs:
    """Does what `replay` does, finds the bounds, and writes the report into `output=`.

    With `slurm=True` and no `wait=True`, it returns a dict of the jobs.
    """
    return cast(Runs, Call("run").answer(inputs, settings))


def inspect(*inputs: object, **settings: object) -> dict[str, Any]:
    """Says what a trace or a log holds."""
    return cast("dict[str, Any]", Call("inspect").answer(inputs, settings))


def export(*inputs: object, **settings: object) -> dict[str, Any]:
    """Writes a trace for other tools, as in `to="csv", output="log.csv"`."""
    return cast("dict[str, Any]", Call("export").answer(inputs, settings))


def calibrate(*inputs: object, **settings: object) -> dict[str, Any]:
    """Compares a model of one cache with what that cache has logged."""
    return cast("dict[str, Any]", Call("calibrate").answer(inputs, settings))


def advise(*inputs: object, **settings: object) -> dict[str, Any]:
    """Says why a cache misses and what to change. The page and the patches go into `output=`."""
    return cast("dict[str, Any]", Call("advise").answer(inputs, settings))


def diff(old: object, new: object, **settings: object) -> dict[str, Any]:
    """Says why the hit ratio differs between two logs."""
    return cast("dict[str, Any]", Call("diff").answer([old, new], settings))


def report(*inputs: object, **settings: object) -> dict[str, Any]:
    """Makes tables, charts and report.html from the results that folders keep."""
    return cast("dict[str, Any]", Call("report").answer(inputs, settings))


def check(*inputs: object, **settings: object) -> dict[str, Any]:
    """Compares results with a baseline, or `config=` with `against=`. `passed` has the verdict."""
    return cast("dict[str, Any]", Call("check").answer(inputs, settings))


def optimum(*inputs: object, **settings: object) -> Any:
    """Finds the best fixed placement. A sweep gives a list of answers."""
    return Call("optimum").answer(inputs, settings)


def bound(*inputs: object, **settings: object) -> Any:
    """Proves what no strategy can save more than. A sweep gives a list of answers."""
    return Call("bound").answer(inputs, settings)


def model(*inputs: object, **settings: object) -> Any:
    """Predicts hit ratios by an analytic model. A sweep gives a list of answers."""
    return Call("model").answer(inputs, settings)


def mrc(*inputs: object, **settings: object) -> dict[str, Any]:
    """Gives LRU's miss ratio at every capacity."""
    return cast("dict[str, Any]", Call("mrc").answer(inputs, settings))


def size(*inputs: object, **settings: object) -> builtins.list[dict[str, Any]]:
    """Finds the capacity that a target takes, as in `target={"traffic_saving": 0.4}`."""
    return cast("builtins.list[dict[str, Any]]", Call("size").answer(inputs, settings))


def topology(spec: object, **settings: object) -> dict[str, Any]:
    """Describes a topology by its name, file or graph, or with `output=` writes it as CSV files."""
    return cast("dict[str, Any]", Call("topology").answer([spec], settings))


def config(file: object, **settings: object) -> dict[str, Any]:
    """Says what is understood of an nginx.conf, a VCL or a squid.conf, and what its log needs."""
    return cast("dict[str, Any]", Call("config").answer([file], settings))


def list(kind: str, **settings: object) -> builtins.list[dict[str, Any]]:
    """Lists the strategies, policies, servers, topologies, formats or metrics."""
    return cast("builtins.list[dict[str, Any]]", Call("list").answer([kind], settings))


def completions(shell: str) -> str:
    """A script that completes the command's flags in a shell."""
    return cast(str, Call("completions").answer([shell], {}))


def man_pages(**settings: object) -> dict[str, Any]:
    """Writes the command's man pages into `output=`."""
    return cast("dict[str, Any]", Call("man-pages").answer([], settings))
