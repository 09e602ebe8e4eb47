"""Planning as one call, for programs that bring their own way of installing policies."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pathloom.controller.planning import propose, read_inputs
from pathloom.errors import InputError
from pathloom.intents.load import parse_intents
from pathloom.network.drains import Drains
from pathloom.network.model import Network
from pathloom.network.traffic import Traffic
from pathloom.parsing.suggest import unknown
from pathloom.te_engine import planner
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.model.plan import Plan

MatrixEntry = tuple[str, str, float]

optimal = planner.plan  # the built-in TE strategy, for other strategies to build on


def plan(
    network: str | Path,
    intents: str | Path | Mapping[str, Any] | list[Any] | None = None,
    traffic: str | Path | Iterable[MatrixEntry] | None = None,
    *,
    options: PlanOptions | None = None,
    previous: Plan | None = None,
    failed: Collection[str] = (),
    strategy: str | None = None,
) -> Plan:
    """Plan without a workspace and without touching a router.

    `network` is whatever `--network` reads. `intents` is a file, or plain values in the file's keys.
    `traffic` is a file, or `(source, destination, bps)` entries. Pins, colours and replanning start from
    `previous`. `failed` names links that are down. Without `options` or `strategy`, those under `planning:`
    in the network's file apply; a given `options` replaces all of the file's.
    """
    inputs = read_inputs(
        network,
        [intents] if isinstance(intents, str | Path) else [],
        traffic if isinstance(traffic, str | Path) else None,
    )
    if not isinstance(intents, str | Path | None):
        inputs = replace(inputs, intents=parse_intents(intents, inputs.network, name="intents")[0])
    if not isinstance(traffic, str | Path | None):
        inputs = replace(inputs, traffic=_traffic(inputs.network, list(traffic)))
    inputs = replace(inputs, previous=previous, failed=Drains.named(inputs.network, links=failed).links)
    return propose(inputs, options, strategy=strategy).plan


def _traffic(network: Network, demands: list[MatrixEntry]) -> Traffic:
    for source, destination, bps in demands:
        for end in (source, destination):
            if end not in network.node_index:
                raise InputError(f"traffic: {unknown('node', end, network.node_index)}")
        if not 0 <= bps < float("inf"):
            raise InputError(f"traffic from {source} to {destination}: expected 0 bit/s or more, found {bps}")
    return Traffic.of(network, demands)
