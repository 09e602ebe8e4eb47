"""What each family of SR Linux routers can do, in the words of its own `/system/features` (release 25.3)."""

import re

from pathloom.errors import InputError
from pathloom.network.model import Node

SEGMENT_ROUTING = "segment-routing"
COLORED_POLICIES = "segment-routing-colored-te-policies"
REDIRECT = "policy-based-forwarding-nh-transport"
DEEP_STACKS = "te-policies-increased-label-stack-fpcx"

MAX_LISTS = 32


_FAMILIES: dict[str, frozenset[str]] = {  # by a pattern for containerlab's type names, without their dashes
    r"ixsa\d.*": frozenset(),  # 7215 IXS
    r"ixr[dh]\d.*": frozenset(),  # 7220 IXR
    r"ixr(\d+e?|x\d.*)": frozenset({SEGMENT_ROUTING, COLORED_POLICIES, REDIRECT}),  # 7250 IXR
    r"sxr\d.*": frozenset({SEGMENT_ROUTING, COLORED_POLICIES, DEEP_STACKS}),  # 7730 SXR
}


def clab_type(node: Node) -> str:
    """Name the type as containerlab does: by default a 7250 or, with `sr: false`, the free 7220."""
    stated = node.type or ("ixr-x1b" if node.sr else "ixr-d2l")
    return re.sub(r"^7\d\d\d[ _-]*", "", stated.lower())


def features(node: Node) -> frozenset[str]:
    """List those of the router's features that matter to us, as far as its type tells."""
    name = re.sub(r"[^a-z0-9]", "", clab_type(node))
    for types, found in _FAMILIES.items():
        if re.fullmatch(types, name):
            return found
    if node.sr:
        raise InputError(
            f"{node.name}: {node.type!r} is no SR Linux type that we know; "
            "give one such as ixr-d2l, ixr-x1b or sxr-1x-44s, or set `sr: false`"
        )
    return frozenset()


def max_labels(found: frozenset[str]) -> int:
    """Give the bounds that the model puts on the depth of a segment list."""
    return 14 if DEEP_STACKS in found else 7


def switches_labels(node: Node) -> bool:
    return node.sr and SEGMENT_ROUTING in features(node)


def steers(node: Node) -> bool:
    return node.steers and COLORED_POLICIES in features(node)


def redirects(node: Node) -> bool:
    """Say whether the operator has asked for steering by policy forwarding, on a router that has it."""
    return node.dscp_match is True and steers(node) and REDIRECT in features(node)
