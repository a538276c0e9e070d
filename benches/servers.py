"""Real caches on loopback, each set up from the `--server` and `--capacity` that describe it."""

import contextlib
import socket
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

from traffic import LOOPBACK

# The columns of every server's log.
HEADER = [
    "time",
    "method",
    "url",
    "status",
    "size",
    "cache_status",
    "cache_control",
    "content_range",
]


def free_port() -> int:
    with socket.create_server((LOOPBACK, 0)) as listener:
        return int(listener.getsockname()[1])


def nginx(folder: Path, port: int, origin: int, mebibytes: int, given: dict[str, str]) -> list[str]:
    slices = f"""slice {given.get("slice", "").removesuffix("B")}; proxy_set_header Range $slice_range;
        proxy_cache_key $uri$slice_range;"""
    stale = "proxy_cache_use_stale updating; proxy_cache_background_update on;"
    variables = """$msec $request_method $request_uri $status $body_bytes_sent
        $upstream_cache_status $sent_http_cache_control $sent_http_content_range"""
    (folder / "nginx.conf").write_text(f"""
    daemon off; pid {folder}/pid; events {{}}
    http {{
      log_format table '{chr(9).join(variables.split())}';
      proxy_cache_path {folder}/store levels=1:2 use_temp_path=off keys_zone=cache:32m
        max_size={mebibytes}m inactive={given.get("inactive", "10m")};
      proxy_temp_path {folder}/temp;
      keepalive_requests 1000000;
      upstream origin {{ server {LOOPBACK}:{origin}; keepalive 4; keepalive_requests 1000000; }}
      server {{
        listen {LOOPBACK}:{port};
        access_log {folder}/log table;
        location / {{
          proxy_pass http://origin; proxy_http_version 1.1; proxy_set_header Connection "";
          proxy_cache cache;
          proxy_cache_min_uses {given.get("min_uses", 1)};
          proxy_cache_revalidate {given.get("revalidate", "off")};
          {slices if "slice" in given else ""} {stale if "use_stale" in given else ""}
        }}
      }}
    }}""")
    return ["nginx", "-e", "stderr", "-c", f"{folder}/nginx.conf"]


def varnish(
    folder: Path, port: int, origin: int, mebibytes: int, given: dict[str, str]
) -> list[str]:
    parameters = [f"-p{name}={value.removesuffix('s')}" for name, value in given.items()]
    addresses = ["-a", f"{LOOPBACK}:{port}", "-b", f"{LOOPBACK}:{origin}", "-T", "none"]
    # By default Varnish fails a request that would evict more than 50 objects.
    store = ["-s", f"malloc,{mebibytes}m", "-pthread_pool_min=10", "-pnuke_limit=1000000"]
    return ["varnishd", "-F", "-n", f"{folder}/work", *addresses, *store, *parameters]


def varnish_log(folder: Path) -> list[str]:
    fields = "%{usec}t %m %U%q %s %b %{Varnish:handling}x %{Cache-Control}o %{Content-Range}o"
    layout = fields.replace(" ", "\t")
    return ["varnishncsa", "-n", f"{folder}/work", "-w", f"{folder}/log", "-F", layout]


def squid(folder: Path, port: int, origin: int, mebibytes: int, given: dict[str, str]) -> list[str]:
    fields = (
        "%ts.%03tu %rm %rp %>Hs %{Content-Length}<h %Ss %'{Cache-Control}<h %'{Content-Range}<h"
    )
    store = f"cache_mem {mebibytes} MB"
    if "cache_dir" in given:
        store = f"cache_mem 1 MB\ncache_dir ufs {folder}/store {mebibytes} 4 16"
    (folder / "squid.conf").write_text(f"""
    http_port {LOOPBACK}:{port} accel defaultsite=site
    cache_peer {LOOPBACK} parent {origin} 0 no-query no-digest no-netdb-exchange originserver
    never_direct allow all
    http_access allow all
    {store}
    logformat table {fields.replace(" ", "|")}
    access_log stdio:{folder}/log table
    cache_log /dev/null
    pid_filename none
    visible_hostname cache.example
    dns_nameservers {LOOPBACK}
    udp_incoming_address {LOOPBACK}
    pinger_enable off
    netdb_filename none
    shutdown_lifetime 0 seconds
    """)
    command = ["squid", "-N", "-n", f"enroute{port}", "-f", f"{folder}/squid.conf"]
    if "cache_dir" in given:
        subprocess.run([*command, "-z"], check=True, capture_output=True)
    return command


@contextlib.contextmanager
def process(command: list[str], folder: Path) -> Iterator[None]:
    with (folder / "messages").open("a") as messages:
        started = subprocess.Popen(command, stdout=messages, stderr=messages)
    try:
        yield
    finally:
        started.terminate()
        started.wait()


def await_port(port: int, folder: Path) -> None:
    """Waits until the server whose messages are in `folder` listens."""
    for _ in range(1200):
        with contextlib.suppress(OSError), socket.create_connection((LOOPBACK, port)):
            return
        time.sleep(0.05)
    raise RuntimeError(f"the server did not start: {(folder / 'messages').read_text()}")


@contextlib.contextmanager
def running(server: str, mebibytes: int, origin: int, folder: Path) -> Iterator[int]:
    """Gives the port of a cache in front of `origin`. Its log is `log` in `folder`."""
    name, *parameters = server.split(":")
    given = {key: value for key, _, value in (it.partition("=") for it in parameters)}
    folder.mkdir()
    # The servers give up root.
    folder.chmod(0o777)
    port, configure = free_port(), {"nginx": nginx, "varnish": varnish, "squid": squid}[name]
    with contextlib.ExitStack() as stack:
        stack.enter_context(process(configure(folder, port, origin, mebibytes, given), folder))
        await_port(port, folder)
        if name == "varnish":
            stack.enter_context(process(varnish_log(folder), folder))
            time.sleep(3)
        yield port
        time.sleep(2)


def table(folder: Path) -> list[list[str]]:
    """The log's rows of requests. The test for a server's start may have left a line too."""
    lines = (folder / "log").read_text().replace("|", "\t").splitlines()
    return [row for line in lines if (row := line.split("\t"))[1] == "GET"]
