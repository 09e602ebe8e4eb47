"""From routes to policies: who needs one, with which labels and which color."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from zlib import crc32

from pathloom.intents.model import Match
from pathloom.intents.precedence import MatchTable
from pathloom.intents.shadowing import match_of, nested_nodes
from pathloom.te_engine.igp.graph import Floats
from pathloom.te_engine.model.plan import Policy, SegmentList
from pathloom.te_engine.paths.committed import CommittedPlan, Pair
from pathloom.te_engine.paths.demand import Demand, Request, igp_path
from pathloom.te_engine.paths.routes import Route, Split, follows_igp
from pathloom.te_engine.paths.topology import TopologyIndex

MATRIX_COLORS = 100  # plus the endpoint's SID
INTENT_COLORS = range(100_000, 1_000_000)  # by a hash of the intent's name

_Owner = tuple[str, str]  # of a color: an intent's name and "", or "" and the matrix's endpoint
_Stream = tuple[Demand, Route, Match]


class PolicyWriter:
    """Turns routes into SR policies, keeping the colors of the committed ones."""

    def __init__(self, topology: TopologyIndex, committed: CommittedPlan, matrix_bps: Floats) -> None:
        self._topology, self._matrix_bps = topology, matrix_bps
        network = self._network = topology.network
        self._matches = [Match(node.prefixes) for node in network.nodes]
        # Without prefixes, a rule matches the endpoint's loopback.
        self._whole = [Match(node.prefixes or tuple(filter(None, [node.loopback]))) for node in network.nodes]
        self._old_policies: dict[str, dict[_Owner, Policy]] = defaultdict(dict)  # by head-end
        for policy in committed.policies:
            owner = (policy.intents[0], "") if policy.intents else ("", policy.endpoint)
            self._old_policies[policy.headend][owner] = policy
        self._lists: dict[object, tuple[SegmentList, ...]] = {}  # intents that go alike share theirs

    @cached_property
    def _nested(self) -> list[int]:
        return nested_nodes(self._network)

    def write(
        self,
        requests: Mapping[str, Request],
        routes: Mapping[str, Sequence[Route]],
        matrix: Mapping[Pair, Split],
    ) -> tuple[Policy, ...]:
        """Write all policies. Traffic on the IGP gets one only if pinned, or shadowed by a broader one."""
        streams = self._streams(requests, routes)
        towards: dict[int, dict[int, Split]] = {}
        for (source, target), split in matrix.items():
            towards.setdefault(source, {})[target] = split
        policies: list[Policy] = []
        for source in sorted(streams.keys() | towards.keys()):
            splits = towards.get(source, {})
            steered: list[_Stream] = []
            following: list[_Stream] = []
            for stream in streams.get(source, ()):
                demand, route, _ = stream
                pinned = requests[demand.name].intent.pinned and demand.igp_listable
                (following if follows_igp(route, demand.target) and not pinned else steered).append(stream)
            if following or self._nested:
                self._add_shadowed(source, steered, following, splits)
            policies += self._at(source, requests, steered, splits)
        return tuple(policies)

    def unsteerable(
        self, requests: Mapping[str, Request], routes: Mapping[str, Sequence[Route]]
    ) -> set[Pair]:
        """The pairs of the matrix whose policy would capture an intent that cannot have one of its own."""
        pairs: set[Pair] = set()
        if all(node.plain_ip_lists for node in self._network.nodes):
            return pairs
        rules = MatchTable(enumerate(self._whole))
        for source, streams in self._streams(requests, routes).items():
            for stream in streams:
                demand, route, _ = stream
                if follows_igp(route, demand.target) and not demand.igp_listable:
                    pairs |= {(source, target) for target in rules.shadowing(self._effective_match(stream))}
        return pairs

    def _effective_match(self, stream: _Stream) -> Match:
        """The match as the head-end's rule has it."""
        demand, _, match = stream
        return match if match.prefixes else Match(self._whole[demand.target].prefixes, match.dscp)

    def _streams(
        self, requests: Mapping[str, Request], routes: Mapping[str, Sequence[Route]]
    ) -> dict[int, list[_Stream]]:
        streams: dict[int, list[_Stream]] = {}
        for name in sorted(routes):
            request = requests[name]
            for way, (demand, route) in enumerate(zip(request.demands, routes[name], strict=True)):
                match = match_of(self._network, request.intent, forward=way == 0)
                streams.setdefault(demand.source, []).append((demand, route, match))
        return streams

    def _add_shadowed(
        self, source: int, steered: list[_Stream], following: list[_Stream], splits: dict[int, Split]
    ) -> None:
        """Add, to `steered` and `splits`, the traffic on the IGP that their policies would capture."""
        rules = MatchTable((True, self._effective_match(stream)) for stream in steered)
        for target in splits:
            rules.add(True, self._whole[target])
        count = -1
        while count != (count := len(steered) + len(splits)):
            waiting, following = following, []
            for stream in waiting:
                demand, match = stream[0], self._effective_match(stream)
                if demand.igp_listable and any(rules.shadowing(match)):
                    steered.append(stream)
                    rules.add(True, match)
                else:
                    following.append(stream)
            for target in self._nested:
                if target in splits or not self._matrix_bps[source, target]:
                    continue
                if any(rules.shadowing(self._whole[target])) and self._topology.connected(source, target):
                    path = igp_path(self._topology, source, target)
                    if path or self._network.nodes[source].plain_ip_lists:
                        splits[target] = ((path, 1),)
                        rules.add(True, self._whole[target])

    def _at(
        self,
        source: int,
        requests: Mapping[str, Request],
        steered: Sequence[_Stream],
        splits: Mapping[int, Split],
    ) -> Iterator[Policy]:
        """Write one head-end's policies. An intent's unchanged one is the committed object itself."""
        nodes, label_stack = self._network.nodes, self._topology.label_stack
        headend = nodes[source].name
        old_policies = self._old_policies[headend]
        taken = {policy.color for policy in old_policies.values()}

        def free_color(wanted: int) -> int:
            while wanted in taken:
                wanted += 1
            taken.add(wanted)
            return wanted

        for target, split in sorted(splits.items()):
            endpoint, old = nodes[target], old_policies.get(("", nodes[target].name))
            bps_per_weight = self._matrix_bps.item(source, target) / sum([weight for _, weight in split])
            lists = tuple(
                [SegmentList(weight, bps_per_weight * weight, *label_stack(path)) for path, weight in split]
            )
            color = old.color if old else free_color(MATRIX_COLORS + endpoint.sid)
            yield Policy(headend, endpoint.name, color, (), self._matches[target], lists)
        for demand, route, match in sorted(steered, key=lambda stream: stream[0].name):
            name, far_end, old = demand.name, nodes[demand.target].name, old_policies.get((demand.name, ""))
            lists = self._intent_lists(demand, route, requests[name].intent.pinned, old)
            content = far_end, (name,), match, lists
            if old and (old.endpoint, old.intents, old.match, old.segment_lists) == content:
                yield old
            else:
                hashed = INTENT_COLORS[crc32(name.encode(errors="replace")) % len(INTENT_COLORS)]
                color = old.color if old else free_color(hashed)
                yield Policy(headend, far_end, color, (name,), match, lists)

    def _intent_lists(
        self, demand: Demand, route: Route, pinned: bool, old: Policy | None
    ) -> tuple[SegmentList, ...]:
        topology = self._topology
        key = (demand.source, demand.target, route.split, route.reserved_bps, pinned)
        if key not in self._lists:
            lists = tuple(
                SegmentList(
                    weight,
                    reserved_bps,
                    *topology.label_stack(path),
                    topology.link_names(topology.ecmp(demand.source, demand.target, path)) if pinned else (),
                )
                for (path, weight), reserved_bps in zip(route.split, route.reserved_bps, strict=True)
            )
            self._lists[key] = old.segment_lists if old and old.segment_lists == lists else lists
        return self._lists[key]
