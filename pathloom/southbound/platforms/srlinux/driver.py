"""The common drivers, with the checks that an SR Linux router needs first."""

import logging
import time
from collections.abc import Collection
from typing import Any

from pathloom.network.model import Node
from pathloom.openconfig.parse import Document, document_of
from pathloom.policy.model import Rules
from pathloom.southbound.access import Access
from pathloom.southbound.change import RuleChange
from pathloom.southbound.driver import Driver
from pathloom.southbound.errors import Refused
from pathloom.southbound.platforms.srlinux import data, objects
from pathloom.southbound.platforms.srlinux.model import SrLinuxModel
from pathloom.southbound.platforms.srlinux.objects import YangPath
from pathloom.southbound.transports.gnmi import GnmiDriver
from pathloom.southbound.transports.gnmi_session import GnmiSession
from pathloom.southbound.transports.netconf import NetconfDriver
from pathloom.southbound.transports.netconf_session import NetconfSession
from pathloom.templates.environment import Templates
from pathloom.templates.srlinux import chassis
from pathloom.templates.srlinux.encodings import as_xml
from pathloom.templates.srlinux.policies import STEERING, objections

_FEATURES = ("srl_nokia-system:system", "features")
_BGP = (objects.INSTANCE, "protocols", "srl_nokia-bgp:bgp")
_PAUSES_S = (0.25, 0.75, 2.0)  # a policy comes up a little after its commit; few, since calls are rationed

log = logging.getLogger(__name__)


class SrLinuxDriver:
    """A NETCONF or gNMI driver that checks the router's features first, and waits for policies to come up."""

    def __init__(self, node: Node, access: Access, templates: Templates) -> None:
        self._node = node
        self._model = SrLinuxModel(node, templates)
        self._features: frozenset[str] | None = None
        self._imports_steering = False
        self._session: NetconfSession | GnmiSession
        self._driver: Driver
        if access.management.protocol == "netconf":
            self._session = NetconfSession(access)
            self._driver = NetconfDriver(self._session, self._model)
        else:
            self._session = GnmiSession(access)
            self._driver = GnmiDriver(self._session, self._model)

    def held_form(self, rules: Rules) -> Rules:
        for cause in objections(self._node, rules, chassis.features(self._node)):
            raise Refused(self._node.name, cause)
        return rules

    def read(self, only: Collection[int] | None = None, *, installed: bool = False) -> Rules:
        if chassis.COLORED_POLICIES not in self._checked_features():
            return ()
        rules = self._driver.read(installed=installed)
        for pause_s in _PAUSES_S:
            if self._model.inactive:
                time.sleep(pause_s)
                rules = self._driver.read(installed=installed)
        for color, cause in self._model.inactive.items():
            log.warning("%s: the policy of color %d is down: %s", self._node.name, color, cause)
        return rules

    def stage(self, change: RuleChange) -> None:
        for cause in objections(self._node, change.after, self._checked_features()):
            raise Refused(self._node.name, cause)
        if change.after and not self._imports_steering:
            if not _mentions(self._fetch(_BGP, False), STEERING):
                cause = f"BGP does not import the policy {STEERING}, so nothing would be steered"
                raise Refused(self._node.name, f"{cause}; `pathloom render --base` shows what it needs")
            self._imports_steering = True
        self._driver.stage(change)

    def apply(self, token: str, timeout_s: int) -> None:
        self._driver.apply(token, timeout_s)

    def confirm(self, token: str) -> bool:
        return self._driver.confirm(token)

    def cancel(self, token: str) -> bool:
        return self._driver.cancel(token)

    def release(self) -> None:
        self._driver.release()

    def close(self) -> None:
        self._driver.close()

    def _checked_features(self) -> frozenset[str]:
        """Ask the router for its features, which must cover what the plan took from its type."""
        if self._features is None:
            found = frozenset(map(str, objects.at(self._fetch(_FEATURES, True), _FEATURES)))
            if self._node.sr and (missing := chassis.features(self._node) - found):
                raise Refused(
                    self._node.name,
                    f"it is no {chassis.clab_type(self._node)} of release 25.3.1 or later: "
                    f"/system/features lacks {', '.join(sorted(missing))}; "
                    "correct its `type`, or set `sr: false`",
                )
            self._features = found
        return self._features

    def _fetch(self, path: YangPath, state: bool) -> Document:
        if isinstance(self._session, GnmiSession):
            return self._session.get([objects.gnmi_path(path)], "state" if state else "config")
        get = self._session.get if state else self._session.get_config
        return document_of(get(as_xml(objects.placed([(path, {})]))))


def _mentions(value: Any, policy: str) -> bool:
    """Say whether the instance, a group, a neighbour or an address family imports the policy."""
    if not isinstance(value, dict):
        return False
    children = (child for name in value for child in data.below(value, name))
    return policy in data.below(value, "import-policy") or any(_mentions(child, policy) for child in children)
