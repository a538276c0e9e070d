"""Measures what each server stores besides an object's body."""

import json
import subprocess
import tempfile
from pathlib import Path

import servers
import traffic

OBJECTS, SIZE = 200, 10_000


def stored(server: str, folder: Path) -> int:
    if server == "varnish":
        command = ["varnishstat", "-j", "-n", f"{folder}/work"]
        counters = json.loads(subprocess.check_output(command))["counters"]
        return int(counters["SMA.s0.g_bytes"]["value"])
    return sum(it.stat().st_size for it in folder.glob("store/*/*/*"))


def main() -> None:
    kind = traffic.kinds(5, 30)[0]
    items = [traffic.Item(f"/static/{10_000 + it}", SIZE, kind) for it in range(OBJECTS)]
    requests: list[traffic.Request] = [(item, None) for item in items]
    origin = traffic.Origin(requests)
    print("headers", len(origin.reply(items[0], {})) - SIZE)
    for server in ["nginx", "varnish", "squid:cache_dir=ufs"]:
        with tempfile.TemporaryDirectory() as scratch:
            Path(scratch).chmod(0o755)
            with servers.running(server, 64, origin.port, Path(scratch, "cache")) as port:
                traffic.play(requests, port, 100, origin)
                print(server, round(stored(server, Path(scratch, "cache")) / OBJECTS - SIZE))


if __name__ == "__main__":
    main()
