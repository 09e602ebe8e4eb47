"""The large values of a revision as sections of JSON texts, and back.

A text is one intent, verdict or policy, or the rules of one router. Most of those are the very objects that
the revision before had, so their texts are remembered and only what changed is encoded.
"""

import json
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import fields, replace
from operator import attrgetter
from typing import Any, Generic, TypeVar

from pydantic_core import to_json

from pathloom.intents.codec import intent_to_dict, intents_from_dict, intents_to_dict
from pathloom.intents.model import Intent, IntentSet
from pathloom.network.codec import network_from_dict, network_to_dict, traffic_from_dict, traffic_to_dict
from pathloom.network.model import Network
from pathloom.network.traffic import Traffic
from pathloom.policy.model import Config, Rules
from pathloom.southbound.transaction.journal import dump_rules, load_rules
from pathloom.te_engine.model.plan import Plan, Policy, Verdict
from pathloom.te_engine.model.plan_json import (
    STEERED_KEYS,
    plan_from_dict,
    plan_to_dict,
    policy_to_dict,
    verdict_to_dict,
)

KINDS = ("plan", "intents", "network", "traffic", "rules")  # also the columns of `revisions` that name a part
T = TypeVar("T")
Sections = Mapping[str, Sequence[bytes]]

# Queueing makes these follow every change of load, so they are kept apart from the rest of a verdict.
_FIGURES = ("delay_ms", "loss", "jitter_ms")
_APART = set(_FIGURES)
_figures_of = attrgetter(*_FIGURES)
_rest_of = attrgetter(*(field.name for field in fields(Verdict) if field.name not in _FIGURES))


class _Encoder(Generic[T]):
    """Encodes only the items that the last call did not have. It holds those, so no id is used twice."""

    def __init__(self, encode: Callable[[T], bytes], key: Callable[[T], Hashable] = id) -> None:
        self._encode = encode
        self._key = key
        self._items: Sequence[T] = ()
        self._texts: dict[Hashable, bytes] = {}

    def __call__(self, items: Sequence[T]) -> list[bytes]:
        keys, known = list(map(self._key, items)), self._texts
        texts = [known.get(key) or self._encode(item) for key, item in zip(keys, items, strict=True)]
        self._items, self._texts = items, dict(zip(keys, texts, strict=True))
        return texts


class Codec:
    """Turns the large values of revisions into sections and back. It is not thread-safe."""

    def __init__(self) -> None:
        self._verdicts = _Encoder[Verdict](lambda v: to_json(verdict_to_dict(v, exclude=_APART)), _rest_of)
        self._policies = _Encoder[Policy](lambda policy: to_json(policy_to_dict(policy)))
        self._intents = _Encoder[Intent](lambda intent: to_json(intent_to_dict(intent)))
        self._routers = _Encoder[Rules](lambda rules: dump_rules(rules).encode())

    def dump(self, value: Plan | IntentSet | Network | Traffic | Config | None) -> Sections:
        if isinstance(value, Plan):
            return {
                "rest": [_text(plan_to_dict(replace(value, intents=(), policies=())))],
                "verdicts": self._verdicts(value.intents),
                "figures": [to_json(list(map(_figures_of, value.intents)))],
                "policies": self._policies(value.policies),
                "steered": [_steered_text(value)],
            }
        if isinstance(value, IntentSet):
            rest = intents_to_dict(replace(value, intents=()))
            return {"rest": [_text(rest)], "intents": self._intents(value.intents)}
        if isinstance(value, Network):
            nodes = tuple(replace(node, management=None) for node in value.nodes)
            return {"network": [_text(network_to_dict(replace(value, nodes=nodes)))]}
        if isinstance(value, Traffic):
            return {"traffic": [_text(traffic_to_dict(value))]}
        if value is None:
            return {}
        texts = self._routers(list(value.values()))
        return {router: [text] for router, text in zip(value, texts, strict=True)}

    def load(self, kind: str, sections: Sections) -> Any:
        if kind == "rules":
            return {router: load_rules(router, text.decode()) for router, (text,) in sections.items()}
        values = {section: _values(texts) for section, texts in sections.items()}
        if kind == "network":
            return network_from_dict(*values["network"])
        if kind == "traffic":
            return traffic_from_dict(*values["traffic"]) if values else None
        (rest,) = values["rest"]
        if kind == "intents":
            return intents_from_dict(rest | {"intents": values["intents"]})
        for verdict, figures in zip(values["verdicts"], *values["figures"], strict=True):
            verdict.update(zip(_FIGURES, figures, strict=True))
        for rows in values.get("steered", ()):
            best_effort = (policy for policy in values["policies"] if not policy["intents"])
            for policy, row in zip(best_effort, rows, strict=True):
                policy.update(zip(STEERED_KEYS, row, strict=False))
        return plan_from_dict(rest | {"intents": values["verdicts"], "policies": values["policies"]})


def _steered_text(plan: Plan) -> bytes:
    """Encode a row of figures for each best-effort policy. They follow the traffic, so they stand apart."""
    figures, row_of = plan.steered_by_policy(), attrgetter(*STEERED_KEYS)
    found = (figures.get((policy.headend, policy.color)) for policy in plan.policies if not policy.intents)
    return to_json([row_of(entry) if entry else () for entry in found])


def _text(document: object) -> bytes:
    """Encode JSON. Slower than `to_json`, but it takes any text, such as a file name that is not UTF-8."""
    return json.dumps(document, separators=(",", ":")).encode()


def _values(texts: Sequence[bytes]) -> Any:
    """Decode JSON texts. `Infinity`, the queueing delay of a full link, reads as None."""
    return json.loads(b"[%b]" % b",".join(texts), parse_constant=lambda _: None)
