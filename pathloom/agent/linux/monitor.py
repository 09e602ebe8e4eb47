"""Hearing from the kernel that a link or one of the IGP's routes has changed."""

import errno
import select
import socket
import struct
import threading
from collections.abc import Callable, Iterator

from pathloom.agent.linux.routing import MAIN_TABLE

_GROUPS = 1 << 0 | 1 << 6 | 1 << 26  # RTNLGRP_LINK, _IPV4_ROUTE and _MPLS_ROUTE, as bits
_LINK_MESSAGES = (16, 17)  # RTM_NEWLINK, RTM_DELLINK
_HEADER = struct.Struct("IH14xB")  # length, type and, in a route message, the table
_RETRY_S = 0.5


class KernelMonitor:
    """Listens in the namespace where it is made, and calls back from a thread of its own.

    `follow` is called after each burst of changes, and again later if it returns False.
    """

    def __init__(self, link_changed: Callable[[], None], follow: Callable[[], bool]) -> None:
        self._link_changed = link_changed
        self._follow = follow
        self._netlink = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE)
        self._netlink.bind((0, _GROUPS))
        self._netlink.setblocking(False)
        self._stop, self._stopped = socket.socketpair()
        self._thread = threading.Thread(target=self._listen, name="kernel-monitor", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._stop.close()
        self._thread.join()
        self._stopped.close()
        self._netlink.close()

    def _listen(self) -> None:
        behind = False
        while True:
            ready, _, _ = select.select([self._netlink, self._stopped], [], [], _RETRY_S if behind else None)
            if self._stopped in ready:
                return
            changes = set(self._drain())
            if "link" in changes:
                self._link_changed()
            if changes or behind:
                behind = not self._follow()

    def _drain(self) -> Iterator[str]:
        while True:
            try:
                yield from _changes(self._netlink.recv(2**16))
            except OSError as error:
                if error.errno != errno.ENOBUFS:
                    return
                yield "link"  # messages were lost, so anything may have changed


def _changes(data: bytes) -> Iterator[str]:
    offset = 0
    while offset + _HEADER.size <= len(data):
        length, kind, table = _HEADER.unpack_from(data, offset)
        if kind in _LINK_MESSAGES:
            yield "link"
        elif table == MAIN_TABLE:
            yield "route"
        offset += max((length + 3) & ~3, _HEADER.size)
