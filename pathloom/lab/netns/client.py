"""Sending commands to a lab's keeper."""

import json
import socket
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from pathloom.lab.routers.shell import Command, Result
from pathloom.lab.runtime import LabError

_SLACK_S = 60.0


@dataclass(frozen=True, slots=True)
class KeeperShell:
    port: int
    secret: bytes = field(repr=False)
    namespaces: Mapping[str, str]  # by router; each is also its FRR path space

    def run(self, commands: Sequence[Command]) -> list[Result]:
        request = json.dumps([self._encode(command) for command in commands]).encode()
        timeout_s = max((command.timeout_s for command in commands), default=0.0) + _SLACK_S
        try:
            with socket.create_connection(("127.0.0.1", self.port), timeout_s) as connection:
                connection.sendall(self.secret + b"\n" + request + b"\n")
                with connection.makefile("rb") as replies:
                    return [Result(*result) for result in json.loads(replies.readline())]
        except (OSError, ValueError) as error:
            raise LabError("the lab does not answer; run `pathloom lab down`, then `lab up`") from error

    def _encode(self, command: Command) -> dict[str, Any]:
        namespace = None if command.node is None else self.namespaces[command.node]
        argv = list(command.argv)
        if namespace is not None and argv[0] == "vtysh":
            argv[1:1] = ["--pathspace", namespace]
        return {"namespace": namespace, "argv": argv, "stdin": command.stdin, "timeout_s": command.timeout_s}
