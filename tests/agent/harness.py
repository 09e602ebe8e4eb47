"""Real agents inside the test's process, with faults injected from outside them."""

import asyncio
import os
import re
import shutil
import threading
from contextlib import ExitStack
from dataclasses import replace
from functools import cache

os.environ.setdefault("GRPC_VERBOSITY", "NONE")

import grpc

from pathloom.agent.config import parse_config
from pathloom.agent.gnmi.writing import commit_extension_of
from pathloom.agent.memory import MemoryDataPlane
from pathloom.agent.netconf import messages
from pathloom.agent.server import Agent
from pathloom.errors import PathloomError
from pathloom.lab.credentials import Credentials, protocols
from pathloom.lab.routers.files import reserved_ports
from pathloom.openconfig.rules import Count, InterfaceState
from pathloom.openconfig.xml_codec import parse_xml

HOST = "127.0.0.1"
_OPERATION = re.compile(rb"<(?:\w+:)?rpc\b[^>]*>\s*<(?:\w+:)?([\w-]+)")


@cache
def _loop():
    """gRPC's asyncio side works best with one loop for the whole process."""
    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, name="agents", daemon=True).start()
    return loop


def run(coroutine):
    return asyncio.run_coroutine_threadsafe(coroutine, _loop()).result(60)


class PortedDataPlane(MemoryDataPlane):
    """With interfaces that a test takes up and down."""

    def __init__(self, interfaces):
        self.interfaces = dict.fromkeys(interfaces, True)
        self.close()

    def state(self):
        ports = {name: InterfaceState(up, Count(), Count()) for name, up in self.interfaces.items()}
        return replace(super().state(), interfaces=ports)

    def watch(self, changed):
        self._changed = changed

    def close(self):
        self._changed = lambda: None

    def set_interface(self, name, up):
        self.interfaces = self.interfaces | {name: up}
        self._changed()


class TestAgent:
    """`intercept(operation)` may answer "refuse", "hang", "drop", "lose-reply" or "restart"."""

    __test__ = False

    def __init__(self, name, directory, credentials, dataplane, ports):
        self.name, self.credentials, self.dataplane = name, credentials, dataplane
        self.state_dir = directory / "state"
        self.ports = dict(zip(("netconf", "gnmi"), ports, strict=True))
        self.intercept = lambda operation: None
        self.agent = None
        self._restarting = None

    def management(self, protocol):
        return self.credentials.management(self.name, protocol, HOST, self.ports[protocol])

    def start(self):
        run(self._start())

    def stop(self):
        run(self._stop())

    def restart(self):
        self.stop()
        self.start()

    def wipe(self):
        self.stop()
        shutil.rmtree(self.state_dir)
        self.start()

    def expire(self):
        device = self.agent.device
        run(device.run(lambda: device.datastore.expire(device.datastore.pending)))

    @property
    def pending(self):
        device = self.agent.device
        return run(device.run(lambda: device.datastore.pending is not None))

    async def _start(self):
        settings = self.credentials.agent_settings(self.name, self.ports["netconf"], self.ports["gnmi"])
        settings |= {"state_dir": str(self.state_dir), "dataplane": {"kind": "memory"}}
        agent = Agent(parse_config(settings), self.dataplane)
        self._wrap_netconf(agent.servers["netconf"])
        for method in ("Capabilities", "Get", "Set"):
            self._wrap_gnmi(agent.servers["gnmi"], method)
        await agent.start()
        self.agent = agent

    async def _stop(self):
        if self._restarting not in (None, asyncio.current_task()):
            await self._restarting
        agent, self.agent = self.agent, None
        if agent is not None:
            await agent.stop()

    async def _restart(self):
        await self._stop()
        await self._start()

    async def _serve(self, operation, proceed, refuse, drop):
        fault = self.intercept(operation)
        if fault is None:
            return await proceed()
        if fault == "refuse":
            return await refuse()
        if fault == "lose-reply":
            await proceed()
        if fault == "restart":
            self._restarting = asyncio.create_task(self._restart())
        if fault in ("hang", "restart"):
            await asyncio.Event().wait()
        return await drop()

    def _wrap_netconf(self, server):
        original = server.answer

        async def answer(operations, message):
            async def refuse():
                return messages.reply(
                    parse_xml(message), messages.rpc_error(PathloomError("injected refusal"))
                )

            async def drop():
                raise ConnectionResetError

            found = _OPERATION.search(message[:2000])
            name = found[1].decode() if found else ""
            return await self._serve(name, lambda: original(operations, message), refuse, drop)

        server.answer = answer

    def _wrap_gnmi(self, server, method):
        original = getattr(server, method)

        async def call(request, context):
            name = method.lower()
            if method == "Set":
                try:
                    extension = commit_extension_of(request)
                except PathloomError:
                    extension = None
                if extension and extension.action != "commit":
                    name = f"set-{extension.action}"
            return await self._serve(
                name,
                lambda: original(request, context),
                lambda: context.abort(grpc.StatusCode.ABORTED, "injected refusal"),
                lambda: context.abort(grpc.StatusCode.UNAVAILABLE, "injected loss"),
            )

        setattr(server, method, call)


class AgentFarm:
    def __init__(self, directory):
        self.directory = directory
        self.agents = {}
        self._ports = ExitStack()  # held, so that nobody takes those of an agent that is restarting

    def __enter__(self):
        return self

    def __exit__(self, *error):
        for agent in self.agents.values():
            agent.stop()
        self._ports.close()

    def __getitem__(self, name):
        return self.agents[name]

    def add(self, name, interfaces=(), dataplane=None):
        directory = self.directory / f"agent{len(self.agents) + 1}"
        credentials = Credentials.generate(directory / "credentials", [name])
        ports = self._ports.enter_context(reserved_ports(2))
        agent = TestAgent(name, directory, credentials, dataplane or PortedDataPlane(interfaces), ports)
        agent.start()
        self.agents[name] = agent
        return agent

    def network(self, network):
        """Start an agent for each router, and return the network that says how to reach them."""
        chosen = protocols(network)
        nodes = []
        for node in network.nodes:
            agent = self.add(
                node.name, [link.interface for link in network.links if link.source == node.name]
            )
            nodes.append(replace(node, management=agent.management(chosen[node.name])))
        return replace(network, nodes=tuple(nodes))
