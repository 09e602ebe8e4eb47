"""The public topologies of the topohub package. They have lengths, sometimes demands, and no capacities."""

import warnings
from pathlib import Path
from typing import Any

from pathloom.errors import Fault, InputError
from pathloom.network.model import FIBRE_KM_PER_MS, Link, Network, duplex
from pathloom.network.readers.common import Namer, node_names, placed_nodes, position
from pathloom.network.traffic import Traffic
from pathloom.parsing.suggest import Names

_BPS_PER_UNIT = 1e6  # SNDlib's demands carry no unit in topohub


def _topology(key: str) -> Any:
    try:
        import topohub
    except ImportError:
        cause = (
            "needs the topohub package: install Pathloom with its 'topohub' extra, or `pip install topohub`"
        )
        raise InputError(Fault(cause, f"topohub:{key}")) from None
    folder = Path(topohub.__file__).parent / "data"
    keys = Names("topology", (file.relative_to(folder).as_posix()[:-5] for file in folder.rglob("*.json")))
    if (known := keys.find(key)) is None:
        raise InputError(Fault(keys.cause(key), f"topohub:{key}"))
    with warnings.catch_warnings(action="ignore", category=ResourceWarning):  # it leaves its file open
        return topohub.get(known)


def _demands(listed: dict[int, dict[int, float]], names: dict[str, str]) -> list[tuple[str, str, float]]:
    """List the demands. If no pair stands in both directions, each demand runs both ways."""
    demands = [
        (names[str(source)], names[str(target)], size * _BPS_PER_UNIT)
        for source, row in listed.items()
        for target, size in row.items()
        if source != target
    ]
    pairs = {(source, target) for source, target, _ in demands}
    if not any((target, source) in pairs for source, target in pairs):
        demands += [(target, source, bps) for source, target, bps in demands]
    return demands


def read(key: str) -> tuple[Network, Traffic | None]:
    topology = _topology(key)
    names = node_names({str(node["id"]): str(node.get("name") or "") for node in topology["nodes"]})
    places = [position(*reversed(node.get("pos") or (None, None))) for node in topology["nodes"]]
    on_earth = None not in places  # or else they are a drawing's coordinates
    nodes = tuple(placed_nodes(names.values(), (place if on_earth else None for place in places)))
    namer = Namer()
    links: list[Link] = []
    for edge in topology["edges"]:
        source, target = names[str(edge["source"])], names[str(edge["target"])]
        delay_ms = edge["dist"] / FIBRE_KM_PER_MS if "dist" in edge else None
        if source != target:
            links += duplex(source, target, namer(f"{source}-{target}"), delay_ms=delay_ms)
    network = Network(key.rpartition("/")[2], nodes, tuple(links))
    demands = _demands(topology["graph"].get("demands") or {}, names)
    return network, Traffic.of(network, demands) if demands else None
