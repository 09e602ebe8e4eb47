"""Test packets: built here, written to a router's access port by a few lines of Python on the router."""

import random
import struct
from collections import defaultdict
from collections.abc import Sequence
from ipaddress import IPv4Address, IPv4Network

from pathloom.lab.runtime import ProbeFlow
from pathloom.lab.shell import DEFAULT_TIMEOUT_S, Command

PROBE_PORT = "probe0"
ACCESS_MAC = "02:00:00:00:00:01"
SOURCES = IPv4Network("240.0.0.0/4")  # reserved, so no network's own; routers discard replies to it

_PAYLOAD = b"pathloom lab traffic"
_ETHERNET = bytes.fromhex(f"{ACCESS_MAC.replace(':', '')} 020000000002 0800")
_UDP = 17
_TTL = 255

# A sender that falls behind catches up, so that the packets lost in an outage are its length times the rate.
# It sends in bursts, ten a second, because waking for each packet would keep an emulated CPU busy.
_SENDER = """\
import socket, sys, time
port, count, interval = sys.argv[1], int(sys.argv[2]), float(sys.argv[3])
frames = [bytes.fromhex(line) for line in sys.stdin]
wire = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
wire.bind((port, 0))
start = time.monotonic()
for number in range(count):
    if (wait := start + number * interval - time.monotonic()) > 0:
        time.sleep(max(wait, 0.1))
    wire.send(frames[number % len(frames)])
"""


def senders(flows: Sequence[ProbeFlow], python: str, rounds: int = 1, seconds: float = 0.0) -> list[Command]:
    """A command per head-end that sends `rounds` packets of each flow, evenly over `seconds`."""
    # Linux picks among a label's next hops by addresses and not by ports, so each flow has its own source.
    sources = random.Random(0).sample(range(1, SOURCES.num_addresses - 1), len(flows))
    frames = defaultdict(list)
    for flow, source in zip(flows, sources, strict=True):
        frames[flow.source].append(frame(flow, SOURCES[source]).hex())
    commands = []
    for node, lines in frames.items():
        count = len(lines) * rounds
        argv = (python, "-I", "-S", "-c", _SENDER, PROBE_PORT, str(count), str(seconds / count))
        commands.append(Command(node, argv, "\n".join(lines), DEFAULT_TIMEOUT_S + seconds))
    return commands


def frame(flow: ProbeFlow, source: IPv4Address) -> bytes:
    udp = struct.pack("!4H", flow.source_port, flow.destination_port, 8 + len(_PAYLOAD), 0) + _PAYLOAD
    start = struct.pack("!BBHIBB", 0x45, flow.dscp << 2, 20 + len(udp), 0, _TTL, _UDP)
    addresses = source.packed + IPv4Address(flow.address).packed
    checksum = -int.from_bytes(start + addresses) % 0xFFFF  # 2**16 is 1 in ones' complement arithmetic
    return _ETHERNET + start + checksum.to_bytes(2) + addresses + udp
