"""A made-up shop whose origin stamps each reply with all that the reply depends on.

A client knows the stamp that it should get, so it notices any reply that was meant for another.
The traffic has traps for bad advice: searches of equal length, private replies, pages that
differ for users who have logged in, cookies for one visitor, and a `Vary` that matters.
"""

import asyncio
import random
import time
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from email.utils import formatdate
from urllib.parse import parse_qsl

from traffic import LOOPBACK

RATE = 100
BROWSERS = [f"Mozilla/5.0 Browser/{version}.0" for version in range(140, 128, -1)]


@dataclass(frozen=True)
class Ask:
    second: float
    url: str
    headers: dict[str, str]


@dataclass
class Counts:
    """Of the requests after the first fifth, but for `wrong`, which is of all."""

    requests: int = 0
    hits: int = 0
    sent_bytes: int = 0
    origin_bytes: int = 0
    wrong: list[str] = field(default_factory=list)


def traffic(count: int) -> list[Ask]:
    chance = random.Random(28)

    def popular(number: int) -> int:
        return int(number ** chance.random() ** 1.3)

    def secret() -> str:
        return f"{chance.getrandbits(48):012x}"

    def visitor() -> dict[str, str]:
        cookies = [
            f"{name}={secret()}"
            for name, share in [("_ga", 0.6), ("session", 0.1)]
            if chance.random() < share
        ]
        headers = {
            "User-Agent": BROWSERS[popular(len(BROWSERS) + 1) - 1],
            "Accept-Language": chance.choice(["en", "en", "de", "fr-CA"]),
        }
        return headers | ({"Cookie": "; ".join(cookies)} if cookies else {})

    def tracked(path: str, share: float) -> str:
        tags = [f"utm_source=mail&utm_content={secret()}", f"gclid={secret()}"]
        return f"{path}?{chance.choice(tags)}" if chance.random() < share else path

    def listing() -> str:
        query = [f"sort={chance.choice(['new', 'price'])}", f"page={popular(3)}"]
        return f"/category/{popular(12)}?{'&'.join(chance.sample(query, 2))}"

    visitors = [visitor() for _ in range(300)]
    urls: list[tuple[int, Callable[[], str]]] = [
        (24, lambda: tracked(f"/product/{popular(60)}", 0.35)),
        (26, lambda: f"/img/{popular(2500)}.jpg"),
        (14, lambda: f"/static/app-{popular(20)}.js"),
        (11, listing),
        (7, lambda: tracked("/", 0.4)),
        (5, lambda: f"/search?q=word{popular(90):02}"),
        (5, lambda: f"/help/{popular(6)}"),
        (4, lambda: f"/video/{popular(30)}.mp4?token={secret()}"),
        (4, lambda: "/basket"),
    ]
    asks: list[Ask] = []
    while len(asks) < count:
        second = len(asks) / RATE
        if len(asks) % 500 == 250:
            # A notification sends twenty visitors to a new page at once.
            asks += [Ask(second, f"/offer/{len(asks)}", chance.choice(visitors)) for _ in range(20)]
        else:
            [(_, url)] = chance.choices(urls, [weight for weight, _ in urls])
            asks.append(Ask(second, url(), chance.choice(visitors)))
    return asks[:count]


def stamp(url: str, headers: dict[str, str]) -> str:
    """All that the reply to a request depends on. The headers' names are in lower case."""
    path, _, query = url.partition("?")
    parts = [path, *sorted(f"{k}={v}" for k, v in parse_qsl(query) if k in ("q", "sort", "page"))]
    if path == "/basket":
        parts.append(headers["x-request"])
    elif path.startswith("/help/"):
        parts.append(headers["accept-language"])
    if not path.startswith(("/static/", "/img/", "/video/")):
        parts += [it for it in headers.get("cookie", "").split("; ") if it.startswith("session=")]
    return " ".join(parts)


