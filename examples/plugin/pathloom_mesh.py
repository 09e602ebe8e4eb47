"""An example plug-in: an intent compiler and a TE strategy."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import permutations
from typing import Any

from pathloom import InputError, Monitor, Network, Plan, PlanOptions, Problem, optimal


def mesh(entry: Mapping[str, Any], network: Network) -> Iterator[dict[str, Any]]:
    """`{type: Mesh, name: vpn, sites: [ams, par, mil], …}` stands for an intent from each site to each other.

    Without `sites`, it joins all head-ends. Pathloom checks the other keys, as it does for any intent.
    """
    sites = entry.get("sites", [node.name for node in network.nodes if node.steers])
    if "name" not in entry or not isinstance(sites, list) or len(sites) < 2:
        raise InputError("a Mesh needs a name and a list of two or more sites")
    common = {key: value for key, value in entry.items() if key not in ("type", "sites")}
    for source, target in permutations(sites, 2):
        yield common | {"name": f"{entry['name']}-{source}-{target}", "from": source, "to": target}


def two_labels(problem: Problem, options: PlanOptions, monitor: Monitor) -> Plan:
    """The built-in optimiser, held to one waypoint for each path."""
    return optimal(problem, replace(options, max_segments=2), monitor)
