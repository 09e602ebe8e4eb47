"""Seeded networks, plans and rules, a journal in memory, and small helpers."""

import time
from contextlib import contextmanager
from dataclasses import replace

from pathloom.intents.model import Match
from pathloom.network.allocate import allocate
from pathloom.network.model import Network, Node, duplex
from pathloom.openconfig.rules import Rule
from pathloom.policy.model import LabelList
from pathloom.southbound.transaction.commit import TransactionInstaller
from pathloom.te_engine.model.plan import Plan, Policy, Segment, SegmentList


def eventually(condition, timeout_s=60):
    deadline = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)


@contextmanager
def running(telemetry):
    telemetry.start()
    try:
        yield
    finally:
        telemetry.stop()


def ring(names, **node_fields):
    nodes = tuple(
        Node(name, **{"prefixes": (f"172.16.{i}.0/24",)} | node_fields) for i, name in enumerate(names)
    )
    pairs = enumerate(zip(names, [*names[1:], names[0]], strict=True))
    links = tuple(
        link for i, (a, b) in pairs for link in duplex(a, b, f"l{i}", capacity_bps=1e9, delay_ms=1.0)
    )
    return allocate(Network("ring", nodes, links))


def plan_of(policies, intents=()):
    return Plan("highs", 0.0, 0.0, 0.0, 0.0, tuple(intents), tuple(policies), ())


def policy(
    network, headend, endpoint, color, prefixes=None, dscp=(), paths=None, intents=(), reserved_bps=0.0
):
    """`paths` maps tuples of node segments to weights."""
    lists = tuple(
        SegmentList(
            weight,
            reserved_bps,
            tuple(Segment("node", name) for name in path),
            tuple(network.node(name).label for name in path),
        )
        for path, weight in (paths or {(endpoint,): 1}).items()
    )
    match = Match(network.node(endpoint).prefixes if prefixes is None else tuple(prefixes), tuple(dscp))
    return Policy(headend, endpoint, color, tuple(intents), match, lists)


def random_plan(random, network, policies=20):
    names = [node.name for node in network.nodes]
    made = []
    for color in range(100, 100 + policies):
        headend, endpoint = random.sample(names, 2)
        prefixes = [f"100.{color % 256}.{i}.0/{random.randint(24, 32)}" for i in range(random.randint(0, 2))]
        paths = {
            random.choice([(), (endpoint,), (*random.sample(names, 2), endpoint)]): random.randint(1, 255)
            for _ in range(random.randint(1, 4))
        }
        dscp = random.sample(range(64), random.randint(0, 3))
        made.append(policy(network, headend, endpoint, color, prefixes, dscp, paths))
    return plan_of(made)


def rule(sequence, weight=1, labels=(16002, 16003)):
    prefix = f"100.{sequence // 256 % 256}.{sequence % 256}.0/24"
    lists = (LabelList(weight, labels), LabelList(2, ()))
    return Rule(sequence, prefix, (10, 46) if sequence % 2 else (), "10.255.0.9", 100 + sequence, lists)


def steering(config):
    """Each router's OpenConfig rules, as agents hold them, in the controller's form."""
    return {router: tuple(each.at(router) for each in rules) for router, rules in config.items()}


def commit(fleet, journal, wanted, base=None, **options):
    installer = TransactionInstaller(fleet, journal)
    return installer.install(steering(wanted), base=base and steering(base), **options)


def verify(fleet, wanted):
    return TransactionInstaller(fleet, MemoryJournal()).verify(steering(wanted))


def repair(fleet, journal, wanted):
    return TransactionInstaller(fleet, journal).repair(steering(wanted))


class MemoryJournal:
    """`kept` lists the tokens of the transactions that became revisions."""

    def __init__(self):
        self.kept = []
        self._pending = None
        self._doubts = {}

    def pending(self):
        return self._pending

    def begin(self, transaction):
        assert self._pending is None
        self._pending = transaction

    def hold(self, token, deadline):
        self._pending = replace(self._pending, deadline=deadline)

    def decide(self, token, keep, doubts):
        assert self._pending.token == token
        self._pending = None
        self.kept += [token] if keep else []
        self.doubt(doubts)

    def doubts(self):
        return list(self._doubts.values())

    def doubt(self, doubts):
        self._doubts |= {doubt.router: doubt for doubt in doubts}

    def reconciled(self, routers):
        for router in routers:
            self._doubts.pop(router, None)


def managed(farm, network, protocols):
    """Start an agent for each router, and return the network that says how to reach them."""
    nodes = []
    for node, protocol in zip(network.nodes, protocols, strict=True):
        agent = farm.add(node.name, [link.interface for link in network.links if link.source == node.name])
        nodes.append(replace(node, management=agent.management(protocol)))
    return replace(network, nodes=tuple(nodes))


def installed(farm):
    """What the data planes hold, seen without the controller."""
    return {name: tuple(agent.dataplane.rules) for name, agent in farm.agents.items()}
