"""A data plane that only remembers its rules."""

from collections.abc import Callable, Sequence

from pathloom.openconfig.rules import Count, RouterState, Rule


class MemoryDataPlane:
    """A data plane that forwards nothing, so its counters stay at zero."""

    rules: tuple[Rule, ...] = ()

    def check(self, rules: Sequence[Rule]) -> None:
        """Accept any well-formed rule."""

    def apply(self, rules: Sequence[Rule]) -> None:
        self.rules = tuple(rules)

    def installed(self) -> Sequence[Rule]:
        return self.rules

    def state(self) -> RouterState:
        return RouterState({}, {rule.sequence: Count() for rule in self.rules}, {})

    def watch(self, changed: Callable[[], None]) -> None:
        """Do nothing: it has no interfaces."""

    def close(self) -> None:
        """Do nothing: it has no background work."""
