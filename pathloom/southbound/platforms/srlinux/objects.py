"""The list entries that we own on an SR Linux router, and where they stand in its model."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from pathloom.southbound.platforms.srlinux.data import below, text
from pathloom.templates.srlinux.encodings import Document, merged
from pathloom.templates.srlinux.policies import OWNED

INSTANCE = "srl_nokia-network-instance:network-instance"
ROUTING_POLICY = ("srl_nokia-routing-policy:routing-policy",)
ENGINEERING = (INSTANCE, "srl_nokia-te-policies:traffic-engineering-policies")
FORWARDING = (INSTANCE, "srl_nokia-policy-forwarding:policy-forwarding")

YangPath = tuple[str, ...]  # JSON member names from the root; a network instance is always the default one


@dataclass(frozen=True, slots=True)
class YangList:
    """A list that holds entries of ours, and the name of its key."""

    path: YangPath
    key: str


PREFIX_SET = YangList((*ROUTING_POLICY, "prefix-set"), "name")
COMMUNITY = YangList((*ROUTING_POLICY, "extended-community-set"), "name")
IMPORT_POLICY = YangList((*ROUTING_POLICY, "policy"), "name")
PATH = YangList((*ENGINEERING, "explicit-paths", "path"), "explicit-path-name")
TE_POLICY = YangList((*ENGINEERING, "policy"), "policy-name")
REDIRECTS = YangList((*FORWARDING, "policy"), "policy-id")
KINDS = (PREFIX_SET, COMMUNITY, IMPORT_POLICY, PATH, TE_POLICY, REDIRECTS)

EntryName = tuple[YangList, str]


def at(data: Document, path: YangPath) -> list[Any]:
    if path[0] != INSTANCE:
        return below(data, *path)
    instances = [item for item in below(data, INSTANCE) if text(item, "name") == "default"]
    return [item for instance in instances for item in below(instance, *path[1:])]


def owned(data: Document) -> dict[EntryName, Document]:
    """Pick our entries out of a router's reply, or out of a rendered document."""
    entries = ((kind, entry) for kind in KINDS for entry in at(data, kind.path))
    return {
        (kind, name): entry for kind, entry in entries if (name := text(entry, kind.key)).startswith(OWNED)
    }


def gnmi_path(path: YangPath) -> str:
    steps = (
        "network-instance[name=default]" if name == INSTANCE else name.rpartition(":")[2] for name in path
    )
    return "/" + "/".join(steps)


def entry_path(name: EntryName) -> str:
    kind, key = name
    return f"{gnmi_path(kind.path)}[{kind.key}={key}]"  # SR Linux allows no bracket or backslash in a name


def placed(values: Iterable[tuple[YangPath, Any]]) -> Document:
    """Build a document from the root that holds each value at its path."""
    document: Document = {}
    for path, value in values:
        for member in reversed(path):
            value = {member: [{"name": "default", **value}] if member == INSTANCE else value}
        document = merged(document, value)
    return document
