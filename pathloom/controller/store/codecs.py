"""The large values of a revision as sections of JSON texts, and back.

A text is one intent, verdict or policy, or the rules of one router. Most of those are the very objects that
the revision before had, so their texts are remembered and only what changed is encoded.
"""

import json
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import fields, replace
from operator import attrgetter
from typing import Any, Generic, Protocol, TypeVar

from pydantic_core import to_json

from pathloom.intents.codec import intent_to_dict, intents_from_dict, intents_to_dict
from pathloom.intents.model import Intent, IntentSet
from pathloom.network.codec import network_from_dict, network_to_dict, traffic_from_dict, traffic_to_dict
from pathloom.network.model import Network
from pathloom.network.traffic import Traffic
from pathloom.southbound.transaction.journal import dump_rules, load_rules
from pathloom.te_engine.model.plan import Plan, Policy, Verdict
from pathloom.te_engine.model.plan_json import (
    finite,
    plan_from_dict,
    plan_to_dict,
    policy_to_dict,
    verdict_to_dict,
)
from pathloom.templates.rules import Config, Rules

T = TypeVar("T")
Sections = Mapping[str, Sequence[bytes]]

# Queueing makes these follow every change of load, so they are kept apart from the rest of a verdict.
_FIGURES = ("delay_ms", "loss", "jitter_ms")
_figures_of = attrgetter(*_FIGURES)
_rest_of = attrgetter(*(field.name for field in fields(Verdict) if field.name not in _FIGURES))


class Codec(Protocol):
    def dump(self, value: Any) -> Sections: ...

    def load(self, sections: Sections) -> Any: ...


def codecs() -> dict[str, Codec]:
    """By the kind of value. They are not thread-safe."""
    return {
        "plan": _PlanCodec(),
        "intents": _IntentsCodec(),
        "network": _NetworkCodec(),
        "traffic": _TrafficCodec(),
        "rules": _RulesCodec(),
    }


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


class _PlanCodec:
    def __init__(self) -> None:
        self._verdicts = _Encoder[Verdict](lambda v: to_json(verdict_to_dict(v, exclude=_FIGURES)), _rest_of)
        self._policies = _Encoder[Policy](lambda policy: to_json(policy_to_dict(policy)))

    def dump(self, plan: Plan) -> Sections:
        return {
            "rest": [_text(plan_to_dict(replace(plan, intents=(), policies=())))],
            "verdicts": self._verdicts(plan.intents),
            "figures": [to_json(list(map(_figures_of, plan.intents)))],
            "policies": self._policies(plan.policies),
        }

    def load(self, sections: Sections) -> Plan:
        (rest,), (figures,) = _values(sections["rest"]), _values(sections["figures"])
        verdicts = _values(sections["verdicts"])
        for verdict, own in zip(verdicts, figures, strict=True):
            verdict.update(zip(_FIGURES, map(finite, own), strict=True))
        return plan_from_dict(rest | {"intents": verdicts, "policies": _values(sections["policies"])})


class _IntentsCodec:
    def __init__(self) -> None:
        self._intents = _Encoder[Intent](lambda intent: to_json(intent_to_dict(intent)))

    def dump(self, intents: IntentSet) -> Sections:
        rest = intents_to_dict(replace(intents, intents=()))
        return {"rest": [_text(rest)], "intents": self._intents(intents.intents)}

    def load(self, sections: Sections) -> IntentSet:
        (rest,) = _values(sections["rest"])
        return intents_from_dict(rest | {"intents": _values(sections["intents"])})


class _NetworkCodec:
    def dump(self, network: Network) -> Sections:
        nodes = tuple(replace(node, management=None) for node in network.nodes)
        return {"network": [_text(network_to_dict(replace(network, nodes=nodes)))]}

    def load(self, sections: Sections) -> Network:
        return network_from_dict(*_values(sections["network"]))


class _TrafficCodec:
    def dump(self, traffic: Traffic | None) -> Sections:
        return {} if traffic is None else {"traffic": [_text(traffic_to_dict(traffic))]}

    def load(self, sections: Sections) -> Traffic | None:
        return traffic_from_dict(*_values(sections["traffic"])) if sections else None


class _RulesCodec:
    def __init__(self) -> None:
        self._routers = _Encoder[Rules](lambda rules: dump_rules(rules).encode())

    def dump(self, config: Config) -> Sections:
        texts = self._routers(list(config.values()))
        return {router: [text] for router, text in zip(config, texts, strict=True)}

    def load(self, sections: Sections) -> Config:
        return {router: load_rules(text.decode()) for router, (text,) in sections.items()}


def _text(document: object) -> bytes:
    """Slower than `to_json`, but it takes any text, such as a file name that is not UTF-8."""
    return json.dumps(document, separators=(",", ":")).encode()


def _values(texts: Iterable[bytes]) -> list[Any]:
    values: list[Any] = json.loads(b"[%b]" % b",".join(texts))
    return values
