"""The names that intents use, checked against a network and against each other."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from pathloom.errors import Fault
from pathloom.intents.model import Intent, IntentSet, Tenant
from pathloom.network.model import Network
from pathloom.parsing.suggest import Names

Complain = Callable[[tuple[str | int, ...], str], None]  # takes the keys that lead to a fault, and its cause

# For each setting that holds names: what they name, and its keys in a file.
_REFERENCES = {
    "source": ("node", ("from",)),
    "target": ("node", ("to",)),
    "via": ("node", ("via",)),
    "nodes": ("node", ("nodes",)),
    "tenant": ("tenant", ("tenant",)),
    "disjoint_from": ("intent", ("disjoint_from",)),
    "avoid.nodes": ("node", ("avoid", "nodes")),
    "avoid.links": ("link", ("avoid", "links")),
    "avoid.tags": ("tag", ("avoid", "tags")),
    "avoid.srlgs": ("SRLG", ("avoid", "srlgs")),
}


def _network_names(network: Network) -> dict[str, Names]:
    between = Counter((link.source, link.target) for link in network.links)
    by_ends = {
        f"{link.source}-{link.target}": link.name
        for link in network.links
        if between[link.source, link.target] == 1
    }
    return {
        "node": Names("node", network.node_index),
        "link": Names("link", network.circuit_of, aliases=by_ends),
        "tag": Names("tag", (tag for link in network.links for tag in link.tags)),
        "SRLG": Names("SRLG", (srlg for link in network.links for srlg in link.srlgs)),
    }


class Scope:
    """Everything that an intent may name. Without a network, its names are taken on trust."""

    def __init__(
        self, network: Network | None, tenants: Iterable[str], intents: Iterable[str] | None
    ) -> None:
        self._names = _network_names(network) if network else {}
        self._names["tenant"] = Names("tenant", tenants)
        if intents is not None:
            self._names["intent"] = Names("intent", intents)

    def resolved(self, settings: Mapping[str, Any], complain: Complain) -> dict[str, Any]:
        """Give the settings with each name spelled as it was defined."""
        resolved = dict(settings)
        for key, value in settings.items():
            if key not in _REFERENCES or not value:
                continue
            kind, keys = _REFERENCES[key]
            if (names := self._names.get(kind)) is None or value in names:
                continue
            words = [value] if isinstance(value, str) else list(value)
            for at, word in enumerate(words):
                if (name := names.find(word)) is None:
                    complain((*keys, at), f"{'.'.join(keys)}: {names.cause(word)}")
                words[at] = name or word
            resolved[key] = words[0] if isinstance(value, str) else tuple(words)
        return resolved


def _references(value: Intent | Tenant) -> list[dict[str, Any]]:
    if isinstance(value, Tenant):
        return [
            {"nodes": value.nodes},
            *({"source": one, "target": other} for one, other, _ in value.forecast),
        ]
    own = {"source": value.source, "target": value.target, "via": value.via, "tenant": value.tenant}
    avoided = {f"avoid.{key}": getattr(value.avoid, key) for key in ("nodes", "links", "tags", "srlgs")}
    return [own | avoided]


def _stale(owner: Intent | Tenant, scope: Scope) -> list[str]:
    causes: list[str] = []
    for settings in _references(owner):
        now = scope.resolved(settings, lambda _, cause: causes.append(cause))
        causes.extend(
            f"{was!r} is now spelled {now[key]!r}" for key, was in settings.items() if was != now[key]
        )
    return causes


def check_intents(intents: IntentSet, network: Network) -> list[Fault]:
    """Give what stored intents name that the network no longer has.

    `disjoint_from` is not checked: an intent that was withdrawn is in nobody's way.
    """
    scope = Scope(network, (tenant.name for tenant in intents.tenants), None)
    return [
        Fault(f"{kind} {owner.name}: {cause}")
        for kind, owners in (("tenant", intents.tenants), ("intent", intents.intents))
        for owner in owners
        for cause in _stale(owner, scope)
    ]
