"""The common drivers, with the checks that an SR Linux router needs first."""

import logging
import time
from collections.abc import Callable, Collection
from typing import Any

from pathloom.network.model import Node
from pathloom.southbound.access import Access
from pathloom.southbound.change import RuleChange
from pathloom.southbound.driver import Driver
from pathloom.southbound.errors import Refused
from pathloom.southbound.platforms.openconfig import StateTree
from pathloom.southbound.platforms.srlinux import data, objects
from pathloom.southbound.platforms.srlinux.data import Data
from pathloom.southbound.platforms.srlinux.model import SrLinuxModel
from pathloom.southbound.platforms.srlinux.objects import Route
from pathloom.southbound.transports.gnmi import GnmiDriver
from pathloom.southbound.transports.gnmi_session import GnmiSession
from pathloom.southbound.transports.netconf import NetconfDriver
from pathloom.southbound.transports.netconf_session import NetconfSession
from pathloom.templates.environment import Templates
from pathloom.templates.rules import Rules
from pathloom.templates.srlinux import chassis
from pathloom.templates.srlinux.encodings import as_xml
from pathloom.templates.srlinux.policies import STEERING, objections

_FEATURES = ("srl_nokia-system:system", "features")
_BGP = (objects.INSTANCE, "protocols", "srl_nokia-bgp:bgp")
_PAUSES_S = (0.25, 0.75, 2.0)  # a policy comes up a little after its commit; few, since calls are rationed

log = logging.getLogger(__name__)


class SrLinuxDriver:
    def __init__(self, node: Node, access: Access, templates: Templates) -> None:
        self._node = node
        self._model = SrLinuxModel(node, templates)
        self._features: frozenset[str] | None = None
        self._imports_steering = False
        self._driver: Driver
        self._fetch: Callable[[Route, bool], Data]
        if access.management.protocol == "netconf":
            netconf = NetconfSession(access)
            self._driver = NetconfDriver(netconf, self._model)
            self._fetch = lambda route, state: _fetch_xml(netconf, route, state)
        else:
            gnmi = GnmiSession(access)
            self._driver = GnmiDriver(gnmi, self._model)
            self._fetch = lambda route, state: _fetch_json(gnmi, route, state)

    def held_form(self, rules: Rules) -> Rules:
        return self._model.held_form(rules)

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
        """What the router says that it has, which must cover what the plan took from its type."""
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


def _fetch_xml(session: NetconfSession, route: Route, state: bool) -> Data:
    get = session.get if state else session.get_config
    return data.from_xml(get(as_xml(objects.placed([(route, {})]))))


def _fetch_json(session: GnmiSession, route: Route, state: bool) -> Data:
    tree = StateTree()
    tree.update(session.get([objects.gnmi_path(route)], "state" if state else "config"), ())
    return data.from_json(tree.document)


def _mentions(value: Any, policy: str) -> bool:
    """An import policy may be set on the instance, a group, a neighbour or an address family."""
    if not isinstance(value, dict):
        return False
    children = (child for items in value.values() for child in items)
    return policy in value.get("import-policy", ()) or any(_mentions(child, policy) for child in children)
