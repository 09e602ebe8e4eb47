"""Request bodies in YAML or JSON, other than intents."""

import re
from typing import Any, TypeVar

from pydantic import BaseModel, Field, model_validator

from pathloom.errors import Fault, InputError
from pathloom.network.load import parse_traffic
from pathloom.network.model import Network
from pathloom.network.traffic import Traffic
from pathloom.parsing.documents import read_documents
from pathloom.parsing.fields import Name, Rate, Strict, validate
from pathloom.parsing.suggest import Names
from pathloom.parsing.text import refuse

Options = TypeVar("Options", bound=BaseModel)

_NAME = "request"
_NOT_A_TABLE = re.compile(rb"(\s|#.*\n)*+([\[{]|---|- |\w+:\s)")
_SAVED_PLAN = re.compile(rb'"policies"\s*:')
_SAME_KEYS = {"source": "from", "destination": "to", "bandwidth_bps": "bandwidth"}


class _MatrixEntry(Strict):
    """One entry of an uploaded matrix, in the keys of an intent, of traffic.csv, or of GET /traffic."""

    source: Name = Field(alias="from")
    target: Name = Field(alias="to")
    bandwidth_bps: Rate = Field(alias="bandwidth")

    @model_validator(mode="before")
    @classmethod
    def _one_spelling(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        return {key if _SAME_KEYS.get(key) in data else _SAME_KEYS.get(key, key): data[key] for key in data}


def is_saved_plan(body: bytes) -> bool:
    return bool(_SAVED_PLAN.search(_as_ascii(body)))


def read_options(body: bytes, parameters: Options) -> Options:
    """A route's parameters, with any that the body gives in their place."""
    for document in read_documents(body, _NAME):
        faults = list(document.faults)
        given = validate(type(parameters), document, faults)
        if given is None or faults:
            raise InputError(faults)
        parameters = parameters.model_copy(update=given.model_dump(exclude_unset=True))
    return parameters


def read_traffic(body: bytes, network: Network) -> tuple[Traffic, tuple[str, ...]]:
    """Read a matrix, with warnings: any form of traffic.csv, or a list, bare or under `demands`."""
    if not _NOT_A_TABLE.match(_as_ascii(body)):
        return parse_traffic(body, network, _NAME)
    nodes, demands, faults = Names("node", network.node_index), [], list[Fault]()
    for document in read_documents(body, _NAME):
        faults += document.faults
        entries = document.at("demands") if isinstance(document.value, dict) else document
        if not isinstance(entries.value, list):
            raise InputError(
                entries.fault((), "expected a list of demands, each with from, to and bandwidth")
            )
        for _, entry in entries.items():
            if demand := validate(_MatrixEntry, entry, faults, "demand"):
                ends = demand.source, demand.target
                faults += (entry.fault((), nodes.cause(end)) for end in ends if not nodes.find(end))
                source, target = (nodes.find(end) or end for end in ends)
                demands.append((source, target, demand.bandwidth_bps))
    if faults:
        refuse(faults)
    return Traffic.of(network, demands), ()


def _as_ascii(body: bytes) -> bytes:
    """Strip what UTF-16 and byte-order marks add, which is enough to tell formats apart."""
    return body.translate(None, b"\0\xef\xbb\xbf\xfe\xff")
