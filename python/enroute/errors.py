"""What can go wrong. An exception in a class of your own is raised as it was."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ._runs import Runs


class Error(Exception):
    """Any error of enroute. Its text names the place and the cause."""

    runs: Runs | None = None
    """The runs that ended, if only others failed."""


class SettingError(Error, ValueError):
    """A setting or a parameter is unknown, or its value is wrong."""


class RefusedError(SettingError):
    """Settings that are each valid have no meaning together."""


class DataError(Error):
    """A log, a trace, a topology or another file cannot be read, understood or written."""


class OverloadError(Error):
    """A store or a link is offered more work than it can do."""


class HandleError(Error, RuntimeError):
    """A search or a delivery is used after its time."""


class Caveat(UserWarning):
    """What was assumed, mended or left out, or makes a result weak."""
