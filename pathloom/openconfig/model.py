"""The OpenConfig nodes that the agent serves."""

from dataclasses import replace

from pathloom.openconfig import schema
from pathloom.openconfig.schema import (
    Module,
    Parser,
    SchemaNode,
    boolean,
    choice,
    either,
    pattern,
    text,
    unsigned,
)

_YANG = "http://openconfig.net/yang/"
INSTANCES = Module("openconfig-network-instance", _YANG + "network-instance", "2026-03-17", "4.7.0")
SRTE = Module("openconfig-pf-srte", _YANG + "policy-forwarding/sr-te", "2025-12-15", "1.0.0")
INTERFACES = Module("openconfig-interfaces", _YANG + "interfaces", "2026-01-06", "3.8.1")
INSTANCE_TYPES = Module(
    "openconfig-network-instance-types", _YANG + "network-instance-types", "2021-07-14", "0.9.3"
)
MATCH_TYPES = Module("openconfig-packet-match-types", _YANG + "packet-match-types", "2025-06-10", "1.3.4")
MODULES = (INSTANCES, SRTE, INTERFACES, INSTANCE_TYPES, MATCH_TYPES)

DEFAULT_INSTANCE = "DEFAULT"

_UINT8, _UINT16, _UINT32, _UINT64 = (unsigned(2**bits - 1) for bits in (8, 16, 32, 64))
_DSCP = unsigned(63)
_LABEL = unsigned(2**20 - 1, 16)
_ADDRESS = either(schema.ipv4_address, schema.ipv6(with_length=False))
_MAC = pattern("[0-9a-fA-F]{2}(?::[0-9a-fA-F]{2}){5}", "a MAC address")
_PORTS = either(_UINT16, pattern(r"ANY|[0-9]{1,5}\.\.[0-9]{1,5}", "a range such as 1024..2047"))
_PROTOCOLS = ("TCP", "UDP", "ICMP", "IGMP", "PIM", "RSVP", "GRE", "AUTH", "L2TP", "IN_IP")


def _leaf(name: str, parse: Parser = text) -> SchemaNode:
    return SchemaNode(name, parse=parse, wide=parse is _UINT64)


def _container(
    name: str, *children: SchemaNode, module: Module | None = None, writable: bool = True
) -> SchemaNode:
    return SchemaNode(name, {child.name: child for child in children}, module=module, writable=writable)


def _list(name: str, key: SchemaNode, *children: SchemaNode, memo: bool = False) -> SchemaNode:
    return SchemaNode(name, {child.name: child for child in (key, *children)}, key=key.name, memo=memo)


def _state(*children: SchemaNode) -> SchemaNode:
    return _container("state", *children, writable=False)


def _settings(*leaves: SchemaNode, counters: tuple[str, ...] = ()) -> tuple[SchemaNode, SchemaNode]:
    """OpenConfig's pair of containers: what is asked for, and what is in effect."""
    mirror = [replace(leaf) for leaf in leaves] + [_leaf(name, _UINT64) for name in counters]
    return _container("config", *leaves), _state(*mirror)


def _counters(*names: str) -> SchemaNode:
    return _container("counters", *(_leaf(name, _UINT64) for name in names))


def _ip_match(name: str, prefix: Parser) -> SchemaNode:
    protocol = either(unsigned(254), choice(*(f"IP_{name}" for name in _PROTOCOLS)))
    leaves = _settings(
        _leaf("source-address", prefix),
        _leaf("destination-address", prefix),
        _leaf("dscp", _DSCP),
        SchemaNode("dscp-set", parse=_DSCP, many=True),
        _leaf("length", _UINT16),
        SchemaNode("protocol", parse=protocol, identities=MATCH_TYPES),
        _leaf("hop-limit", _UINT8),
    )
    return _container(name, *leaves)


def _segment_lists() -> SchemaNode:
    sid = _list(
        "sid",
        _leaf("index", _UINT64),
        *_settings(
            _leaf("index", _UINT64),
            _leaf("value", either(_LABEL, schema.ipv6(with_length=False))),
            _leaf("mpls-ttl", _UINT8),
            _leaf("mpls-tc", unsigned(7)),
        ),
    )
    segment_list = _list(
        "segment-list",
        _leaf("index", _UINT64),
        *_settings(_leaf("index", _UINT64), _leaf("weight", _UINT32)),
        _container("sids", sid),
    )
    return _container("segment-lists", segment_list, module=SRTE)


def _rule() -> SchemaNode:
    macs = ("source-mac", "source-mac-mask", "destination-mac", "destination-mac-mask")
    flags = ("discard", "log", "decapsulate-gre", "decapsulate-mpls-in-udp", "decapsulate-gue")
    action = _settings(
        *(_leaf(name, boolean) for name in flags), _leaf("network-instance"), _leaf("next-hop", _ADDRESS)
    )
    srte = _settings(
        _leaf("mpls-bsid", _LABEL),
        _leaf("srte-endpoint", _ADDRESS),
        _leaf("srte-color", _UINT32),
        _leaf("srte-preference", _UINT32),
    )
    return _list(
        "rule",
        _leaf("sequence-id", _UINT32),
        *_settings(
            _leaf("sequence-id", _UINT32), _leaf("description"), counters=("matched-pkts", "matched-octets")
        ),
        _container("l2", *_settings(*(_leaf(name, _MAC) for name in macs))),
        _ip_match("ipv4", schema.ipv4_prefix),
        _ip_match("ipv6", schema.ipv6(with_length=True)),
        _container("transport", *_settings(_leaf("source-port", _PORTS), _leaf("destination-port", _PORTS))),
        _container("action", *action, _segment_lists()),
        _container("srte", *srte, module=SRTE),
        memo=True,
    )


def _policy_forwarding() -> SchemaNode:
    kind = _leaf("type", choice("PBR_POLICY", "VRF_SELECTION_POLICY", "MATCH_ACTION_POLICY"))
    policy = _list(
        "policy", _leaf("policy-id"), *_settings(_leaf("policy-id"), kind), _container("rules", _rule())
    )
    binding = _settings(
        _leaf("interface-id"), _leaf("apply-forwarding-policy"), _leaf("apply-vrf-selection-policy")
    )
    return _container(
        "policy-forwarding",
        _container("policies", policy),
        _container("interfaces", _list("interface", _leaf("interface-id"), *binding)),
    )


def _network_instances() -> SchemaNode:
    kinds = choice("DEFAULT_INSTANCE", "L3VRF", "L2VSI", "L2P2P", "L2L3")
    entry = _list(
        "ipv4-entry",
        _leaf("prefix", schema.ipv4_prefix),
        _state(_leaf("prefix", schema.ipv4_prefix), _counters("packets-forwarded", "octets-forwarded")),
    )
    instance = _list(
        "network-instance",
        _leaf("name"),
        *_settings(
            _leaf("name"),
            SchemaNode("type", parse=kinds, identities=INSTANCE_TYPES),
            _leaf("description"),
            _leaf("router-id", schema.ipv4_address),
        ),
        _policy_forwarding(),
        _container("afts", _container("ipv4-unicast", entry), writable=False),
    )
    return _container("network-instances", instance, module=INSTANCES)


def _interfaces() -> SchemaNode:
    state = _state(
        _leaf("name"),
        _leaf("oper-status", choice("UP", "DOWN")),
        _counters("in-octets", "in-pkts", "out-octets", "out-pkts"),
    )
    return _container(
        "interfaces", _list("interface", _leaf("name"), state), module=INTERFACES, writable=False
    )


ROOT = _container("", _network_instances(), _interfaces()).link()
