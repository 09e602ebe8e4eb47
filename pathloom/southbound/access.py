"""Where a router listens, and its credentials, which are read only when a connection needs them."""

import os
from dataclasses import dataclass
from pathlib import Path

from pathloom.network.model import Management, Node
from pathloom.parsing.text import decode, read_bytes
from pathloom.southbound.errors import Refused

DEFAULT_TIMEOUT_S = 15.0


@dataclass(frozen=True, slots=True)
class Access:
    """How to reach one router and log in. It holds no secret, so it is safe to print."""

    router: str
    management: Management
    root: Path = Path()  # where relative file names start
    timeout_s: float = DEFAULT_TIMEOUT_S  # for connecting, and for each call

    @classmethod
    def of(cls, node: Node, root: Path = Path(), timeout_s: float = DEFAULT_TIMEOUT_S) -> "Access":
        if node.management is None:
            raise Refused(node.name, "has no `management` in network.yaml, and no lab is up")
        return cls(node.name, node.management, root, timeout_s)

    @property
    def address(self) -> str:
        host = self.management.host
        return f"[{host}]:{self.management.port}" if ":" in host else f"{host}:{self.management.port}"

    def file(self, name: str | None) -> str | None:
        """Give the full path of a credential file, once it is known to be readable."""
        if name is None:
            return None
        path = self.root / Path(name).expanduser()
        try:
            path.open("rb").close()
        except OSError as error:
            raise Refused(self.router, f"cannot read {path}: {error.strerror}") from error
        return str(path)

    def password(self) -> str | None:
        variable = self.management.password_env
        if variable is not None and variable in os.environ:
            return os.environ[variable]
        if (path := self.file(self.management.password_file)) is not None:
            return decode(read_bytes(path), path).rstrip("\n")
        if variable is not None:
            raise Refused(self.router, f"the environment variable {variable}, for its password, is not set")
        return None
