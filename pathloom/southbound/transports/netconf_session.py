"""A NETCONF session through ncclient, with a verified host key and a deadline on everything."""

import logging
import select
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from math import ceil
from pathlib import Path
from threading import Event, Timer
from typing import Any

import paramiko
from lxml import etree
from ncclient import NCClientError, manager
from ncclient.operations import MissingCapabilityError, RaiseMode, RPCError, TimeoutExpiredError
from ncclient.transport import AuthenticationError, SSHSession, SSHUnknownHostError
from ncclient.transport.session import END_DELIM, MSG_DELIM, NetconfBase

from pathloom.openconfig.xml_codec import NETCONF
from pathloom.parsing.text import decode, read_bytes
from pathloom.southbound.access import Access
from pathloom.southbound.errors import Busy, Refused, RouterError, TimedOut, Unreachable

_BUSY_TAGS = ("lock-denied", "in-use")
_UNSURE_TAGS = ("rollback-failed", "partial-operation")
_KEEPALIVE_S = 30
_READ_BYTES = 1 << 22
_ENDINGS = (END_DELIM.rstrip(), MSG_DELIM)
_GAP_MS = 50
_YUMA = "http://netconfcentral.org/ns/yuma"  # how the capabilities of netconfd and its offspring begin
_KNOCK_EVERY_S = 0.5

# Without a handler, Python prints paramiko's tracebacks on stderr. We report each failure ourselves.
logging.getLogger("ncclient").addHandler(logging.NullHandler())
logging.getLogger("paramiko").addHandler(logging.NullHandler())


class _KnownHosts(paramiko.HostKeys):  # type: ignore[misc]
    def lookup(self, hostname: str) -> dict[str, Any] | None:
        """Find a host's keys, adding the SHA-2 names of an RSA key: ncclient offers only these names."""
        keys = dict(super().lookup(hostname) or {})
        if "ssh-rsa" in keys:
            keys = dict.fromkeys(("rsa-sha2-512", "rsa-sha2-256"), keys["ssh-rsa"]) | keys
        return keys or None


class _Ssh(SSHSession):  # type: ignore[misc]
    def __init__(self, handler: Any, known_hosts: _KnownHosts, timeout_s: float) -> None:
        super().__init__(handler)
        self._host_keys = known_hosts
        self._timeout_s = timeout_s

    def load_known_hosts(self, filename: str | None = None) -> None:
        """Trust only the keys that we were given, where ncclient would add the user's own."""

    def send(self, message: str) -> None:
        """Write at once. ncclient's own thread looks at its queue only ten times a second."""
        channel = self._channel
        if not self.is_alive() or channel is None:  # the hello, or an error to be raised
            super().send(message)
            return
        data = message.encode()
        chunked = self._base == NetconfBase.BASE_11
        channel.settimeout(self._timeout_s)
        channel.sendall(b"\n#%d\n%s%s" % (len(data), data, END_DELIM) if chunked else data + MSG_DELIM)

    def _transport_read(self) -> bytes:
        """Read a whole reply where possible, since ncclient decodes all its buffer after each read."""
        data = bytearray()
        while piece := self._channel.recv(_READ_BYTES):
            data += piece
            if data[-16:].rstrip().endswith(_ENDINGS) or not self._more_follows():
                break
        return bytes(data)

    def _more_follows(self) -> bool:
        waiting = select.poll()
        waiting.register(self._channel, select.POLLIN)
        return bool(waiting.poll(_GAP_MS))


