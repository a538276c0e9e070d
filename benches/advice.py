"""Holds `enroute advise` to real nginx and Varnish.

usage: advice.py ENROUTE FOLDER [--small]

The shop of `stamped.py` is played through each configuration in traces/shop, and then through
each patch that enroute offers for the log. The server must accept the patch, gain what was
promised, and give no client a reply that was meant for another. FOLDER keeps the logs and the
advice. With --small no store fills, so that no result depends on when a server trims its store.
"""

import argparse
import asyncio
import contextlib
import json
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import servers
import stamped
from traffic import LOOPBACK

SHOP = Path(__file__).resolve().parent.parent / "traces/shop"

# In points, of the gain in hits and of that in bytes.
TOLERANCE = 1.0

# A change that serves private replies to all. If no client notices it, the stamps prove nothing.
HARM = ("proxy_cache shop;", "proxy_cache shop; proxy_ignore_headers Cache-Control Set-Cookie;")


@dataclass(frozen=True)
class Run:
    config: Path
    requests: int
    # Varnish's store, which its configuration does not have.
    capacity: str
    # The `varnishncsa` command that writes the log, if one is wanted.
    logger: str = ""

    def is_varnish(self) -> bool:
        return self.config.suffix == ".vcl"

    def log(self) -> Path:
        return self.config.with_name("access.log")


def play(run: Run) -> stamped.Counts:
    """Plays the shop through a server, and leaves the log beside the configuration."""
    port, origin = servers.free_port(), servers.free_port()
    with tempfile.TemporaryDirectory() as scratch, contextlib.ExitStack() as stack:
        home = Path(scratch)
        # The servers give up root.
        home.chmod(0o777)
        text = run.config.read_text()
        text = re.sub(r"\b80[08]0\b", lambda it: str(port if it[0] == "8080" else origin), text)
        config = home / run.config.name
        config.write_text(re.sub(r"/var/(log|cache)/nginx|/run(?=/)", scratch, text))
        command = ["nginx", "-e", "stderr", "-g", "daemon off;", "-c", str(config)]
        if run.is_varnish():
            command = ["varnishd", "-F", "-n", f"{home}/work", "-f", str(config), "-T", "none"]
            command += ["-a", f"{LOOPBACK}:{port}", "-pthread_pool_min=30"]
            command += ["-s", f"malloc,{run.capacity.removesuffix('iB')}"]
        stack.enter_context(servers.process(command, home))
        servers.await_port(port, home)
        if run.logger:
            logger = run.logger.replace("/var/log/varnish/enroute.log", f"{home}/access.log")
            stack.enter_context(servers.process([*shlex.split(logger), "-n", f"{home}/work"], home))
            time.sleep(2)
        counts = asyncio.run(stamped.play(stamped.traffic(run.requests), port, origin))
        time.sleep(1)
        stack.close()
        with contextlib.suppress(FileNotFoundError):
            shutil.copy(home / "access.log", run.log())
    return counts


def ask(enroute: Path, *words: str | Path) -> dict[str, Any]:
    done = subprocess.run([enroute, *words, "--json"], capture_output=True, text=True, check=False)
    if not done.stdout:
        raise RuntimeError(done.stderr)
    found: dict[str, Any] = json.loads(done.stdout)
    return found


def first_run(options: argparse.Namespace, name: str) -> Run:
    config = options.folder / name.replace(".", "-") / name
    config.parent.mkdir(parents=True)
    size = "512" if options.small else "24"
    config.write_text((SHOP / name).read_text().replace("max_size=24m", f"max_size={size}m"))
    logger = ""
    if config.suffix == ".vcl":
        varied = ',"http_user_agent":"%{User-Agent}i","http_accept_language":"%{Accept-Language}i"'
        logger = ask(options.enroute, "config", config)["log_format"].replace("}'", varied + "}'")
    return Run(config, 3000 if options.small else 12_000, f"{size}MiB", logger)


def copied(run: Run, name: str, capacity: str) -> Run:
    config = run.config.parent / name / run.config.name
    config.parent.mkdir()
    shutil.copy(run.config, config)
    return Run(config, run.requests, capacity)


def patched(run: Run, number: int, suggestion: dict[str, Any]) -> Run:
    flags = suggestion["flags"].split()
    assert flags[::2] in ([], ["--capacity"]), flags
    new = copied(run, str(number), flags[1] if flags else run.capacity)
    if patch := suggestion["patch"]:
        # The patch names the file from the folder that enroute ran in.
        depth = len(run.config.relative_to(Path(suggestion["patch_folder"]).resolve()).parts)
        command = ["patch", "--quiet", "--fuzz=0", f"-p{depth}", "-d", str(new.config.parent)]
        subprocess.run(command, input=patch, text=True, check=True)
    return new


def compare(suggestion: dict[str, Any], before: stamped.Counts, after: stamped.Counts) -> bool:
    """Prints a row, and says whether the suggestion has kept its promise."""
    gains = [
        100 * suggestion["hit_ratio_gain"],
        100 * (after.hits - before.hits) / before.requests,
        100 * suggestion["traffic_saving_gain"],
        100 * (before.origin_bytes - after.origin_bytes) / before.sent_bytes,
    ]
    holds = max(abs(gains[0] - gains[1]), abs(gains[2] - gains[3])) <= TOLERANCE and not after.wrong
    cells = [suggestion["change"], f"`{suggestion['risk']}`", *(f"{it:.1f}" for it in gains)]
    print(f"| {' | '.join(cells)} | {len(after.wrong)} |{'' if holds else ' MISSED'}")
    return holds


def prove(options: argparse.Namespace, run: Run, before: stamped.Counts) -> bool:
    flags = ["--capacity", run.capacity] if run.is_varnish() else []
    output = ["-o", str(run.config.with_name("advice"))]
    advice = ask(options.enroute, "advise", run.log(), "--config", run.config, *flags, *output)
    runs = [patched(run, number, it) for number, it in enumerate(advice["suggestions"], 1)]
    if not run.is_varnish():
        runs.append(copied(run, "harm", run.capacity))
        runs[-1].config.write_text(run.config.read_text().replace(*HARM))
    with ProcessPoolExecutor(len(runs)) as pool:
        results = list(pool.map(play, runs))
    print(f"\n| {run.config.name} | Risk | Hits | Real | Bytes | Real | Wrong replies |")
    print("| --- " * 7 + "|")
    pairs = zip(advice["suggestions"], results, strict=False)
    verdicts = [compare(it, before, real) for it, real in pairs]
    verdicts += [advice["trustworthy"], len(verdicts) > 3, not before.wrong]
    if not run.is_varnish():
        against = ["--config", str(runs[-1].config), "--against", str(run.config)]
        passed = ask(options.enroute, "check", run.log(), *against)["passed"]
        print(f"\nA harmful change gave {len(results[-1].wrong)} wrong replies; passed: {passed}")
        verdicts.append(bool(results[-1].wrong) and not passed)
    return all(verdicts)


def main() -> int:
    parser = argparse.ArgumentParser()
    parser.add_argument("enroute", type=Path)
    parser.add_argument("folder", type=lambda text: Path(text).resolve())
    parser.add_argument("--small", action="store_true")
    options = parser.parse_args()
    runs = [first_run(options, name) for name in ("nginx.conf", "default.vcl")]
    with ProcessPoolExecutor(len(runs)) as pool:
        results = list(pool.map(play, runs))
    verdicts = [prove(options, run, before) for run, before in zip(runs, results, strict=True)]
    return int(not all(verdicts))


if __name__ == "__main__":
    sys.exit(main())
