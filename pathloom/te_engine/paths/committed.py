"""The committed plan, read against the network as it is now."""

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from pathloom.te_engine.igp.graph import Floats, Path
from pathloom.te_engine.model.plan import Plan, Policy, Segment, SegmentList, Verdict
from pathloom.te_engine.paths.demand import Demand, Request
from pathloom.te_engine.paths.routes import Split
from pathloom.te_engine.paths.topology import TopologyIndex

Pair = tuple[int, int]


class CommittedPlan:
    """The previous plan, with its segment lists decoded on the present topology."""

    def __init__(self, topology: TopologyIndex, previous: Plan | None) -> None:
        self.topology = topology
        self.policies = previous.policies if previous else ()
        self._previous = previous
        self._paths: dict[tuple[str, str, tuple[Segment, ...]], Path | None] = {}
        self._all_connected = bool(self.policies) and bool(np.isfinite(topology.graph.distance).all())
        self._all_labelled = bool(topology.graph.labelled.all())
        verdicts = previous.intents if previous else ()
        self._admitted = {verdict.name: verdict for verdict in verdicts if verdict.admitted}
        self._steered = {(name, one.headend): one for one in self.policies for name in one.intents}

    def only(self, names: Collection[str]) -> "CommittedPlan":
        """The same plan, as if it had no intents but these."""
        previous = self._previous and replace(
            self._previous,
            intents=tuple(verdict for verdict in self._previous.intents if verdict.name in names),
            policies=tuple(one for one in self.policies if any(name in names for name in one.intents)),
        )
        return CommittedPlan(self.topology, previous)

    def verdict(self, request: Request) -> Verdict | None:
        """The request's committed verdict, if it was admitted between the same routers."""
        verdict, intent = self._admitted.get(request.name), request.intent
        same = verdict and (verdict.source, verdict.target) in ((intent.source, intent.target), ("", ""))
        return verdict if same else None

    def has_grown(self, request: Request) -> bool:
        verdict = self._admitted.get(request.intent.name)
        if verdict is None or request.intent.bandwidth_bps > verdict.bandwidth_bps:
            return True
        return 0 < len({path[0] for path in verdict.paths}) < len(request.demands)  # it has gained a way back

    def policy(self, demand: Demand) -> Policy | None:
        return self._steered.get((demand.name, self.topology.network.nodes[demand.source].name))

    def splits(self, request: Request) -> list[Split] | None:
        """What still forwards of its lists, for each demand; None if a demand has nothing left."""
        splits: list[Split] = []
        for demand in request.demands:
            policy = self.policy(demand)
            if policy is not None and policy.endpoint != self.topology.network.nodes[demand.target].name:
                return None
            splits.append(((demand.igp, 1),) if policy is None else self.split(policy))
        return splits if all(splits) else None

    def node_paths(self, policy: Policy) -> list[tuple[str, ...]]:
        """For each list of an intent's policy, the routers along one branch when it was planned, if known."""
        verdict = self._admitted.get(policy.intents[0]) if policy.intents else None
        paths = [path for path in (verdict.paths if verdict else ()) if path[:1] == (policy.headend,)]
        return paths if len(paths) == len(policy.segment_lists) else [()] * len(policy.segment_lists)

    def still_takes(self, policy: Policy, path: Path, node_path: tuple[str, ...]) -> bool:
        """Whether the list has a branch along these routers."""
        index, links = self.topology.network.node_index, self.topology.network.links
        ecmp = self.topology.ecmp(index[policy.headend], index[policy.endpoint], path)
        return {(links[link].source, links[link].target) for link in ecmp.links} >= set(pairwise(node_path))

    def split(self, policy: Policy) -> Split:
        lists = policy.segment_lists
        return tuple([(path, one.weight) for one in lists if (path := self.path(policy, one)) is not None])

    def path(self, policy: Policy, entry: SegmentList) -> Path | None:
        """Decode a committed list, or give None if it no longer gets to the endpoint."""
        key = (policy.headend, policy.endpoint, entry.segments)
        if not policy.intents:  # the matrix has one policy for a pair
            return self._decoded(*key)
        if key not in self._paths:
            self._paths[key] = self._decoded(*key)
        return self._paths[key]

    def _decoded(self, headend: str, endpoint: str, segments: tuple[Segment, ...]) -> Path | None:
        topology, index = self.topology, self.topology.network.node_index
        source, target = index.get(headend), index.get(endpoint)
        if source is None or target is None:
            return None
        at, codes = source, []
        for kind, name in segments:
            if kind == "node":
                code = index.get(name)
                if code is None or code == at or not (self._all_connected or topology.connected(at, code)):
                    return None
                at = code
            else:
                link = topology.network.link_index.get((topology.network.nodes[at].name, name))
                if link is None:
                    return None
                code, at = topology.graph.nodes + link, topology.head[link]
            codes.append(code)
        path = tuple(codes)
        arrives = at == target if path else topology.connected(source, target)
        return path if arrives and self._can_push(source, target, path) else None

    def _can_push(self, source: int, target: int, path: Path) -> bool:
        headend, labelled = self.topology.network.nodes[source], self.topology.graph.labelled
        if not headend.steers or len(path) > headend.msd:
            return False
        if not path:
            return headend.plain_ip_lists
        return self._all_labelled or bool(labelled[self.topology.ecmp(source, target, path).links].all())

    @cached_property
    def matrix(self) -> dict[Pair, Split]:
        """What still forwards of the matrix's policies."""
        index = self.topology.network.node_index
        splits = ((policy, self.split(policy)) for policy in self.policies if not policy.intents)
        return {(index[policy.headend], index[policy.endpoint]): split for policy, split in splits if split}

    @cached_property
    def regained(self) -> bool:
        """Whether a link is in service now that was drained, down or not yet there when the plan was made."""
        before = self._previous.links if self._previous else ()
        in_service = {(link.source, link.name) for link in before if not link.drained}
        links = zip(self.topology.network.links, self.topology.drained(), strict=True)
        return bool(before) and any(
            not drained and (k.source, k.name) not in in_service for k, drained in links
        )

    @cached_property
    def prices(self) -> Floats | None:
        if self._previous is None:
            return None
        known = {(link.source, link.name): link.price for link in self._previous.links}
        prices = np.array([known.get((link.source, link.name), 0.0) for link in self.topology.network.links])
        return prices if prices.any() else None
