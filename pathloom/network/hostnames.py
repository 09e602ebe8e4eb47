"""The host names that routers take from their names in network.yaml."""

import re

from pathloom.network.model import Network
from pathloom.network.readers.common import Namer

_MAX_HOSTNAME = 32


def hostnames(network: Network) -> dict[str, str]:
    """A distinct host name for each router. A name that FRR, a file system and DNS all take is kept."""
    plain, namer = {node.name: _plain(node.name) for node in network.nodes}, Namer(fold=str.lower)
    return {name: namer(plain[name]) for name in sorted(plain, key=lambda name: plain[name] != name)}


def _plain(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9_-]+", "-", name).strip("-_")[:_MAX_HOSTNAME] or "router"
