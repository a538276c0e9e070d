"""A cache-network simulator.

Each command of `enroute` is a function here, whose keyword arguments are its flags:

>>> import enroute
>>> runs = enroute.replay(requests=10_000, strategy=["lce", "lcd"], capacity=50)
>>> [run["strategy"] for run in runs]
['lce', 'lcd']

A list is a sweep, and a strategy or a policy can be a class of your own: see `Placement`,
`Strategy` and `Policy`.
"""

from typing import TYPE_CHECKING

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
from ._core import Control, Delivery, Network, Request, Search
from ._runs import Chart, PaperTable, Runs, Table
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

if TYPE_CHECKING:
    from ._env import Env as Env
else:

    def __getattr__(name: str) -> type:
        """Imports `Env`, and with it Gymnasium, only when it is used."""
        if name != "Env":
            raise AttributeError(f"module 'enroute' has no attribute {name!r}")
        try:
            from ._env import Env
        except ModuleNotFoundError as error:
            raise ImportError("enroute.Env needs Gymnasium: pip install gymnasium") from error
        return Env


# `list` is left out, so that a star import does not hide the built-in one, and `Env`, so that it
# needs no Gymnasium.
__all__ = [
    "Caveat",
    "Chart",
    "Control",
    "DataError",
    "Delivery",
    "Error",
    "HandleError",
    "Network",
    "OverloadError",
    "PaperTable",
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
