"""Holds `--config` to the recorded runs of a shop behind real nginx and Varnish.

usage: shop.py ENROUTE FOLDER

FOLDER has `runs/NAME/` for each run: its configuration in `conf/`, what the server achieved
in `run.json`, and for some runs a log with every header and a usual one.
"""

import json
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

# In points: with a log that has the headers, and with a usual log.
TOLERANCE, TOLERANCE_OF_A_USUAL_LOG = 1.0, 3.0
AGREEMENT = 0.97

ROUND_ROBIN, HASH = ("--balance", "round-robin"), ("--balance", "hash:by=url")


@dataclass(frozen=True)
class Question:
    """What the run `asked` would do with the traffic in the log of the run `log`."""

    log: str
    asked: str
    about: str
    flags: tuple[str, ...] = ()
    is_usual: bool = False


OWN = [
    Question("nginx", "nginx", "nginx, two zones"),
    Question("nginx-week2", "nginx-week2", "The same a week later"),
    Question("nginx-pr-key", "nginx-pr-key", "`Accept-Language` in the key"),
    Question("nginx-rr3", "nginx-rr3", "Three machines in turn", ("--caches", "3")),
    Question("nginx-hash3", "nginx-hash3", "Three machines by hash", ("--caches", "3")),
    Question("varnish-vcl", "varnish-vcl", "Varnish, the shop's VCL"),
    Question("varnish-builtin", "varnish-builtin", "Varnish, the built-in VCL"),
]
CHANGED = [
    Question("nginx", "nginx-pr-key", "`Accept-Language` in the key"),
    Question("nginx", "nginx-pr-ttl", "Shorter TTLs"),
    Question("nginx", "nginx-fix-tracking", "No tracking parameters in the key"),
    Question("nginx", "nginx-room4", "Four times the room"),
    Question("nginx", "nginx-fix-vary", "No `Vary: User-Agent`", ("--ignore-vary", "User-Agent")),
    Question("nginx", "nginx-rr2", "Two machines in turn", ("--caches", "2", *ROUND_ROBIN)),
    Question("nginx", "nginx-rr3", "Three machines in turn", ("--caches", "3", *ROUND_ROBIN)),
    Question("nginx", "nginx-hash2", "Two machines by hash", ("--caches", "2", *HASH)),
    Question("nginx", "nginx-hash3", "Three machines by hash", ("--caches", "3", *HASH)),
    Question("nginx-rr3", "nginx-hash3", "From in turn to by hash", ("--caches", "3", *HASH)),
    Question("nginx", "varnish-vcl", "From nginx to the shop's VCL"),
    Question("varnish-builtin", "varnish-vcl", "From the built-in VCL to the shop's"),
    Question("varnish-builtin", "varnish-builtin-token", "The built-in VCL without `token`"),
]
USUAL = [
    Question(it.log, it.asked, it.about, it.flags, is_usual=True)
    for it in OWN
    if it.log != "nginx-hash3"
]


def calibrate(enroute: str, runs: Path, question: Question) -> dict[str, Any]:
    logs = sorted(
        (runs / question.log).glob("*access.log.xz" if question.is_usual else "*full.jsonl.xz")
    )
    folder = runs / question.asked / "conf"
    config: list[str | Path] = [folder / "nginx.conf"]
    if question.asked.startswith("varnish"):
        size = (folder / "varnishd.args").read_text().split(",")[1].strip().removesuffix("m")
        config = [next(folder.glob("*.vcl")), "--capacity", f"{size}MiB"]
    command = [enroute, "calibrate", *logs, "--config", *config, *question.flags, "--json"]
    found: dict[str, Any] = json.loads(subprocess.check_output(command, stderr=subprocess.DEVNULL))
    return found


def compare(enroute: str, runs: Path, question: Question) -> bool:
    """Prints a row, and says whether it is within the tolerance."""
    found = calibrate(enroute, runs, question)
    real = json.loads((runs / question.asked / "run.json").read_text())
    hits = [100 * real["hit_ratio"], 100 * found["predicted_hit_ratio"]]
    shares = [
        100 * real["origin_bytes"] / real["bytes"],
        100 * found["predicted_origin_bytes"] / found["bytes"],
    ]
    error, last = max(abs(a - b) for a, b in [hits, shares]), ""
    holds: bool = error <= TOLERANCE
    if question.is_usual:
        names_fields = any(doubt.startswith("add ") for doubt in found["doubts"])
        holds = error <= TOLERANCE_OF_A_USUAL_LOG if found["trustworthy"] else names_fields
        last = "yes" if found["trustworthy"] else "no"
    elif question.log == question.asked:
        holds &= found["agreement"] >= AGREEMENT and found["trustworthy"]
        last = f"{100 * found['agreement']:.1f}"
    cells = [question.about, *(f"{it:.1f}" for it in hits + shares), last]
    print(f"| {' | '.join(cells)} |{'' if holds else ' MISSED'}")
    return holds


def main() -> int:
    enroute, runs, verdicts = sys.argv[1], Path(sys.argv[2], "runs"), []
    for title, last, questions in [
        ("Its own log", "Agreement", OWN),
        ("Another run's log", "", CHANGED),
        ("Its own usual log", "Trustworthy", USUAL),
    ]:
        print(f"\n| {title} | Hits | Predicted | Origin bytes | Predicted | {last} |")
        print("| --- " * 6 + "|")
        verdicts += [compare(enroute, runs, question) for question in questions]
    return int(not all(verdicts))


if __name__ == "__main__":
    sys.exit(main())