def reply(url: str, asked: dict[str, str]) -> tuple[str, dict[str, str], int]:
    """The status, the headers and the length of the origin's reply."""
    mark, kind = stamp(url, asked), url.partition("?")[0].split("/")[1]
    number = zlib.crc32(mark.encode())
    headers, length = {"X-Stamp": mark, "Date": formatdate(usegmt=True)}, 8000 + number % 8000
    if kind in ("static", "img", "video"):
        length *= {"static": 2, "img": 3, "video": 8}[kind]
        headers["Cache-Control"] = "public, max-age=86400"
    elif kind == "basket":
        headers["Cache-Control"] = "private"
    elif kind == "search":
        length = 9000
    elif kind in ("product", "help"):
        headers["Vary"] = "User-Agent" if kind == "product" else "Accept-Language"
    elif kind == "" and "cookie" not in asked:
        headers["Set-Cookie"] = f"visitor={asked['x-request']}"
    if kind not in ("search", "basket", ""):
        headers["ETag"] = f'"{number:x}"'
    if "ETag" in headers and asked.get("if-none-match") == headers["ETag"]:
        return "304 Not Modified", headers, 0
    return "200 OK", headers | {"Content-Length": str(length)}, length


def head(start: str, headers: dict[str, str]) -> bytes:
    return "\r\n".join([start, *(f"{k}: {v}" for k, v in headers.items()), "", ""]).encode()


async def read_head(reader: asyncio.StreamReader) -> tuple[list[str], dict[str, str]]:
    start, *lines = (await reader.readuntil(b"\r\n\r\n")).decode().strip().split("\r\n")
    pairs = (line.partition(": ") for line in lines)
    return start.split(), {name.lower(): value for name, _, value in pairs}


async def play(asks: list[Ask], port: int, origin_port: int) -> Counts:
    """Is the origin on one port, and the clients of the cache on the other."""
    counts, first = Counts(), len(asks) // 5

    async def serve(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            while True:
                [_, url, _], asked = await read_head(reader)
                status, headers, length = reply(url, asked)
                counts.origin_bytes += length * (int(asked["x-request"]) >= first)
                await asyncio.sleep(0.3 if url.startswith("/offer/") else 0.03)
                writer.write(head(f"HTTP/1.1 {status}", headers) + bytes(length))
        except (asyncio.IncompleteReadError, asyncio.CancelledError, ConnectionError):
            writer.close()

    async def ask(number: int, url: str, own: dict[str, str]) -> None:
        headers = {name.lower(): value for name, value in own.items()}
        headers |= {"host": "shop.example", "x-request": str(number)}
        reader, writer = await asyncio.open_connection(LOOPBACK, port)
        writer.write(head(f"GET {url} HTTP/1.1", headers))
        _, got = await read_head(reader)
        body = await reader.readexactly(int(got["content-length"]))
        writer.close()
        cookie = f"visitor={number}"
        if got.get("x-stamp") != stamp(url, headers) or got.get("set-cookie", cookie) != cookie:
            counts.wrong.append(f"{url} got {got.get('x-stamp')} {got.get('set-cookie', '')}")
        if number >= first:
            # Varnish names two requests where the second has left the copy.
            is_hit = got.get("x-cache") in ("HIT", "STALE", "UPDATING")
            counts.hits += is_hit or " " in got.get("x-varnish", "")
            counts.requests += 1
            counts.sent_bytes += len(body)

    origin = await asyncio.start_server(serve, LOOPBACK, origin_port)
    # nginx lets copies expire on whole seconds, so every run starts on one.
    start, tasks = int(time.time()) + 2, []
    for number, it in enumerate(asks):
        await asyncio.sleep(start + it.second - time.time())
        tasks.append(asyncio.create_task(ask(number, it.url, it.headers)))
    await asyncio.wait_for(asyncio.gather(*tasks), 60)
    origin.close()
    return counts
