"""Interface state and counters. No platform of release 25.3 has the feature that counts by policy."""

from typing import Any

from pathloom.openconfig.rules import Count, InterfaceState, RouterState
from pathloom.southbound.platforms.openconfig import StateTree
from pathloom.southbound.platforms.srlinux import data
from pathloom.southbound.platforms.srlinux.data import Data, below, number, text
from pathloom.southbound.transports.netconf_session import NetconfSession
from pathloom.templates.srlinux.encodings import as_xml

LINK_PATHS = ("/interface[name=*]/oper-state",)
COUNTER_PATHS = ("/interface[name=*]/statistics",)
LINK_POLL_S = 1.0


class InterfaceTree(StateTree):
    def state(self) -> RouterState:
        return _state(data.from_json(self.document))


def poll_state(session: NetconfSession) -> RouterState:
    return _poll(session, "oper-state", "statistics")


def poll_links(session: NetconfSession) -> dict[str, bool]:
    return {name: interface.up for name, interface in _poll(session, "oper-state").interfaces.items()}


def _poll(session: NetconfSession, *parts: str) -> RouterState:
    wanted: dict[str, Any] = {part: {} for part in ("name", *parts)}
    return _state(data.from_xml(session.get(as_xml({"srl_nokia-interfaces:interface": wanted}))))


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
