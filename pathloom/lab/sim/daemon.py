"""The background process of a `sim` lab: every agent, the fabric, and a socket for `lab` commands."""

import asyncio
import json
import os
import resource
import secrets
import sys
import threading
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from pathloom.agent.config import parse_config
from pathloom.agent.main import calm_collector, configure_logging, stop_signal
from pathloom.agent.server import Agent
from pathloom.errors import PathloomError
from pathloom.lab.control import LOOPBACK, ControlServer
from pathloom.lab.runtime import OfferedLoad, ProbeFlow
from pathloom.lab.sim import files
from pathloom.lab.sim.fabric import Fabric
from pathloom.network.codec import network_from_dict

WATCH_S = 2.0


def _answer(fabric: Fabric, request: dict[str, Any]) -> dict[str, Any]:
    if request["do"] == "send":
        measured = fabric.send([ProbeFlow(*flow) for flow in request["flows"]])
        links = [[*key, packets] for key, packets in measured.link_packets.items()]
        return {"sent": measured.sent, "delivered": measured.delivered, "links": links}
    if request["do"] == "offer":
        fabric.offer(OfferedLoad(*load) for load in request["demands"])
    elif request["do"] == "set-circuit":
        fabric.set_circuit(request["circuit"], request["up"])
    return {"failed": sorted(fabric.failed)}


async def run(directory: Path) -> None:
    stopping = stop_signal()
    setup = json.loads((directory / files.SETUP).read_text())
    fabric = Fabric(network_from_dict(setup["network"]))
    agents = {
        name: Agent(parse_config(setup["agents"][name]), plane) for name, plane in fabric.routers.items()
    }
    calm_collector()
    for agent in agents.values():
        await agent.start()
    token = secrets.token_hex(16)
    server = ControlServer(LOOPBACK, 0, token, partial(_answer, fabric))
    threading.Thread(target=server.serve_forever, daemon=True).start()
    (directory / files.CONTROL).write_text(json.dumps({"port": server.server_address[1], "token": token}))
    _report({"ports": {name: agent.ports for name, agent in agents.items()}})
    while not stopping.is_set() and (directory / files.CONTROL).exists():  # a lab goes with its workspace
        with suppress(TimeoutError):
            await asyncio.wait_for(stopping.wait(), WATCH_S)
    os._exit(0)  # nothing is kept of a lab, so there is nothing to wait for


def _report(message: dict[str, Any]) -> None:
    print(json.dumps(message), flush=True)


def main() -> None:
    configure_logging()
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):  # each router takes two sockets, and each of its clients another
        resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, 2**16) if most > 0 else 10240, most))
    try:
        asyncio.run(run(Path(sys.argv[1])))
    except (PathloomError, OSError) as error:
        _report({"error": str(error)})
        os._exit(1)


if __name__ == "__main__":
    main()
