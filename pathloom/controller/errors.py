"""How the workspace's operations fail. None of these leaves anything changed."""

from pathloom.errors import PathloomError


class StoreError(PathloomError):
    """The store cannot be read or written."""


class Locked(PathloomError):
    """Another command is changing the routers."""


class Stale(PathloomError):
    """What a plan was made for is no longer so."""
