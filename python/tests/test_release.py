"""The script that gets a checkout ready to be packaged."""

import importlib.metadata
import re
import shutil
import subprocess
import sys
from pathlib import Path


def prepare(root, ref):
    for name in ("Cargo.toml", "README.md", "pyproject.toml"):
        shutil.copy(root / name, name)
    command = [sys.executable, root / ".github/release.py", "team/enroute", ref]
    return subprocess.run(command, capture_output=True, text=True)


def test_a_tag_must_name_the_version(root):
    done = prepare(root, "refs/tags/v99.0.0")
    assert done.returncode == 1 and "v99.0.0" in done.stderr


def test_every_link_of_the_readme_leads_to_a_file_under_the_tag(root):
    tag = "v" + importlib.metadata.version("enroute-sim")
    assert prepare(root, f"refs/tags/{tag}").returncode == 0
    links = re.findall(r'(?:\]\(|src=")([^)"#]+)', Path("README.md").read_text("utf-8"))
    assert len(links) > 20
    for link in links:
        start, _, file = link.partition(f"/{tag}/")
        assert start.startswith("https://") and (root / file).is_file(), link
