"""The state and counters of interfaces."""

import fcntl
import socket
import struct
from pathlib import Path

from pathloom.openconfig.rules import Count, InterfaceState

_SIOCGIFFLAGS = 0x8913
_IFF_RUNNING = 0x40
_IFREQ = struct.Struct("16sH22x")


def read_interfaces() -> dict[str, InterfaceState]:
    counters = parse_counters(Path("/proc/thread-self/net/dev").read_text(errors="replace"))
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as handle:
        return {name: InterfaceState(_is_up(handle, name), *counts) for name, counts in counters.items()}


def parse_counters(table: str) -> dict[str, tuple[Count, Count]]:
    """Give what each interface has received and sent, from the text of /proc/net/dev."""
    counters = {}
    for line in table.splitlines()[2:]:
        name, _, rest = line.partition(":")
        numbers = [int(word) for word in rest.split()]
        counters[name.strip()] = Count(numbers[1], numbers[0]), Count(numbers[9], numbers[8])
    return counters


def _is_up(handle: socket.socket, name: str) -> bool:
    try:
        _, flags = _IFREQ.unpack(fcntl.ioctl(handle, _SIOCGIFFLAGS, _IFREQ.pack(name.encode(), 0)))
    except OSError:  # it was removed a moment ago
        return False
    return bool(flags & _IFF_RUNNING)
