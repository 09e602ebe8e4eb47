"""What each family of SR Linux routers can do, in the words of its own `/system/features` (release 25.3)."""

import re
from dataclasses import dataclass

from pathloom.errors import InputError
from pathloom.network.model import Node

SEGMENT_ROUTING = "segment-routing"
COLORED_POLICIES = "segment-routing-colored-te-policies"
REDIRECT = "policy-based-forwarding-nh-transport"
DEEP_STACKS = "te-policies-increased-label-stack-fpcx"

MAX_LISTS = 32


@dataclass(frozen=True, slots=True)
class Family:
    name: str
    types: str  # a pattern for containerlab's type names, without their dashes
    features: frozenset[str]


FAMILIES = (
    Family("7215 IXS", r"ixsa\d.*", frozenset()),
    Family("7220 IXR", r"ixr[dh]\d.*", frozenset()),
    Family("7250 IXR", r"ixr(\d+e?|x\d.*)", frozenset({SEGMENT_ROUTING, COLORED_POLICIES, REDIRECT})),
    Family("7730 SXR", r"sxr\d.*", frozenset({SEGMENT_ROUTING, COLORED_POLICIES, DEEP_STACKS})),
)


def clab_type(node: Node) -> str:
    """A router of no stated type is taken for a 7250 or, with `sr: false`, for the free 7220."""
    stated = node.type or ("ixr-x1b" if node.sr else "ixr-d2l")
    return re.sub(r"^7\d\d\d[ _-]*", "", stated.lower())


def features(node: Node) -> frozenset[str]:
    """Those of the router's features that matter to us, as far as its type tells."""
    name = re.sub(r"[^a-z0-9]", "", clab_type(node))
    for family in FAMILIES:
        if re.fullmatch(family.types, name):
            return family.features
    if node.sr:
        raise InputError(
            f"{node.name}: {node.type!r} is no SR Linux type that we know; "
            "give one such as ixr-d2l, ixr-x1b or sxr-1x-44s, or set `sr: false`"
        )
    return frozenset()


def max_labels(found: frozenset[str]) -> int:
    """The bounds that the model puts on the depth of a segment list."""
    return 14 if DEEP_STACKS in found else 7


def switches_labels(node: Node) -> bool:
    return node.sr and SEGMENT_ROUTING in features(node)


def steers(node: Node) -> bool:
    return node.steers and COLORED_POLICIES in features(node)


def redirects(node: Node) -> bool:
    """Whether the operator has asked for steering by policy forwarding, on a router that has it."""
    return node.dscp_match is True and steers(node) and REDIRECT in features(node)
