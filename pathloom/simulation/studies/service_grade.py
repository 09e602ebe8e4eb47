"""Service-grade TE (Kamamura): what it costs in MLU to leave VIP traffic on its shortest paths."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np

from pathloom.errors import InputError
from pathloom.intents.model import Intent, IntentSet, Match
from pathloom.network.traffic import Traffic
from pathloom.parsing.fields import Positive, Share
from pathloom.simulation import matrices
from pathloom.simulation.flow_lp import igp_flows_bps, optimal_flows_bps
from pathloom.simulation.study import Capacity, Figures, Inputs, Method, Settings, Study, share_or
from pathloom.te_engine import planner
from pathloom.te_engine.igp.graph import Floats, Graph
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.model.plan import Plan, Policy
from pathloom.te_engine.model.problem import Problem
from pathloom.te_engine.replan.online import OnlineAdmission

EF = 46  # the DSCP of VIP traffic
BRIM = 1 - 1e-6  # a VIP load of 1 leaves this much, so that the residual capacity is never zero
SAME_SHARE = 0.005  # a split that shifts by less has not changed
MAX_FLOW_VARIABLES = 100_000  # the exact LP grows too slow beyond this


class ServiceGradeSettings(Settings):
    capacity: Capacity = 10e9
    vip_load: Annotated[Share, Positive] = 0.25  # the MLU of each kind of traffic alone, on shortest paths
    other_load: Annotated[float | Literal["given"], share_or("given")] = 0.25


@dataclass(frozen=True, eq=False)
class _Scene:
    graph: Graph
    vip_bps: Floats  # [source, target]
    other_bps: Floats

    def best_flows_bps(self) -> Floats:
        return optimal_flows_bps(self.graph, self.vip_bps + self.other_bps, self.graph.capacity_bps)

    def figures(self, load_bps: Floats, vip_load_bps: Floats, vip_moved_bps: float) -> Figures:
        capacity_bps = self.graph.capacity_bps
        mlu = float((load_bps / capacity_bps).max())
        best = float((self.best_flows_bps().sum(axis=0) / capacity_bps).max())
        shortest = float((self.graph.load(self.vip_bps + self.other_bps) / capacity_bps).max())
        return Figures(
            {
                "vip_moved_share": vip_moved_bps / float(self.vip_bps.sum()),
                "mlu": mlu,
                "mlu_gap": max(mlu / best - 1, 0.0),
                "mlu_difference": max(mlu - best, 0.0),
                "gain_over_shortest_paths": 1 - mlu / shortest,
                "residual_mlu": float(((load_bps - vip_load_bps) / (capacity_bps - vip_load_bps)).max()),
            }
        )


def _scene(settings: ServiceGradeSettings, inputs: Inputs, seed: int) -> _Scene:
    """Gravity by a random population for VIP traffic, and by its square for the rest, as in the paper."""
    graph = Graph(inputs.network)
    if graph.nodes * graph.links > MAX_FLOW_VARIABLES:
        limit = f"nodes × directed links of at most {MAX_FLOW_VARIABLES:,}"
        raise InputError(f"the service-grade study solves the paper's exact LP, which needs {limit}")
    population = np.random.default_rng(seed).exponential(size=graph.nodes)
    vip = np.outer(population, population) * ~np.eye(graph.nodes, dtype=bool)

    def scaled(demand: Floats, load: float) -> Floats:
        demand = matrices.routable(graph, demand)
        if not demand.any():
            raise InputError("there is no traffic to simulate")
        return demand * (load / float((graph.load(demand) / graph.capacity_bps).max()))

    other_bps = vip**2 if inputs.traffic is None else inputs.traffic.bps
    if settings.other_load != "given":
        other_bps = scaled(other_bps, settings.other_load)
    elif inputs.traffic is None:
        raise InputError("'other_load: given' needs a traffic file")
    return _Scene(graph, scaled(vip, min(settings.vip_load, BRIM)), matrices.routable(graph, other_bps))


def _shortest_paths(settings: ServiceGradeSettings, inputs: Inputs, seed: int) -> Figures:
    scene = _scene(settings, inputs, seed)
    return scene.figures(
        scene.graph.load(scene.vip_bps + scene.other_bps), scene.graph.load(scene.vip_bps), 0.0
    )


def _move_everything(settings: ServiceGradeSettings, inputs: Inputs, seed: int) -> Figures:
    """Route all optimally. A VIP demand has moved if any router on its way splits its traffic anew."""
    scene = _scene(settings, inputs, seed)
    graph, flows_bps = scene.graph, scene.best_flows_bps()
    before, after = _splits(graph, igp_flows_bps(graph, scene.vip_bps)), _splits(graph, flows_bps)
    moved_bps, vip_load_bps = 0.0, np.zeros(graph.links)
    for target in range(graph.nodes):
        changed = np.abs(after[target] - before[target]) > SAME_SHARE
        moved_bps += float(scene.vip_bps[graph.touches(changed)[:, target], target].sum())
        forwarded = np.zeros((graph.nodes, graph.nodes))
        np.add.at(forwarded, (graph.head, graph.tail), after[target])
        present_bps = np.linalg.solve(np.eye(graph.nodes) - forwarded, scene.vip_bps[:, target])
        vip_load_bps += present_bps[graph.tail] * after[target]
    return scene.figures(flows_bps.sum(axis=0), vip_load_bps, moved_bps)


def _splits(graph: Graph, flows_bps: Floats) -> Floats:
    """[destination, link] the share of what its router sends towards the destination."""
    sent_bps = np.array([np.bincount(graph.tail, row, graph.nodes) for row in flows_bps])
    splits: Floats = flows_bps / np.maximum(sent_bps[:, graph.tail], 1e-9)
    return splits


def _service_grade(settings: ServiceGradeSettings, inputs: Inputs, seed: int) -> Figures:
    scene = _scene(settings, inputs, seed)
    vip_load_bps = scene.graph.load(scene.vip_bps)
    flows_bps = optimal_flows_bps(scene.graph, scene.other_bps, scene.graph.capacity_bps - vip_load_bps)
    return scene.figures(vip_load_bps + flows_bps.sum(axis=0), vip_load_bps, 0.0)


def _pathloom(settings: ServiceGradeSettings, inputs: Inputs, seed: int) -> Figures:
    """Admit the VIP intents online, which tries their shortest paths first; then plan for the rest."""
    scene, network = _scene(settings, inputs, seed), inputs.network
    names = tuple(network.node_index)
    demands = enumerate(Traffic(names, scene.vip_bps).demands())
    vips = IntentSet(
        tuple(Intent(f"vip-{n}", s, t, Match(dscp=(EF,)), bps, pinned=True) for n, (s, t, bps) in demands)
    )
    online = OnlineAdmission()
    online.extend(Problem(network))
    for intent in vips.intents:
        online.apply([intent])
    problem = Problem(network, vips, Traffic(names, scene.other_bps), online.plan())
    plan = planner.plan(problem, PlanOptions(solver="highs", gap=0.001))
    kept = _on_igp(plan)
    moved_bps = sum(intent.bandwidth_bps for intent in vips.intents if intent.name not in kept)
    load_bps, vip_load_bps = np.array([(link.load_bps, link.reserved_bps) for link in plan.links]).T
    return scene.figures(load_bps, vip_load_bps, moved_bps)


def _on_igp(plan: Plan) -> set[str]:
    def detours(policy: Policy) -> bool:
        segments = (segment for one in policy.segment_lists for segment in one.segments)
        return any((segment.kind, segment.name) != ("node", policy.endpoint) for segment in segments)

    steered = {name for policy in plan.policies if detours(policy) for name in policy.intents}
    return {verdict.name for verdict in plan.intents if verdict.admitted} - steered


STUDY = Study(
    name="service-grade",
    settings=ServiceGradeSettings,
    methods={
        "shortest-paths": Method(_shortest_paths),
        "move-everything": Method(_move_everything),
        "service-grade": Method(_service_grade),
        "pathloom": Method(_pathloom),
    },
    network="topohub:sndlib/nobel-us",
    stands_in_for="Google's B4",
    headline=("vip_moved_share", "mlu_gap", "mlu"),
    curves={},
    sweeps={"vip_load": tuple(f"{tenth / 10:g}" for tenth in range(1, 11))},
    reads={"traffic": {"other_load": "given"}},
    needs_delays=False,
)
