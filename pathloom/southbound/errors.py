"""How talking to routers fails."""

from collections.abc import Mapping

from pathloom.errors import DriftError, PathloomError


class RouterError(PathloomError):
    """One router did not do what was asked."""

    def __init__(self, router: str, cause: str) -> None:
        super().__init__(router, cause)
        self.router = router
        self.cause = cause

    def __str__(self) -> str:
        return f"{self.router}: {self.cause}"


class Refused(RouterError):
    """The request had no effect: the router said no, or it was never sent."""

    def __init__(self, router: str, cause: str, code: str | None = None) -> None:
        super().__init__(router, cause)
        self.code = code  # the NETCONF error tag or gRPC status


class Busy(Refused):
    """Somebody else holds the router's lock or has a commit pending there."""


class Unreachable(RouterError):
    """No answer came, so the request may or may not have had its effect."""


class TimedOut(Unreachable):
    """The deadline passed on a connection that still seemed to be open."""


class Aborted(PathloomError):
    """A transaction failed, and every router is as it was."""


class InDoubt(DriftError):
    """Some routers are not known to hold what the store says. `committed`: whether the revision stands."""

    def __init__(self, summary: str, routers: Mapping[str, str], *, committed: bool) -> None:
        super().__init__(summary, routers)
        self.summary = summary
        self.routers = dict(routers)
        self.committed = committed

    def __str__(self) -> str:
        advice = "the next command reconciles them once they answer; `pathloom verify --repair` tries now"
        return f"{self.summary}\nin doubt:{listing(self.routers)}\n{advice}"


def listing(causes: Mapping[str, str]) -> str:
    """Format one indented line for each router, to follow a colon."""
    return "".join(f"\n  {router}: {causes[router]}" for router in sorted(causes))
