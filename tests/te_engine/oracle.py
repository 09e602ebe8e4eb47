"""Brute force over every list, branch and failure set. It shares nothing with the engine or the evaluator."""

import math
from collections import defaultdict
from decimal import Decimal
from functools import cache
from itertools import combinations, product

SLACK = 1 + 1e-6


def router_by_summation(service_pps, places, arrival_pps):
    """(delay in ms, its variance, loss) of an M/M/1/K queue, from its state probabilities."""
    weights = [Decimal(1)]
    for _ in range(places):
        weights.append(weights[-1] * Decimal(arrival_pps / service_pps))
    accepted = sum(weights[:-1])
    found = [weight / accepted for weight in weights[:-1]]
    mean = sum(p * (n + 1) for n, p in enumerate(found))
    second_moment = sum(p * (n + 1) * (n + 2) for n, p in enumerate(found))  # of n + 1 exponential services
    service_ms = 1e3 / service_pps
    return (
        float(mean) * service_ms,
        float(second_moment - mean**2) * service_ms**2,
        float(weights[-1] / sum(weights)),
    )


def directions(intent):
    forward = (intent.source, intent.target, intent.via)
    return [forward, (intent.target, intent.source, intent.via[::-1])] if intent.bidirectional else [forward]


def routers_of(links):
    return [links[0].source, *(link.target for link in links)]


def risks(links):
    return {("link", link.circuit) for link in links} | {
        ("srlg", name) for link in links for name in link.srlgs
    }


class Oracle:
    def __init__(self, network):
        self.network = network
        self.names = [node.name for node in network.nodes]
        self.distance = defaultdict(lambda: math.inf, {(name, name): 0 for name in self.names})
        for _, link, target in product(self.names, network.links, self.names):
            onward = link.metric + self.distance[link.target, target]
            self.distance[link.source, target] = min(self.distance[link.source, target], onward)
        self.igp = cache(self._igp)
        self.load(defaultdict(float), defaultdict(float))

    def load(self, link_bps, router_bps):
        self.link_bps = link_bps
        bits = 8 * self.network.packet_bytes
        self.routers = {
            node.name: router_by_summation(
                node.service_rate_pps, node.queue_packets, router_bps[node.name] / bits
            )
            for node in self.network.nodes
            if node.service_rate_pps
        }

    def _igp(self, source, target):
        """Every shortest path as (links, its share of the traffic)."""
        if source == target:
            return [((), 1.0)]
        hops = [
            link
            for link in self.network.links
            if link.source == source
            and link.metric + self.distance[link.target, target] == self.distance[source, target] < math.inf
        ]
        return [
            ((link, *rest), share / len(hops))
            for link in hops
            for rest, share in self.igp(link.target, target)
        ]

    def branches(self, source, target, segments):
        found = [((), 1.0)]
        for kind, name in segments or [("node", target)]:
            if kind == "node":
                leg, source = self.igp(source, name), name
            else:
                link = self.network.links[self.network.link_index[source, name]]
                leg, source = [((link,), 1.0)], link.target
            found = [(links + more, share * part) for links, share in found for more, part in leg]
        assert source == target
        return found

    def lists(self, source, target, depth):
        """Every list of up to `depth` segments."""
        steps = [(("node", name), name) for name in self.names if name != source]
        steps += [(("link", link.name), link.target) for link in self.network.links if link.source == source]
        for segment, end in steps if depth else ():
            if end == target:
                yield (segment,)
            yield from ((segment, *rest) for rest in self.lists(end, target, depth - 1))

    def service(self, links):
        """(delay, jitter, loss) along one branch."""
        delay_ms, variance, delivered = 0.0, 0.0, 1.0
        for link in links:
            spare_bps = (link.capacity_bps or 0.0) - self.link_bps[link]
            queued_ms = 8e3 * self.network.packet_bytes / spare_bps if spare_bps > 0 else math.inf
            delay_ms += queued_ms + (math.inf if link.delay_ms is None else link.delay_ms)
            variance += queued_ms**2
            delivered *= 1 - link.loss
        for name in (links[0].source, *(link.target for link in links)):
            router_ms, router_variance, loss = self.routers.get(name, (0.0, 0.0, 0.0))
            delay_ms, variance, delivered = (
                delay_ms + router_ms,
                variance + router_variance,
                delivered * (1 - loss),
            )
        return delay_ms, math.sqrt(variance), 1 - delivered

    def fault(self, intent, way, segments, *, may_loop=True, alone=True):
        """What is wrong with one list for one direction of an intent, capacity aside."""
        source, target, via = way
        branches = self.branches(source, target, segments)
        steered = not alone or segments not in ((), (("node", target),))
        if not all(self.network.node(name).transit for name in via):
            return "a waypoint without transit"
        for links, _ in branches:
            routers = [self.network.node(name) for name in (source, *(link.target for link in links))]
            if segments and not all(router.sr for router in routers):
                return "labels on an IP-only router"
            if any(r.name in intent.avoid.nodes for r in routers) or any(r.drained for r in routers[1:-1]):
                return "a forbidden router"
            if any(self._forbidden(intent, link) for link in links):
                return "a forbidden link"
            if not (may_loop and via) and len({*routers}) < len(routers):
                return "a loop"
            if steered and not all(router.transit for router in routers[1:-1] if router.name not in way[:2]):
                return "transit"
            visits = iter(router.name for router in routers)
            if not all(waypoint in visits for waypoint in via):
                return "a missed waypoint"
            bounds = (intent.max_delay_ms, intent.max_jitter_ms, intent.max_loss)
            for got, bound in zip(self.service(links), bounds, strict=True):
                if bound is not None and got > bound * SLACK + 1e-15:
                    return f"{got} is over {bound}"
        return None if branches else "no route"

    def _forbidden(self, intent, link):
        avoid = intent.avoid
        named = link.name in avoid.links or {*link.tags} & {*avoid.tags} or {*link.srlgs} & {*avoid.srlgs}
        return named or link.drained or (intent.bandwidth_bps and link.capacity_bps is None)

    def used(self, source, target, segments):
        return {link for links, _ in self.branches(source, target, segments) for link in links}

    def exposure(self, intent, links):
        """The failures that count for the intent and take one of these links."""
        routers = {link.target for link in links} - {intent.source, intent.target}
        return risks(links) | {
            ("router", name) for name in routers if intent.protect == "nodes" and intent.survive
        }

    def failure_sets(self, intent):
        units = sorted(self.exposure(intent, self.network.links))
        return [set(failed) for size in range(intent.survive + 1) for failed in combinations(units, size)]

    def options(self, intent, way, *, may_loop=True):
        """The risks of each list that meets one direction of the intent."""
        source, target, _ = way
        headend = self.network.node(source)
        lists = list(self.lists(source, target, headend.msd)) if headend.steers else []
        holds_plain = headend.steers and headend.plain_ip_lists
        if holds_plain or not (intent.survive or (intent.pinned and headend.steers)):
            lists.append(())
        met = (
            segments
            for segments in lists
            if self.fault(intent, way, segments, may_loop=may_loop, alone=not intent.survive) is None
        )
        return {frozenset(self.exposure(intent, self.used(source, target, segments))) for segments in met}

    def feasible(self, intent):
        """Whether any routing serves it on an empty network."""
        options = [self.options(intent, way) for way in directions(intent)]
        failures = self.failure_sets(intent)
        return all(any(not failed & one for one in own) for own in options for failed in failures)


