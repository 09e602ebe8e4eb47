"""A data plane that only remembers its rules."""

from collections.abc import Callable, Iterable, Sequence

from pathloom.openconfig.rules import Count, InterfaceState, RouterState, Rule


class MemoryDataPlane:
    """It forwards nothing, so its counters stay at zero."""

    def __init__(self, interfaces: Iterable[str] = ()) -> None:
        self.rules: tuple[Rule, ...] = ()
        self.interfaces = dict.fromkeys(interfaces, True)
        self._changed: Callable[[], None] = lambda: None

    def check(self, rules: Sequence[Rule]) -> None:
        """Any well-formed rule can be remembered."""

    def apply(self, rules: Sequence[Rule]) -> None:
        self.rules = tuple(rules)

    def installed(self) -> Sequence[Rule]:
        return self.rules

    def state(self) -> RouterState:
        zero = Count()
        interfaces = {name: InterfaceState(up, zero, zero) for name, up in self.interfaces.items()}
        return RouterState(interfaces, {rule.sequence: zero for rule in self.rules}, {})

    def watch(self, changed: Callable[[], None]) -> None:
        self._changed = changed

    def close(self) -> None:
        self._changed = lambda: None

    def set_interface(self, name: str, up: bool) -> None:
        self.interfaces = self.interfaces | {name: up}
        self._changed()
