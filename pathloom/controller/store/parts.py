"""The large values of revisions, stored once each under their digest."""

import json
import zlib
from collections import deque
from collections.abc import Callable, Collection
from dataclasses import replace
from hashlib import blake2b
from typing import Any, NamedTuple

from pathloom.controller.store.database import Database
from pathloom.errors import InputError
from pathloom.intents.codec import intents_from_dict, intents_to_dict
from pathloom.network.codec import network_from_dict, network_to_dict, traffic_from_dict, traffic_to_dict
from pathloom.network.model import Network
from pathloom.southbound.journal import dump_config, load_config
from pathloom.te_engine.plan_json import parse_plan, plan_to_dict

_CACHED = 3  # values of each kind: the head's, the one before and a draft's


class _Codec(NamedTuple):
    dump: Callable[[Any], str]
    load: Callable[[str], Any]


def _compact(document: object) -> str:
    return json.dumps(document, separators=(",", ":"))


def _without_management(network: Network) -> Network:
    return replace(network, nodes=tuple(replace(node, management=None) for node in network.nodes))


_CODECS = {
    "plan": _Codec(lambda plan: _compact(plan_to_dict(plan)), parse_plan),
    "intents": _Codec(
        lambda intents: _compact(intents_to_dict(intents)), lambda text: intents_from_dict(json.loads(text))
    ),
    "network": _Codec(
        lambda network: _compact(network_to_dict(_without_management(network))),
        lambda text: network_from_dict(json.loads(text)),
    ),
    "traffic": _Codec(
        lambda traffic: _compact(traffic and traffic_to_dict(traffic)),
        lambda text: (packed := json.loads(text)) and traffic_from_dict(packed),
    ),
    "rules": _Codec(dump_config, load_config),
}
KINDS = tuple(_CODECS)  # also the columns of `revisions` that name a part


class Parts:
    """Recent values are kept as objects, so a server neither encodes nor parses what has not changed."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._recent = {kind: deque[tuple[str, Any]](maxlen=_CACHED) for kind in KINDS}

    def put(self, kind: str, value: object) -> str:
        with self._database.transaction(write=True) as sql:
            for digest, known in self._recent[kind]:
                if (
                    known is value
                    and sql.execute("SELECT 1 FROM parts WHERE digest = ?", (digest,)).fetchone()
                ):
                    return digest
            data = _CODECS[kind].dump(value).encode()
            digest = _digest(data)
            sql.execute("INSERT OR IGNORE INTO parts VALUES (?, ?)", (digest, zlib.compress(data, level=1)))
            self._recent[kind].appendleft((digest, value))
            return digest

    def get(self, kind: str, digest: str) -> Any:
        with self._database.transaction() as sql:
            for known, value in self._recent[kind]:
                if known == digest:
                    return value
            row = sql.execute("SELECT data FROM parts WHERE digest = ?", (digest,)).fetchone()
            try:
                data = zlib.decompress(row[0]) if row else b""
                if _digest(data) != digest:
                    raise ValueError("it is missing or altered")
                value = _CODECS[kind].load(data.decode())
            except (zlib.error, ValueError, TypeError, InputError) as error:
                raise self._database.damaged(f"the {kind} of a revision cannot be read: {error}") from error
            self._recent[kind].appendleft((digest, value))
            return value

    def release(self, digests: Collection[str]) -> None:
        """Delete those that no revision names."""
        unused = f"digest = ?1 AND NOT EXISTS (SELECT 1 FROM revisions WHERE ?1 IN ({', '.join(KINDS)}))"
        with self._database.transaction(write=True) as sql:
            sql.executemany(f"DELETE FROM parts WHERE {unused}", [(digest,) for digest in digests])


def _digest(data: bytes) -> str:
    return blake2b(data, digest_size=16).hexdigest()
