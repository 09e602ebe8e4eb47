"""The list entries that we own on an SR Linux router, and where they stand in its model."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from pathloom.southbound.platforms.srlinux.data import Data, below, text
from pathloom.templates.srlinux.encodings import Document, merged
from pathloom.templates.srlinux.policies import OWNED

INSTANCE = "srl_nokia-network-instance:network-instance"
ROUTING_POLICY = ("srl_nokia-routing-policy:routing-policy",)
ENGINEERING = (INSTANCE, "srl_nokia-te-policies:traffic-engineering-policies")
FORWARDING = (INSTANCE, "srl_nokia-policy-forwarding:policy-forwarding")

Route = tuple[str, ...]  # JSON member names from the root; a network instance is always the default one


@dataclass(frozen=True, slots=True)
class Kind:
    route: Route
    key: str


PREFIX_SET = Kind((*ROUTING_POLICY, "prefix-set"), "name")
COMMUNITY = Kind((*ROUTING_POLICY, "extended-community-set"), "name")
IMPORT_POLICY = Kind((*ROUTING_POLICY, "policy"), "name")
PATH = Kind((*ENGINEERING, "explicit-paths", "path"), "explicit-path-name")
TE_POLICY = Kind((*ENGINEERING, "policy"), "policy-name")
REDIRECTS = Kind((*FORWARDING, "policy"), "policy-id")
KINDS = (PREFIX_SET, COMMUNITY, IMPORT_POLICY, PATH, TE_POLICY, REDIRECTS)

Name = tuple[Kind, str]


def at(data: Data, route: Route) -> list[Any]:
    names = [member.rpartition(":")[2] for member in route]
    if route[0] != INSTANCE:
        return below(data, *names)
    instances = [item for item in below(data, names[0]) if text(item, "name") == "default"]
    return [item for instance in instances for item in below(instance, *names[1:])]


def owned(data: Data) -> dict[Name, Data]:
    """Our entries in a router's reply."""
    entries = ((kind, entry) for kind in KINDS for entry in at(data, kind.route))
    return {
        (kind, name): entry for kind, entry in entries if (name := text(entry, kind.key)).startswith(OWNED)
    }


def rendered(document: Document) -> Iterator[tuple[Name, Document]]:
    """Our entries in a rendered document."""
    for kind in KINDS:
        value: Any = document
        for member in kind.route:
            value = value.get(member) or {}
            if member == INSTANCE:
                value = next((item for item in value if item["name"] == "default"), {})
        yield from (((kind, entry[kind.key]), entry) for entry in value if entry[kind.key].startswith(OWNED))


def gnmi_path(route: Route) -> str:
    steps = (
        "network-instance[name=default]" if name == INSTANCE else name.rpartition(":")[2] for name in route
    )
    return "/" + "/".join(steps)


def entry_path(name: Name) -> str:
    kind, key = name
    return f"{gnmi_path(kind.route)}[{kind.key}={key}]"  # SR Linux allows no bracket or backslash in a name


def placed(values: Iterable[tuple[Route, Any]]) -> Document:
    """A document from the root that holds each value at its route."""
    document: Document = {}
    for route, value in values:
        for member in reversed(route):
            value = {member: [{"name": "default", **value}] if member == INSTANCE else value}
        document = merged(document, value)
    return document
