"""Which of many matches a packet meets first."""

import socket
from collections.abc import Iterable, Sequence
from typing import Generic, TypeVar

T = TypeVar("T")


def number(address: str) -> int:
    return int.from_bytes(socket.inet_aton(address))


def split(prefix: str) -> tuple[int, int]:
    """A prefix's first address, and how many bits its hosts take."""
    address, _, length = prefix.partition("/")
    host_bits = 32 - int(length or 32)
    return number(address) >> host_bits << host_bits, host_bits


class Classifier(Generic[T]):
    """Matches are `(prefix, DSCP values, result)`, in order of precedence. No DSCP values means any."""

    def __init__(self, matches: Iterable[tuple[str, Sequence[int], T]]) -> None:
        self._tables: dict[int, dict[int, list[tuple[int, Sequence[int], T]]]] = {}
        for rank, (prefix, dscp, result) in enumerate(matches):
            first, host_bits = split(prefix)
            self._tables.setdefault(host_bits, {}).setdefault(first >> host_bits, []).append(
                (rank, dscp, result)
            )

    def find(self, address: str, dscp: int = 0) -> T | None:
        if not self._tables:
            return None
        value = number(address)
        best: tuple[int, T] | None = None
        for host_bits, table in self._tables.items():
            for rank, values, result in table.get(value >> host_bits, ()):
                if (not values or dscp in values) and (best is None or rank < best[0]):
                    best = rank, result
        return None if best is None else best[1]
