"""An origin and a client on loopback, and the requests that one makes of the other."""

import csv
import itertools
import lzma
import random
import socket
import threading
import time
import zlib
from dataclasses import dataclass
from email.utils import formatdate
from pathlib import Path
from typing import BinaryIO

LOOPBACK = "127.0.0.1"


@dataclass(frozen=True)
class Kind:
    folder: str
    share: float
    cache_control: str
    changes_every_s: float = 0


@dataclass(frozen=True)
class Item:
    url: str
    size: int
    kind: Kind


# What is asked for, and the first and last byte if that is a range.
Request = tuple[Item, tuple[int, int] | None]


# Nothing of these expires or changes during a run.
LASTING = [Kind("static", 0.9, "max-age=86400"), Kind("api", 0.1, "private, no-store")]


def kinds(short: int, medium: int) -> list[Kind]:
    return [
        Kind("static", 0.6, "max-age=86400"),
        Kind("news", 0.2, f"max-age={medium}"),
        Kind("feed", 0.1, f"max-age={short}", changes_every_s=4 * short),
        Kind("api", 0.1, "private, no-store"),
    ]


def zipf(count: int, mix: list[Kind], with_ranges: bool) -> list[Request]:
    """Zipf 0.9 over a third as many objects. With ranges, one in fifty is a video."""
    chance = random.Random(7)
    items = []
    for number in range(count // 3):
        [kind] = chance.choices(mix, [it.share for it in mix])
        item = Item(f"/{kind.folder}/{number}", int(chance.lognormvariate(9, 1)) + 1, kind)
        if with_ranges and number % 50 == 7:
            item = Item(f"/video/{number}.mp4", chance.randrange(200_000, 500_000), mix[0])
        items.append(item)

    def part(item: Item) -> tuple[int, int] | None:
        first = chance.randrange(item.size)
        return (first, min(first + 50_000, item.size) - 1) if "video" in item.url else None

    drawn = chance.choices(items, [(rank + 1) ** -0.9 for rank in range(len(items))], k=count)
    return [(item, part(item)) for item in drawn]


def campus(path: Path, count: int, mix: list[Kind]) -> list[Request]:
    """The order and sizes of a real log. A URL says nothing of its kind."""
    items: dict[str, Item] = {}
    with lzma.open(path, "rt") as file:
        rows = list(itertools.islice(csv.DictReader(file), count))
    for row in rows:
        [kind] = random.Random(row["url"]).choices(mix, [it.share for it in mix])
        items.setdefault(row["url"], Item(f"/{len(items)}", max(1, int(row["size"])), kind))
    return [(items[row["url"]], None) for row in rows]


def read_head(stream: BinaryIO) -> tuple[list[str], dict[str, str]]:
    start, headers = stream.readline().decode().split(), {}
    while line := stream.readline().decode().strip():
        name, _, value = line.partition(":")
        headers[name.lower()] = value.strip()
    return start, headers


class Origin:
    """Serves the items with validators and ranges, and counts the bytes of the bodies."""

    def __init__(self, requests: list[Request]) -> None:
        self.items = {item.url: item for item, _ in requests}
        self.listener = socket.create_server((LOOPBACK, 0))
        self.port: int = self.listener.getsockname()[1]
        self.sent: list[int] = []
        threading.Thread(target=self.accept, daemon=True).start()

    def accept(self) -> None:
        while True:
            threading.Thread(
                target=self.serve, args=self.listener.accept()[:1], daemon=True
            ).start()

    def serve(self, connection: socket.socket) -> None:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with connection, connection.makefile("rb") as stream:
            try:
                while (head := read_head(stream))[0]:
                    connection.sendall(self.reply(self.items[head[0][1]], head[1]))
            except ConnectionError:
                pass

    def reply(self, item: Item, asked: dict[str, str]) -> bytes:
        period = item.kind.changes_every_s
        version = int((time.time() + zlib.crc32(item.url.encode())) // period) if period else 0
        size, status = item.size + version % 16, "200 OK"
        headers = {
            "Date": formatdate(usegmt=True),
            "Content-Type": "application/octet-stream",
            "Cache-Control": item.kind.cache_control,
            "ETag": f'"{version}"',
        }
        if asked.get("if-none-match") == headers["ETag"]:
            size, status = 0, "304 Not Modified"
        elif "range" in asked:
            first, last = map(int, asked["range"].removeprefix("bytes=").split("-"))
            last = min(last, size - 1)
            headers["Content-Range"] = f"bytes {first}-{last}/{size}"
            size, status = last - first + 1, "206 Partial Content"
        if size:
            headers |= {"Content-Length": str(size), "Accept-Ranges": "bytes"}
        self.sent.append(size)
        lines = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
        return f"HTTP/1.1 {status}\r\n{lines}\r\n".encode() + bytes(size)


def play(requests: list[Request], port: int, rate: float, origin: Origin) -> int:
    """Makes the requests on one connection. Returns what the origin sent after the first fifth."""
    with socket.create_connection((LOOPBACK, port), timeout=30) as connection:
        stream, start = connection.makefile("rb"), time.monotonic()
        for number, (item, part) in enumerate(requests):
            time.sleep(max(0, start + number / rate - time.monotonic()))
            if number == len(requests) // 5:
                origin.sent.clear()
            wanted = f"Range: bytes={part[0]}-{part[1]}\r\n" if part else ""
            connection.sendall(f"GET {item.url} HTTP/1.1\r\nHost: site\r\n{wanted}\r\n".encode())
            line, headers = read_head(stream)
            if line[1] not in ("200", "206"):
                raise RuntimeError(f"{item.url}: {line}")
            stream.read(int(headers["content-length"]))
    return sum(origin.sent)
