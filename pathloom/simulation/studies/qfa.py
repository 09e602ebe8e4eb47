"""QFA (Thiruvasakan, Vien, Loo and Mapp): a catalogue of flows with delay bounds, far more than fit."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import Annotated

import numpy as np
from pydantic import Field

from pathloom.errors import InputError
from pathloom.intents.model import Intent, IntentSet, Match
from pathloom.network.model import Network
from pathloom.parsing.fields import Positive, Rate, Share, TimeMs, Whole, within
from pathloom.simulation.methods.qfa import Paths, assign_in_order, assign_with_qos
from pathloom.simulation.study import Capacity, Curve, Figures, Inputs, Method, Settings, Study
from pathloom.te_engine import planner
from pathloom.te_engine.evaluator.evaluate import evaluate
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.model.plan import Policy, Segment, SegmentList
from pathloom.te_engine.model.problem import Problem

# The paper's figures.
PACKET_BYTES = 1600
SERVICE_PPS = (243_902, 312_500)
QUEUE_PACKETS = (220, 230)
LINK_DELAY_MS = 0.0005  # 100 m
ALARMING = 0.9995
PAPER_FLOWS = 2198
# The options of OSHI's generator for Colt.
EDGE_SHARE = 0.4
MEAN_FLOWS_A_PAIR = 4
MAX_FLOWS_A_PAIR = 10

MLU_GAP = 0.1  # admission decides this study, and on a full network the last few percent of MLU take long

DelayRange = Annotated[tuple[Annotated[TimeMs, Positive], ...], Field(min_length=2, max_length=2)]


class QfaSettings(Settings):
    capacity: Capacity = 60e6
    flows: Annotated[Whole, within(1, 100_000)] | None = PAPER_FLOWS  # the first so many; None is all
    mean_flow_size: Annotated[Rate, Positive] = 1.5e6
    delay_bounds: DelayRange = (50.0, 75.0)
    max_loss: Annotated[Share, Positive] = 1e-6


def _scene(settings: QfaSettings, inputs: Inputs, seed: int) -> tuple[Network, list[Intent]]:
    """Build the network and the flows, drawing as in the paper whatever the files leave open."""
    router_rng, flow_rng, bound_rng = np.random.default_rng(seed).spawn(3)
    nodes = tuple(
        replace(
            node,
            service_rate_pps=node.service_rate_pps or router_rng.uniform(*SERVICE_PPS),
            queue_packets=node.queue_packets or int(router_rng.integers(*QUEUE_PACKETS, endpoint=True)),
        )
        for node in inputs.network.nodes
    )
    links = tuple(
        replace(link, delay_ms=LINK_DELAY_MS) if inputs.stand_in or link.delay_ms is None else link
        for link in inputs.network.links
    )
    network = replace(inputs.network, nodes=nodes, links=links, packet_bytes=PACKET_BYTES)
    flows = inputs.intents[: settings.flows] or _catalogue(settings, network, flow_rng)
    bounds_ms = settings.delay_bounds
    return network, [
        Intent(
            flow.name,
            flow.source,
            flow.target,
            bandwidth_bps=flow.bandwidth_bps,
            max_delay_ms=flow.max_delay_ms or bound_rng.uniform(min(bounds_ms), max(bounds_ms)),
            max_loss=settings.max_loss,
        )
        for flow in flows
    ]


def _catalogue(settings: QfaSettings, network: Network, rng: np.random.Generator) -> list[Intent]:
    """Random pairs of edge routers, each with a few flows both ways, of exponentially distributed size."""
    headends = [node.name for node in network.nodes if node.steers]
    edge = rng.permutation(headends)[: max(round(EDGE_SHARE * len(headends)), 2)].tolist()
    if not (pairs := list(combinations(edge, 2))):
        raise InputError("the network needs two head-ends for a catalogue of flows")
    count, ends = settings.flows or PAPER_FLOWS, list[tuple[str, str]]()
    while len(ends) < count:
        pair = pairs[rng.integers(len(pairs))]
        ends += [pair, pair[::-1]] * min(int(rng.geometric(1 / MEAN_FLOWS_A_PAIR)), MAX_FLOWS_A_PAIR)
    return [
        Intent(f"flow-{number}", source, target, bandwidth_bps=rng.exponential(settings.mean_flow_size))
        for number, (source, target) in enumerate(ends[:count])
    ]


def _figures(
    network: Network, flows: Sequence[Intent], policies: Sequence[Policy], admitted: set[str]
) -> Figures:
    """Measure a method's policies with the product's evaluator."""
    found = evaluate(network, IntentSet(tuple(flows)), None, policies, admitted)
    utilization = sorted((link.utilization or 0.0 for link in found.links), reverse=True)
    late = {name for v in found.violations if v.kind in ("max_delay", "max_loss") for name in v.intents}
    metrics = {
        "rejected": len(flows) - len(admitted),
        "rejected_share": 1 - len(admitted) / len(flows),
        "late": len(late),
        "admitted_bps": sum(flow.bandwidth_bps for flow in flows if flow.name in admitted),
        "crossing_time_ms": found.crossing_time_ms or 0.0,
        "mlu": found.mlu,
        "mean_utilization": float(np.mean(utilization)),
        "alarming_links": sum(share > ALARMING for share in utilization),
    }
    return Figures(metrics, {"link_loads": Curve(range(1, len(utilization) + 1), utilization)})


def _measure(network: Network, flows: Sequence[Intent], paths: Paths) -> Figures:
    policies = []
    for color, (flow, path) in enumerate(paths.items()):
        links = [network.links[link] for link in path]
        segments = tuple(Segment("link", link.name) for link in links)
        only = SegmentList(1, flow.bandwidth_bps, segments, tuple(link.label for link in links))
        policies.append(Policy(flow.source, flow.target, color, (flow.name,), Match(), (only,)))
    # These methods know no IP-only routers and no label depth.
    everywhere = replace(network, nodes=tuple(replace(node, sr=True) for node in network.nodes))
    return _figures(everywhere, flows, policies, {flow.name for flow in paths})


def _cspf(settings: QfaSettings, inputs: Inputs, seed: int) -> Figures:
    network, flows = _scene(settings, inputs, seed)
    return _measure(network, flows, assign_in_order(network, flows))


def _qfa(settings: QfaSettings, inputs: Inputs, seed: int) -> Figures:
    network, flows = _scene(settings, inputs, seed)
    return _measure(network, flows, assign_with_qos(network, flows, settings.max_loss))


def _pathloom(settings: QfaSettings, inputs: Inputs, seed: int) -> Figures:
    network, flows = _scene(settings, inputs, seed)
    plan = planner.plan(Problem(network, IntentSet(tuple(flows))), PlanOptions(solver="highs", gap=MLU_GAP))
    return _figures(network, flows, plan.policies, {v.name for v in plan.intents if v.admitted})


STUDY = Study(
    name="qfa",
    settings=QfaSettings,
    methods={"cspf": Method(_cspf), "qfa": Method(_qfa), "pathloom": Method(_pathloom)},
    network="topohub:topozoo/TataNld",
    stands_in_for="Colt, which topohub does not have",
    headline=("rejected", "late", "crossing_time_ms"),
    curves={"link_loads": ("links, the fullest first", "utilisation")},
    sweeps={"flows": ("500", "1000", "1502", "2198")},
    reads={"intents": {"flows": None}},
    needs_delays=False,
)
