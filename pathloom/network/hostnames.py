"""The host names that routers take from their names in network.yaml."""

import re

from pathloom.network.model import Network

_MAX_HOSTNAME = 32


def hostnames(network: Network) -> dict[str, str]:
    """A distinct host name for each router. A name that FRR, a file system and DNS all take is kept."""
    names: dict[str, str] = {}
    taken: set[str] = set()
    plain = {node.name: _plain(node.name) for node in network.nodes}
    for name in sorted(plain, key=lambda name: plain[name] != name):
        candidate, count = plain[name], 1
        while candidate.lower() in taken:
            count += 1
            candidate = f"{plain[name]}-{count}"
        taken.add(candidate.lower())
        names[name] = candidate
    return names


def _plain(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9_-]+", "-", name).strip("-_")[:_MAX_HOSTNAME] or "router"
