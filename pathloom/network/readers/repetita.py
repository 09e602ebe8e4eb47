"""REPETITA's `.graph` and `.demands` files, in which rates are kbit/s and delays are microseconds."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pathloom.errors import Fault, InputError
from pathloom.network.connectivity import cut_off
from pathloom.network.model import MAX_METRIC, Link, Network, Node
from pathloom.network.readers.common import Circuits, Namer, node_names, placed_nodes, position
from pathloom.network.traffic import Traffic
from pathloom.parsing.text import MAX_FAULTS, refuse
from pathloom.parsing.units import parse_number, shown

_BPS_PER_UNIT = 1e3
_UNITS_PER_MS = 1e3
_NOWHERE = (0.0, 0.0)  # what the files give for an unknown position
_COLUMNS = {
    "NODES": ("label", "x", "y"),
    "EDGES": ("label", "src", "dest", "weight", "bw", "delay"),
    "DEMANDS": ("label", "src", "dest", "bw"),
}

Row = tuple[int, list[str]]  # a line's number and its words


def _sections(text: str, name: str, wanted: tuple[str, ...], faults: list[Fault]) -> Iterator[list[Row]]:
    """The rows under each heading, without the line that names the columns."""
    lines = ((number, line.split()) for number, line in enumerate(text.split("\n"), 1))
    rows = [(number, words) for number, words in lines if words and not words[0].startswith("#")]
    starts = [at for at, (_, words) in enumerate(rows) if len(words) == 2 and words[0].upper() in wanted]
    if [rows[at][1][0].upper() for at in starts] != list(wanted):
        headings = " and ".join(f"'{heading} <count>'" for heading in wanted)
        raise InputError(Fault(f"not a REPETITA file: expected {headings}", name, 1))
    for heading, start, end in zip(wanted, starts, [*starts[1:], len(rows)], strict=True):
        (line, (_, count)), body, columns = rows[start], rows[start + 1 : end], _COLUMNS[heading]
        if body and body[0][1][0].lower() == "label" and not body[0][1][-1][-1].isdigit():
            del body[0]
        if count != str(len(body)):
            faults.append(
                Fault(f"{heading} announces {shown(count)} lines, and {len(body)} follow", name, line)
            )
        for number, words in body:
            if len(words) != len(columns):
                faults.append(
                    Fault(f"expected '{' '.join(columns)}', found {len(words)} values", name, number)
                )
        yield body


def _amount(word: str, column: str) -> float:
    try:
        value = float(word) if word.isascii() and word.isdigit() and len(word) < 18 else parse_number(word)
    except ValueError as error:
        raise ValueError(f"{column}: {error}") from None
    if value < 0:
        raise ValueError(f"{column}: {shown(word)} is negative")
    return value


def _node_number(word: str, nodes: int) -> int:
    if not (word.isascii() and word.isdigit() and len(word) < 10 and int(word) < nodes):
        raise ValueError(f"unknown node {shown(word)}: the graph numbers its nodes from 0 to {nodes - 1}")
    return int(word)


def _nodes(rows: list[Row]) -> list[Node]:
    names = node_names({str(number): words[0] for number, (_, words) in enumerate(rows)})
    places = [position(words[2], words[1]) if len(words) == 3 else None for _, words in rows]
    on_earth = None not in places  # or else they are a drawing's coordinates
    return placed_nodes(names.values(), (at if on_earth and at != _NOWHERE else None for at in places))


def _link(words: list[str], nodes: list[Node], namer: Namer, circuits: Circuits) -> Link:
    source, target = nodes[_node_number(words[1], len(nodes))], nodes[_node_number(words[2], len(nodes))]
    metric, capacity, delay = map(_amount, words[3:], _COLUMNS["EDGES"][3:])
    if not 1 <= metric <= MAX_METRIC or metric != math.floor(metric):
        raise ValueError(f"weight: expected a whole number from 1 to {MAX_METRIC:,}, found {shown(words[3])}")
    if capacity == 0:
        raise ValueError("bw: must be above zero")
    name = namer(words[0])
    circuit = circuits.of(source.name, target.name, lambda: name)
    capacity_bps, delay_ms = capacity * _BPS_PER_UNIT, delay / _UNITS_PER_MS
    return Link(name, source.name, target.name, circuit, capacity_bps, int(metric), delay_ms)


def read_graph(text: str, path: Path, warnings: list[str]) -> Network:
    file, namer, circuits = str(path), Namer(), Circuits()
    faults: list[Fault] = []
    node_rows, edge_rows = _sections(text, file, ("NODES", "EDGES"), faults)
    nodes, links = _nodes(node_rows), []
    for line, words in edge_rows:
        try:
            link = _link(words, nodes, namer, circuits) if len(words) == len(_COLUMNS["EDGES"]) else None
        except ValueError as error:
            faults.append(Fault(str(error), file, line))
            continue
        if link and link.source == link.target:
            warnings.append(f"{file}:{line}: left out {shown(link.name)}, which joins a node to itself")
        elif link:
            links.append(link)
    refuse(faults if nodes else [Fault("the network has no nodes", file, 1)])
    network = Network(path.stem, tuple(nodes), tuple(links))
    apart = cut_off(list(network.node_index), links)
    refuse(Fault(cause, file, node_rows[network.node_index[node]][0]) for node, cause in apart)
    return network


def _clean_demands(text: str, nodes: int) -> np.ndarray | None:
    """Rows of `(source, destination, rate)` in one call, or None if any line needs a closer look."""
    lines = text.split("\n")
    if len(lines) < 3 or lines[1].split() != list(_COLUMNS["DEMANDS"]) or not lines[2].strip():
        return None
    try:
        rows = np.loadtxt(lines[2:], dtype="S1,i8,i8,f8", comments=None, ndmin=1)
    except ValueError:
        return None
    table = np.column_stack((rows["f1"], rows["f2"], rows["f3"]))
    in_range = (table >= 0).all() and (table < (nodes, nodes, 1e15)).all()
    return table if in_range and lines[0].split() == ["DEMANDS", str(len(table))] else None


def _checked_demands(text: str, name: str, nodes: int) -> np.ndarray:
    faults: list[Fault] = []
    (rows,) = _sections(text, name, ("DEMANDS",), faults)
    table = []
    for line, words in rows:
        try:
            if len(words) == len(_COLUMNS["DEMANDS"]) and len(faults) <= MAX_FAULTS:
                source, destination = (_node_number(word, nodes) for word in words[1:3])
                table.append((source, destination, _amount(words[3], "bw")))
        except ValueError as error:
            faults.append(Fault(str(error), name, line))
    refuse(faults)
    return np.array(table, dtype=float).reshape(-1, 3)


def read_demands(text: str, name: str, network: Network) -> Traffic:
    """Read a matrix whose nodes are numbered in the network's order. Demands for one pair add up."""
    nodes = len(network.nodes)
    table = _clean_demands(text, nodes)
    if table is None:
        table = _checked_demands(text, name, nodes)
    bps = np.zeros((nodes, nodes))
    np.add.at(bps, (table[:, 0].astype(int), table[:, 1].astype(int)), table[:, 2] * _BPS_PER_UNIT)
    np.fill_diagonal(bps, 0.0)
    return Traffic(tuple(network.node_index), bps)
