"""Reads the intents of a request. Scripts send thousands as JSON, which needs no YAML parser."""

import json
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from pathloom.errors import InputError
from pathloom.intents.load import parse_intents
from pathloom.intents.model import IntentSet
from pathloom.network.model import Network

IntentData = bytes | str | Mapping[str, Any] | list[Any]


def parse_request(
    data: IntentData, network: Network, existing: IntentSet
) -> tuple[IntentSet, tuple[str, ...]]:
    """Like `parse_intents`. Whatever is not faultless JSON is read again by that, which knows the lines."""
    if isinstance(data, bytes | str) and data.isascii():  # other text has to be decoded and normalised
        with suppress(ValueError, RecursionError, InputError):
            values = json.loads(data, parse_int=str, parse_float=str, object_pairs_hook=_without_duplicates)
            if isinstance(values, dict | list):
                return parse_intents(values, network, existing=existing)
    return parse_intents(data, network, existing=existing)


def _without_duplicates(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(mapping := dict(pairs)) < len(pairs):
        raise ValueError("a key stands twice")
    return mapping
