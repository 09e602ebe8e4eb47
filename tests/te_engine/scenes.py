"""Small networks and intents, written out or drawn at random."""

from dataclasses import replace
from itertools import count

from pathloom.intents.model import Avoid, Intent, IntentSet, Match, Tenant
from pathloom.network.allocate import allocate
from pathloom.network.model import Network, Node, duplex
from pathloom.network.traffic import Traffic
from pathloom.te_engine.model.problem import Problem

G = 1e9


def network(links, **nodes):
    """`links` is "a-b b-c", or maps such names to their fields. Links are 10 Gbit/s and 1 ms unless told."""
    fields = dict.fromkeys(links.split(), None) if isinstance(links, str) else links
    directed = [
        link
        for name, own in fields.items()
        for link in duplex(
            *name.split("-")[:2], name, **{"capacity_bps": 10 * G, "delay_ms": 1.0} | (own or {})
        )
    ]
    names = sorted({link.source for link in directed})
    routers = (
        Node(name, **{"prefixes": (f"10.{number}.0.0/16",)} | nodes.get(name, {}))
        for number, name in enumerate(names)
    )
    return allocate(Network("test", tuple(routers), tuple(directed)))


def problem(net, *intents, traffic=(), tenants=(), **fields):
    """Intents without a match of their own are told apart by DSCP."""
    marks = count(1)
    marked = (
        replace(one, match=Match(dscp=(next(marks),))) if one.match == Match() else one for one in intents
    )
    return Problem(net, IntentSet(tuple(marked), tuple(tenants)), Traffic.of(net, traffic), **fields)


def verdict(plan, name):
    return next(verdict for verdict in plan.intents if verdict.name == name)


def policy(plan, name):
    return next((policy for policy in plan.policies if name in policy.intents), None)


def paths(plan, name):
    return sorted("-".join(path) for path in verdict(plan, name).paths)


def admitted(plan):
    return {verdict.name for verdict in plan.intents if verdict.admitted}


def random_network(rng, size, *, odd=0.1, msd=(1, 2, 3, 3)):
    """Connected, with equal-cost branches and parallel links. `odd` is the rate of each awkward feature."""
    names = [f"r{number}" for number in range(size)]
    ends = [(rng.choice(names[:position]), name) for position, name in enumerate(names) if position]
    ends += [rng.sample(names, 2) for _ in range(rng.randint(size // 2, 2 * size))]
    links = {
        f"{source}-{target}-{number}": {
            "capacity_bps": None if rng.random() < odd / 4 else rng.choice((1, 1, 2, 4)) * G,
            "delay_ms": None if rng.random() < odd / 4 else float(rng.randint(1, 6)),
            "metric": rng.choice((1, 1, 2, 3)),
            "loss": rng.choice((0.0, 0.0, 0.001, 0.003)),
            "srlgs": tuple(name for name in ("duct", "bridge") if rng.random() < 1.5 * odd),
            "tags": ("leased",) if rng.random() < 0.2 else (),
            "drained": rng.random() < odd / 3,
        }
        for number, (source, target) in enumerate(ends)
    }
    queue = {"service_rate_pps": 4e5, "queue_packets": 12}
    nodes = {
        name: {
            "sr": rng.random() > odd,
            "headend": rng.random() > odd / 2,
            "plain_ip_lists": rng.random() > 2 * odd,
            "drained": rng.random() < odd / 4,
            "msd": rng.choice(msd),
            **(queue if rng.random() < odd else {}),
        }
        for name in names
    }
    return network(links, **nodes)


def random_intent(rng, net, name, bandwidth_bps, rate=0.3):
    """`rate` is how often it asks for each kind of guarantee."""
    source, target, *others = rng.sample([node.name for node in net.nodes], len(net.nodes))

    def maybe(value, otherwise=None, odds=1.0):
        return value if rng.random() < rate * odds else otherwise

    avoid = Avoid(
        nodes=maybe(tuple(others[-1:]), (), 0.4),
        links=maybe((rng.choice(net.links).name,), (), 0.4),
        tags=maybe(("leased",), (), 0.3),
        srlgs=maybe(("duct",), (), 0.3),
    )
    return Intent(
        name,
        source,
        target,
        bandwidth_bps=bandwidth_bps,
        max_delay_ms=maybe(rng.randint(3, 14) + rng.choice((0.08, 0.5)), odds=1.5),
        max_loss=maybe(rng.choice((0.0005, 0.0025, 0.0045)), odds=0.6),
        max_jitter_ms=maybe(rng.choice((0.013, 0.019, 0.05)), odds=0.6),
        survive=maybe(rng.choice((1, 1, 2)), 0),
        pinned=maybe(True, False, 0.5),
        via=maybe(tuple(others[: rng.choice((1, 1, 2))]), (), 0.7),
        avoid=avoid,
        bidirectional=maybe(True, False, 0.5),
    )


def crowded_problem(rng):
    """More than the network can carry, with every kind of guarantee, overlapping matches and a matrix."""
    net = random_network(rng, rng.randint(4, 7), msd=(2, 3, 8))
    names = [node.name for node in net.nodes]
    intents = []
    for number in range(rng.randint(4, 20)):
        intent = random_intent(
            rng, net, f"i{number}", rng.choice((0, 0.1, 0.25, 0.5, 0.7, 1, 2.5)) * G, rate=0.2
        )
        block = net.node(intent.target).prefixes[0].replace("/16", f"/{17 + number // 2}")
        intents.append(
            replace(
                intent,
                match=Match((block,), (number,) if number % 2 or intent.bidirectional else ()),
                priority=rng.choice((100, 100, 200, 50)),
                tenant=rng.choice((None, None, None, None, "red", "blue", "green")),
                disjoint_from=(f"i{rng.randrange(number)}",) if number and rng.random() < 0.15 else (),
            )
        )
    forecast = ((names[0], names[1], G / 2),) if rng.random() < 0.5 else ()
    tenants = (Tenant("red", 300, 15.5, forecast=forecast), Tenant("blue"), Tenant("green", 10))
    traffic = [(*rng.sample(names, 2), rng.random() * G) for _ in range(rng.choice((0, 3, 12)))]
    return problem(net, *intents, traffic=traffic, tenants=tenants)
