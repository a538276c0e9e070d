import json
import runpy
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture(autouse=True)
def desk(tmp_path, monkeypatch):
    """Every test works in an empty folder, beside the sample logs."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "traces").symlink_to(ROOT / "traces")


@pytest.fixture
def root():
    return ROOT


@pytest.fixture
def classics():
    return SimpleNamespace(**runpy.run_path(str(ROOT / "examples/python/classics.py")))


@pytest.fixture
def command():
    """Runs the wheel's `enroute`, and gives its status, its JSON and its messages."""

    def run(line):
        program = Path(sys.executable).with_name("enroute")
        done = subprocess.run([program, *line.split(), "--json"], capture_output=True, text=True)
        answer = json.loads(done.stdout) if done.stdout.startswith(("{", "[")) else done.stdout
        return SimpleNamespace(status=done.returncode, answer=answer, said=done.stderr)

    return run
