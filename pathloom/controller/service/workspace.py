"""A workspace for a process that must go on while somebody edits its files."""

from pathlib import Path

from pathloom.controller.planning import Notify
from pathloom.controller.service.state.alarms import Alarms
from pathloom.controller.workspace import Workspace
from pathloom.errors import InputError
from pathloom.intents.check import check_intents
from pathloom.network.model import Network
from pathloom.network.traffic import Traffic
from pathloom.templates.environment import Templates


class LastGoodWorkspace(Workspace):
    """A workspace in which a file's last good contents stand in while it cannot be used."""

    def __init__(self, root: Path | str, warn: Notify, alarms: Alarms) -> None:
        super().__init__(root, warn)
        self._alarms = alarms
        self._templates: Templates | None = None
        self._network: Network | None = None
        self._traffic: tuple[Traffic | None] | None = None

    def templates(self) -> Templates:
        """Give the same templates each time, so that each is compiled once."""
        self._templates = self._templates or super().templates()
        return self._templates

    def network(self) -> Network:
        try:
            network = super().network()
            if network != self._network and (
                faults := check_intents(self.store.committed_intents(), network)
            ):
                raise InputError(faults)
        except InputError as error:
            if self._network is None:
                raise
            self._alarms.report("network", f"the edit of the network is not in use: {error}")
            return self._network
        self._alarms.clear("network")
        self._network = network
        return network

    def traffic(self, network: Network) -> Traffic | None:
        try:
            traffic = super().traffic(network)
        except InputError as error:
            if self._traffic is None:
                raise
            self._alarms.report("traffic", f"the edit of the traffic file is not in use: {error}")
            return self._traffic[0] and self._traffic[0].on(network)
        self._alarms.clear("traffic")
        self._traffic = (traffic,)
        return traffic
