"""An agent: one device behind the servers that its configuration asks for."""

from typing import Protocol

from pathloom.agent.account import Account
from pathloom.agent.config import AgentConfig
from pathloom.agent.dataplane import DataPlane
from pathloom.agent.device import Device


class Server(Protocol):
    """The server of one management protocol."""

    async def start(self, host: str) -> int:
        """Listen, and return the port."""

    async def stop(self) -> None:
        """Close the port and every connection."""


class Agent:
    """A device and its servers. Make it on a running event loop, and start it once."""

    def __init__(self, config: AgentConfig, dataplane: DataPlane) -> None:
        self.config = config
        self.servers: dict[str, Server] = {}  # by protocol
        self.ports: dict[str, int] = {}
        account = Account.of(config)
        self.device = Device(config.name, dataplane)
        # Each protocol's libraries are slow to import, so only those in use are.
        if config.netconf is not None:
            from pathloom.agent.netconf.server import NetconfServer

            self.servers["netconf"] = NetconfServer(config.netconf, account, self.device)
        if config.gnmi is not None:
            from pathloom.agent.gnmi.server import GnmiServer

            self.servers["gnmi"] = GnmiServer(config.gnmi, account, self.device)

    async def start(self) -> None:
        """Take the ports before the data plane, which a second agent started by mistake must not touch."""
        try:
            for protocol, server in self.servers.items():
                self.ports[protocol] = await server.start(self.config.listen)
            await self.device.open(self.config.state_dir)
        except BaseException:
            await self.stop()
            raise

    async def stop(self) -> None:
        for server in self.servers.values():
            await server.stop()
        await self.device.close()
