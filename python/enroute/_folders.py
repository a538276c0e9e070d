"""Temporary folders."""

import os
import shutil
import tempfile
import weakref
from pathlib import Path


def folder_for(owner: object) -> Path:
    """One that goes when its owner does."""
    folder = tempfile.mkdtemp(prefix="enroute-")
    weakref.finalize(owner, remove, folder, os.getpid())
    return Path(folder)


def remove(folder: str, process: int) -> None:
    # A forked child has only a copy of the owner.
    if os.getpid() == process:
        shutil.rmtree(folder, ignore_errors=True)