class NetconfSession:
    """A NETCONF session with one router, which connects when it is built. Every failure is a RouterError."""

    def __init__(self, access: Access) -> None:
        self.router = access.router
        self._access = access
        handler = manager.make_device_handler(None)
        self._ssh = _Ssh(handler, _known_hosts(access), access.timeout_s)
        self._connect()
        self._manager = manager.Manager(self._ssh, handler, timeout=access.timeout_s)
        self._manager.raise_mode = RaiseMode.ERRORS
        if any(capability.startswith(_YUMA) for capability in self._manager.server_capabilities):
            self._knock()

    def supports(self, capability: str) -> bool:
        """Say whether the router has a capability, given as a URI or a short form such as `:candidate`."""
        return capability in self._manager.server_capabilities

    def call(self, operation: str, **arguments: Any) -> Any:
        """Call any operation of ncclient's manager."""
        with self._translating(operation.replace("_", "-")):
            return getattr(self._manager, operation)(**arguments)

    def get(self, subtrees: str) -> Any:
        """Give the `<data>` that a subtree filter selects from configuration and state."""
        return self._data(self.call("get", filter=_filter(subtrees)))

    def get_config(self, subtrees: str | None, source: str = "running") -> Any:
        return self._data(self.call("get_config", source=source, filter=subtrees and _filter(subtrees)))

    def edit_candidate(self, content: str) -> None:
        self.call("edit_config", target="candidate", config=f'<config xmlns="{NETCONF}">{content}</config>')

    def close(self) -> None:
        """Drop the connection. A polite `close-session` would wait on a router that may be stuck."""
        self._shut_down()
        with suppress(Exception):
            self._ssh.close()
        self._socket.close()

    def _shut_down(self) -> None:
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)

    def _data(self, reply: Any) -> Any:
        if reply.data_ele is None:
            raise Unreachable(self.router, "its reply holds no <data>")
        return reply.data_ele

    def _connect(self) -> None:
        access, management = self._access, self._access.management
        credentials = {"password": access.password(), "key_filename": access.file(management.key_file)}
        if not any(credentials.values()):
            raise Refused(self.router, "its `management` needs `key_file`, `password_env` or `password_file`")
        self._socket = _open_socket(access)
        expired = Event()

        def give_up() -> None:  # paramiko's own waits last up to an hour
            expired.set()
            self._shut_down()

        watchdog = Timer(access.timeout_s, give_up)
        watchdog.daemon = True
        watchdog.start()
        failure = None
        try:
            self._ssh.connect(
                management.host,
                management.port,
                sock=self._socket,
                timeout=2 * access.timeout_s,
                username=management.username,
                allow_agent=False,
                look_for_keys=False,
                keepalive=_KEEPALIVE_S,
                **credentials,
            )
        except (NCClientError, paramiko.SSHException, OSError, EOFError) as error:
            failure = error
        finally:
            watchdog.cancel()
            watchdog.join()
        if expired.is_set():  # which cuts off even a login that has just succeeded
            self.close()
            raise self._timed_out("the SSH login") from failure
        if failure is not None:
            self.close()
            raise self._login_failure(failure) from failure

    def _knock(self) -> None:
        """Ask for nothing until it answers: netconfd drops a request that it reads along with the hello."""
        self._manager.async_mode = True
        try:
            for _ in range(ceil(self._access.timeout_s / _KNOCK_EVERY_S)):
                if self.call("get_config", source="running", filter=_filter("")).event.wait(_KNOCK_EVERY_S):
                    return
            raise self._timed_out("the first request")
        except RouterError:
            self.close()
            raise
        finally:
            self._manager.async_mode = False

    def _login_failure(self, error: Exception) -> RouterError:
        address, management = self._access.address, self._access.management
        if isinstance(error, SSHUnknownHostError) or "no acceptable host key" in str(error):
            file = management.known_hosts_file or "~/.ssh/known_hosts"
            return Refused(self.router, f"the host key of {address} is not in {file}, or it has changed")
        if isinstance(error, AuthenticationError):
            user = f" as {management.username}" if management.username else ""
            denied = "Authentication" in str(error)  # ncclient passes on the last error as text
            cause = "it refused the credentials" if denied else "`key_file` is not a usable private key"
            return Refused(self.router, f"cannot log in to {address}{user}: {cause}")
        return Unreachable(self.router, f"no NETCONF session with {address}: {str(error) or 'it hung up'}")

    def _timed_out(self, what: str) -> TimedOut:
        return TimedOut(self.router, f"no answer to {what} within {self._access.timeout_s:g} s")

    @contextmanager
    def _translating(self, operation: str) -> Iterator[None]:
        try:
            yield
        except RPCError as error:
            first = (error.errlist or [error])[0]
            cause = f"refused {operation}: {' '.join((first.message or first.tag or 'no reason').split())}"
            if first.tag in _UNSURE_TAGS:
                raise Unreachable(self.router, cause) from error
            raise (Busy if first.tag in _BUSY_TAGS else Refused)(self.router, cause, first.tag) from error
        except MissingCapabilityError as error:
            raise Refused(self.router, f"cannot {operation}: {error}") from error
        except (TimeoutExpiredError, TimeoutError) as error:
            raise self._timed_out(operation) from error
        except etree.XMLSyntaxError as error:
            raise Unreachable(self.router, f"its reply to {operation} is not XML: {error}") from error
        except (NCClientError, paramiko.SSHException, OSError, EOFError) as error:
            raise Unreachable(self.router, f"the connection was lost during {operation}") from error


def _filter(subtrees: str) -> str:
    return f'<filter xmlns="{NETCONF}" type="subtree">{subtrees}</filter>'


def _known_hosts(access: Access) -> _KnownHosts:
    default = Path("~/.ssh/known_hosts").expanduser()
    path = access.file(access.management.known_hosts_file or (str(default) if default.exists() else None))
    keys = _KnownHosts()
    # `keys.load` is quadratic, and stops at a line that it cannot read.
    for line in map(str.strip, decode(read_bytes(path), path).splitlines() if path else ()):
        with suppress(paramiko.hostkeys.InvalidHostKey, paramiko.SSHException, ValueError):
            if not line.startswith(("#", "@")) and (entry := paramiko.hostkeys.HostKeyEntry.from_line(line)):
                keys._entries.append(entry)
    return keys


def _open_socket(access: Access) -> socket.socket:
    try:
        opened = socket.create_connection((access.management.host, access.management.port), access.timeout_s)
    except TimeoutError as error:
        raise TimedOut(
            access.router, f"no answer from {access.address} within {access.timeout_s:g} s"
        ) from error
    except OSError as error:
        raise Unreachable(access.router, f"cannot connect to {access.address}: {error.strerror}") from error
    opened.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return opened
