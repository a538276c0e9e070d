"""The benchmark's inputs. Each is made once, and kept under target/bench."""

import gzip
import itertools
import json
import random
import shutil
import subprocess
import time
from collections.abc import Callable
from pathlib import Path

TARGET = Path(__file__).resolve().parent.parent / "target"
ENROUTE = TARGET / "release" / "enroute"
FOLDER = TARGET / "bench"

LINES = 1_000_000
AGENT = "Mozilla/5.0 (X11; Linux x86_64; rv:128.0) Gecko/20100101 Firefox/128.0"


def made(name: str, make: Callable[[Path], object]) -> Path:
    path = FOLDER / name
    if not path.exists():
        unfinished = FOLDER / "unfinished"
        make(unfinished)
        unfinished.rename(path)
    return path


def written_by(name: str, *arguments: str | Path) -> Path:
    command = [ENROUTE, *arguments, "-o"]
    return made(
        name, lambda path: subprocess.run([*command, path], check=True, capture_output=True)
    )


def zipf(requests: int, objects: int, size: str = "") -> Path:
    flags = [f"--requests={requests}", f"--objects={objects}", "--alpha=0.9"]
    flags += [f"--size={size}"] if size else []
    name = f"zipf-{requests}-{objects}{size.partition(':')[0]}.trace"
    return written_by(name, "generate", *flags)


def for_peer(trace: Path) -> Path:
    return written_by(f"{trace.stem}.bin", "export", trace, "--to", "oracle-general")


def write_log(path: Path, line: Callable[[float, str, str, int], str]) -> None:
    """Every one of 300,000 URLs comes once, and the other lines follow Zipf's law."""
    chance, urls = random.Random(1), range(300_000)
    weights = list(itertools.accumulate((rank + 1) ** -0.9 for rank in urls))
    ranks = [*urls, *chance.choices(urls, cum_weights=weights, k=LINES - len(urls))]
    chance.shuffle(ranks)
    with path.open("w") as log:
        for number, rank in enumerate(ranks):
            client = f"10.{chance.randrange(4)}.{chance.randrange(50)}.{chance.randrange(250)}"
            url = f"/assets/{rank % 97}/{rank * 2654435761 % 2**32:08x}.jpg"
            log.write(line(1_700_000_000 + number / 100, client, url, 500 + rank * 7919 % 90_000))


def combined_log() -> Path:
    def line(seconds: float, client: str, url: str, size: int) -> str:
        stamp = time.strftime("%d/%b/%Y:%H:%M:%S +0000", time.gmtime(seconds))
        referrer = f"https://example.org/p/{size % 500}"
        return f'{client} - - [{stamp}] "GET {url} HTTP/1.1" 200 {size} "{referrer}" "{AGENT}"\n'

    return made("combined.log", lambda path: write_log(path, line))


def json_log() -> Path:
    def line(seconds: float, client: str, url: str, size: int) -> str:
        request = {"msec": seconds, "remote_addr": client, "request_method": "GET"}
        reply = {"request_uri": url, "status": 200, "body_bytes_sent": size}
        return json.dumps({**request, **reply, "http_user_agent": AGENT}) + "\n"

    return made("log.jsonl", lambda path: write_log(path, line))


def gzipped(log: Path) -> Path:
    def make(path: Path) -> None:
        with log.open("rb") as plain, gzip.open(path, "wb", compresslevel=6) as packed:
            shutil.copyfileobj(plain, packed)

    return made(f"{log.name}.gz", make)
