"""Interface state and counters. No platform of release 25.3 has the feature that counts by policy."""

from pathloom.openconfig.rules import Count, InterfaceState, RouterState
from pathloom.southbound.platforms.srlinux import data
from pathloom.southbound.platforms.srlinux.data import Data, below, number, text
from pathloom.southbound.transports.watch import StateModel
from pathloom.templates.srlinux.encodings import as_xml


def _state(reply: Data) -> RouterState:
    interfaces = {
        text(port, "name"): InterfaceState(
            text(port, "oper-state") == "up", _count(port, "in"), _count(port, "out")
        )
        for port in below(reply, "interface")
        if text(port, "oper-state")
    }
    return RouterState(interfaces, {}, {})


def _count(port: Data, way: str) -> Count:
    return Count(number(port, "statistics", f"{way}-packets"), number(port, "statistics", f"{way}-octets"))


STATE = StateModel(
    link_paths=("/interface[name=*]/oper-state",),
    counter_paths=("/interface[name=*]/statistics",),
    from_json=lambda document: _state(data.from_json(document)),
    link_filter=as_xml({"srl_nokia-interfaces:interface": {"name": {}, "oper-state": {}}}),
    state_filter=as_xml({"srl_nokia-interfaces:interface": {"name": {}, "oper-state": {}, "statistics": {}}}),
    from_xml=lambda element: _state(data.from_xml(element)),
    link_poll_s=1.0,
)
