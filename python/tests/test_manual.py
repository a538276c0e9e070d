"""The examples run, and the stubs say what the module does."""

import ast
import doctest
import os
import re
import shutil
import subprocess
from pathlib import Path

import nbclient
import nbformat
import pytest

import enroute
from enroute import _core, _schemes


def test_the_notebook_ends_in_a_figure(root):
    folder = Path("examples/python")
    folder.mkdir(parents=True)
    notebook = nbformat.read(root / folder / "new-strategy.ipynb", as_version=4)
    resources = {"metadata": {"path": str(folder)}}
    nbclient.NotebookClient(notebook, resources=resources).execute()
    assert "image/png" in notebook.cells[-1].outputs[0]["data"]
    assert "SecondSight:names=100" in (folder / "saving.svg").read_text()


def test_the_manuals_examples_run(root):
    blocks = re.findall(r"```python\n(.*?)```", (root / "docs/python.md").read_text(), re.DOTALL)
    assert len(blocks) > 3
    names = {"__name__": "manual"}
    for block in blocks:
        exec(block, names)


def test_the_docstrings_examples_run():
    for module in (enroute, _schemes):
        outcome = doctest.testmod(module)
        assert outcome.attempted and not outcome.failed


def test_the_stubs_have_the_modules_docstrings_and_the_manual_its_names(root):
    stubs = ast.parse(Path(_core.__file__).with_name("_core.pyi").read_text())
    manual = (root / "docs/python.md").read_text()
    for stub in stubs.body:
        if isinstance(stub, ast.ClassDef) and stub.name in enroute.__all__:
            for member in stub.body[1:]:
                real = getattr(getattr(_core, stub.name), member.name)
                assert ast.get_docstring(member).split() == real.__doc__.split()
                assert f"`{member.name}" in manual


def test_a_plugin_runs_under_slurm(command, root):
    if not shutil.which("sinfo") or subprocess.run(["sinfo"], capture_output=True).returncode:
        assert os.environ.get("CI") != "true", "CI=true needs Slurm"
        pytest.skip("Slurm is absent")
    shutil.copy(root / "examples/python/classics.py", "mine.py")
    line = "run --requests 500 --capacity 5 --strategy lcd,LCD --plugin mine.py --slurm --wait"
    done = command(line + " --slurm-tasks 1")
    assert done.status == 0, done.said
    assert done.answer[0]["hits"] == done.answer[1]["hits"] > 0
