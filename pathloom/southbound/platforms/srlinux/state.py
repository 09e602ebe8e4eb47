"""Interface state and counters. No platform of release 25.3 has the feature that counts by policy."""

from pathloom.openconfig.parse import Document, count_of, member_at
from pathloom.openconfig.rules import InterfaceState, RouterState
from pathloom.southbound.platforms.srlinux.data import below, text
from pathloom.southbound.transports.watch import StateModel
from pathloom.templates.srlinux.encodings import as_xml


def _state(reply: Document) -> RouterState:
    interfaces = {}
    for port in below(reply, "interface"):
        if status := text(port, "oper-state"):
            counters = member_at(port, "statistics")
            received, sent = (count_of(counters, f"{way}-packets", f"{way}-octets") for way in ("in", "out"))
            interfaces[text(port, "name")] = InterfaceState(status == "up", received, sent)
    return RouterState(interfaces, {}, {})


STATE = StateModel(
    link_paths=("/interface[name=*]/oper-state",),
    counter_paths=("/interface[name=*]/statistics",),
    parse=_state,
    link_filter=as_xml({"srl_nokia-interfaces:interface": {"name": {}, "oper-state": {}}}),
    state_filter=as_xml({"srl_nokia-interfaces:interface": {"name": {}, "oper-state": {}, "statistics": {}}}),
    link_poll_s=1.0,
)
