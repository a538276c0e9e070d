"""Graphs of networkx: as a topology's folder, and from a run's network."""

import importlib
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any

from ._tables import write_rows
from .errors import DataError

# Each column, with the other attributes that stand for it.
LINK_COLUMNS = {
    "delay_ms": ["delay", "latency", "latency_ms"],
    "weight": ["cost", "metric"],
    "bandwidth": ["speed", "rate"],
    "length_km": ["dist", "distance_km"],
}
NODE_COLUMNS = {
    **{name: [] for name in ("capacity", "role", "policy", "server", "admit", "sharing")},
    "lookup_us": ["lookup", "lookup_time"],
    "latitude": ["lat"],
    "longitude": ["lon", "lng"],
}


def is_graph(value: object) -> bool:
    return hasattr(type(value), "is_multigraph")


def write_graph(graph: Any, parent: Path) -> Path:
    """Returns the folder, which is named after the graph."""
    name = "".join(it if it.isalnum() or it in " -_" else "_" for it in str(graph.name))[:60]
    folder = parent / (name.strip() or "graph")
    folder.mkdir(parents=True)
    if len({str(it) for it in graph.nodes}) < len(graph):
        raise DataError("the graph: two of its nodes have the same name as text")
    nodes = list(graph.nodes(data=True))
    write_attributes(folder / "links.csv", ["a", "b"], LINK_COLUMNS, graph.edges(data=True))
    write_attributes(folder / "nodes.csv", ["router"], NODE_COLUMNS, nodes)
    named = [(node, it) for node, data in nodes for it in origins_of(data.get("origin"))]
    # A 0 says that a node has no origin, unless the origins are numbered.
    are_numbered = any(isinstance(it, Real) and it not in (0, 1) for _, it in named)
    if origins := [(it, node) for node, it in named if it or are_numbered]:
        write_rows(folder / "origins.csv", ["origin", "router"], origins)
    return folder


def plain(name: object) -> str:
    """As headings are compared: `Delay (ms)` is `delay_ms`."""
    return "".join(filter(str.isalnum, str(name).lower()))


def origins_of(named: object) -> Iterable[object]:
    if isinstance(named, list | tuple | set):
        return sorted(named, key=str)
    return [] if named is None or str(named) in ("", "False", "nan") else [named]


def write_attributes(
    path: Path,
    header: Sequence[str],
    columns: Mapping[str, Sequence[str]],
    rows: Iterable[Sequence[Any]],
) -> None:
    """A row has the cells under `header`, and then the attributes that `columns` are found in."""

    def value(column: str, data: Mapping[str, object]) -> object:
        data = {plain(name): it for name, it in data.items()}
        values = map(data.get, map(plain, [column, *columns[column]]))
        return next((it for it in values if it is not None), None)

    rows = list(rows)
    used = [it for it in columns if any(value(it, row[-1]) is not None for row in rows)]
    cells = ([*names, *(value(it, data) for it in used)] for *names, data in rows)
    write_rows(path, [*header, *used], cells)


def to_networkx(network: Any) -> Any:
    """The graph of a run's `Network`."""
    graph, access = importlib.import_module("networkx").Graph(), set(network.access_routers)
    for number, (name, capacity) in enumerate(
        zip(network.routers, network.capacities, strict=False)
    ):
        role = "access" if number in access else "core"
        graph.add_node(number, name=name, capacity=capacity, role=role)
    for router, origin, _ in network.gateways:
        graph.nodes[router].setdefault("origin", []).append(origin)
    graph.add_weighted_edges_from(network.links, weight="delay_ms")
    return graph
