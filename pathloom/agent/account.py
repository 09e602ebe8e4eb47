"""Who may log in."""

import hmac
from dataclasses import dataclass, field

from pathloom.agent.config import AgentConfig, read_file
from pathloom.errors import Fault, InputError


@dataclass(frozen=True, slots=True)
class Account:
    """The one user that may log in, over either protocol."""

    username: str
    password: bytes | None = field(repr=False)

    @classmethod
    def of(cls, config: AgentConfig) -> "Account":
        if config.password_file is None:
            return cls(config.username, None)
        password = read_file(config.password_file).removeprefix(b"\xef\xbb\xbf").rstrip(b"\r\n")
        if not password:
            raise InputError(Fault("holds no password", str(config.password_file)))
        return cls(config.username, password)

    def accepts(self, username: str, password: str) -> bool:
        if self.password is None:
            return False
        return hmac.compare_digest(password.encode(), self.password) and username == self.username
