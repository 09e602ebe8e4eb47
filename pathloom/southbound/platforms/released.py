"""Adapts plug-ins written to the released interface, which has `abilities` and takes OpenConfig's `Rule`."""

from collections.abc import Collection
from typing import Any

from pathloom.network.model import Network, Node
from pathloom.openconfig.rules import Rule
from pathloom.policy.model import Rules
from pathloom.southbound.access import Access
from pathloom.southbound.change import RuleChange
from pathloom.southbound.driver import Driver
from pathloom.templates.environment import Templates


class ReleasedPlatform:
    """A `Platform` around such a plug-in."""

    def __init__(self, plugin: Any) -> None:
        self._plugin = plugin
        self.capabilities = plugin.abilities

    def __getattr__(self, name: str) -> Any:
        return getattr(self._plugin, name)

    def render(self, network: Network, node: Node, rules: Rules, templates: Templates, *, base: bool) -> Any:
        return self._plugin.render(network, node, _inline(rules), templates, base=base)

    def connect(self, node: Node, access: Access, templates: Templates) -> Driver:
        return _ReleasedDriver(self._plugin.connect(node, access, templates), node.name)


class _ReleasedDriver:
    def __init__(self, driver: Any, headend: str) -> None:
        self._driver, self._headend = driver, headend

    def __getattr__(self, name: str) -> Any:
        return getattr(self._driver, name)

    def held_form(self, rules: Rules) -> Rules:
        return tuple(rule.at(self._headend) for rule in self._driver.held_form(_inline(rules)))

    def read(self, only: Collection[int] | None = None, *, installed: bool = False) -> Rules:
        return tuple(rule.at(self._headend) for rule in self._driver.read(only, installed=installed))

    def stage(self, change: RuleChange) -> None:
        self._driver.stage(_ReleasedChange.between(_inline(change.before), _inline(change.after)))


class _ReleasedChange(RuleChange):
    """A change whose rules are OpenConfig's."""

    def describe(self) -> list[str]:
        sides: Any = self.before, self.after
        before, after = (tuple(rule.at("") for rule in side) for side in sides)
        return RuleChange.between(before, after).describe()


def _inline(rules: Rules) -> Any:
    return tuple(map(Rule.of, rules))
