"""A cache-network simulator.

Each command of `enroute` is a function here, whose keyword arguments are its flags:

>>> import enroute
>>> runs = enroute.replay(requests=10_000, strategy=["lce", "lcd"], capacity=50)
>>> [run["strategy"] for run in runs]
['lce', 'lcd']

A list is a sweep, and a strategy or a policy can be a class of your own: see `Placement`,
`Strategy` and `Policy`.
"""

from . import testing
from ._commands import (
    advise,
    bound,
    calibrate,
    check,
    completions,
    config,
    diff,
    export,
    generate,
    ingest,
    inspect,
    man_pages,
    model,
    mrc,
    optimum,
    replay,
    report,
    run,
    size,
    topology,
)
from ._commands import list as list
from ._core import VERSION as __version__
from ._core import Delivery, Request, Search
from ._runs import Chart, Runs, Table
from ._schemes import Placement, Policy, Strategy
from ._trace import Trace
from .errors import (
    Caveat,
    DataError,
    Error,
    HandleError,
    OverloadError,
    RefusedError,
    SettingError,
)

# `list` is left out, so that a star import does not hide the built-in one.
__all__ = [
    "Caveat",
    "Chart",
    "DataError",
    "Delivery",
    "Error",
    "HandleError",
    "OverloadError",
    "Placement",
    "Policy",
    "RefusedError",
    "Request",
    "Runs",
    "Search",
    "SettingError",
    "Strategy",
    "Table",
    "Trace",
    "__version__",
    "advise",
    "bound",
    "calibrate",
    "check",
    "completions",
    "config",
    "diff",
    "export",
    "generate",
    "ingest",
    "inspect",
    "man_pages",
    "model",
    "mrc",
    "optimum",
    "replay",
    "report",
    "run",
    "size",
    "testing",
    "topology",
]