def lists_of(plan, intent, source):
    """(segments, weight, reserved) of one direction of an admitted intent."""
    for policy in plan.policies:
        if intent.name in policy.intents and policy.headend == source:
            return [
                (tuple((s.kind, s.name) for s in entry.segments), entry.weight, entry.reserved_bps)
                for entry in policy.segment_lists
            ]
    return [((), 1, intent.bandwidth_bps)]


def assert_guarantees(problem, plan):
    """Every promise of the plan, on every branch and after every failure set."""
    oracle = Oracle(problem.network)
    verdicts = {verdict.name: verdict for verdict in plan.intents}
    admitted = [intent for intent in problem.intents.intents if verdicts[intent.name].admitted]
    streams = [
        (intent, way, lists_of(plan, intent, way[0])) for intent in admitted for way in directions(intent)
    ]
    _assert_capacity(oracle, streams)
    exposure, delay_ms = defaultdict(set), defaultdict(float)
    for intent, way, lists in streams:
        source, target, _ = way
        headend = problem.network.node(source)
        for segments, weight, _ in lists:
            assert oracle.fault(intent, way, segments, alone=len(lists) == 1) is None, (intent, segments)
            assert 1 <= weight <= 255
            assert len(segments) <= headend.msd * headend.steers
            exposure[intent.name] |= risks(oracle.used(source, target, segments))
            slowest_ms = max(
                oracle.service(links)[0] for links, _ in oracle.branches(source, target, segments)
            )
            delay_ms[intent.name] = max(delay_ms[intent.name], slowest_ms)
        at_risk = [oracle.exposure(intent, oracle.used(source, target, segments)) for segments, *_ in lists]
        for failed in oracle.failure_sets(intent):
            left = [entry for entry, own in zip(lists, at_risk, strict=True) if not own & failed]
            assert left, (intent, failed)
            for _, weight, reserved_bps in left:
                assert intent.bandwidth_bps * weight / sum(entry[1] for entry in left) <= reserved_bps * SLACK
    for intent in admitted:
        assert not any(exposure[intent.name] & exposure[other] for other in intent.disjoint_from)
        if delay_ms[intent.name] < 1e4:
            assert math.isclose(verdicts[intent.name].delay_ms, delay_ms[intent.name], rel_tol=1e-5)
    assert all(verdict.reason for verdict in plan.refused)


def _assert_capacity(oracle, streams):
    link_bps, router_bps = defaultdict(float), defaultdict(float)
    for _, (source, target, _), lists in streams:
        for segments, _, reserved_bps in lists:
            router_bps[source] += reserved_bps
            for links, share in oracle.branches(source, target, segments):
                for link in links:
                    link_bps[link] += reserved_bps * share
                    router_bps[link.target] += reserved_bps * share
    assert all(bps <= (link.capacity_bps or 0.0) * SLACK for link, bps in link_bps.items())
    oracle.load(link_bps, router_bps)
