"""Policies and plans written by hand, so that a test of the evaluator does not rest on the planner."""

from dataclasses import replace

from pathloom.intents.model import Match
from pathloom.te_engine.model.plan import EMPTY_PLAN, Policy, Segment, SegmentList, Verdict


def steer(net, headend, *lists, intent=None, color=1):
    """A policy of equal weights. Each list names routers and links; each reserves all of `intent`."""
    entries = []
    for names in lists:
        router, segments, labels = headend, [], []
        for name in names.split():
            hop = net.node(name) if name in net.node_index else net.links[net.link_index[router, name]]
            router = getattr(hop, "target", name)
            segments.append(Segment("node" if name == router else "link", name))
            labels.append(hop.label)
        entries.append(
            SegmentList(1, intent.bandwidth_bps if intent else 0.0, tuple(segments), tuple(labels))
        )
    match = Match(net.node(router).prefixes, intent.match.dscp if intent else ())
    return Policy(headend, router, color, (intent.name,) if intent else (), match, tuple(entries))


def plan_of(*policies, admitted=()):
    names = dict.fromkeys([*admitted, *(name for policy in policies for name in policy.intents)])
    return replace(EMPTY_PLAN, policies=policies, intents=tuple(Verdict(name, True) for name in names))
