"""NETCONF over SSH. The `netconf` subsystem is all there is: no shell, files or forwarding."""

import asyncio
import os
from contextlib import suppress
from itertools import count

import asyncssh

from pathloom.agent.account import Account
from pathloom.agent.config import NetconfConfig, read_file
from pathloom.agent.datastore import log
from pathloom.agent.device import Device
from pathloom.agent.netconf import messages
from pathloom.agent.netconf.framing import Framer
from pathloom.agent.netconf.operations import Operations
from pathloom.errors import Fault, InputError, PathloomError
from pathloom.openconfig.schema import ModelError

LOGIN_TIMEOUT_S = 60
HELLO_TIMEOUT_S = 60
KEEPALIVE_S = 15  # a client that has vanished loses its locks after four of these
MAX_PASSWORD_TRIES = 3
MAX_SESSIONS = 256

_READ_BYTES = 2**20


class NetconfServer:
    """The NETCONF server of one device, with its SSH connections and sessions."""

    def __init__(self, config: NetconfConfig, account: Account, device: Device) -> None:
        self._config, self._account, self._device = config, account, device
        self._host_key = _host_key(config)
        self._authorized_keys = _authorized_keys(config)
        self._loop = asyncio.get_running_loop()
        self._listener: asyncssh.SSHAcceptor | None = None
        self._connections: set[asyncssh.SSHServerConnection] = set()
        self._sessions: dict[int, asyncio.Task[None]] = {}
        self._numbers = count(1)

    async def start(self, host: str) -> int:
        try:
            self._listener = await asyncssh.listen(
                host,
                self._config.port,
                server_factory=lambda: _Login(self._account, self._authorized_keys, self._connections),
                server_host_keys=[self._host_key],
                process_factory=self._serve,
                encoding=None,
                config=None,
                gss_host=None,
                x509_trusted_certs=None,
                allow_pty=False,
                agent_forwarding=False,
                compression_algs=["none"],
                login_timeout=LOGIN_TIMEOUT_S,
                keepalive_interval=KEEPALIVE_S,
                reuse_address=True,
            )
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno else str(error)
            raise PathloomError(
                f"NETCONF cannot listen on {host} port {self._config.port}: {cause}"
            ) from None
        return self._listener.get_port()

    async def stop(self) -> None:
        if self._listener is not None:
            self._listener.close()
        tasks = list(self._sessions.values())
        for connection in list(self._connections):
            connection.abort()
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    async def answer(self, operations: Operations, message: bytes) -> bytes:
        return await self._device.run(operations.answer, message)

    async def _serve(self, process: asyncssh.SSHServerProcess[bytes]) -> None:
        if process.subsystem != "netconf" or len(self._sessions) >= MAX_SESSIONS:
            full = process.subsystem == "netconf"
            process.stderr.write(
                b"too many sessions\n" if full else b"only the netconf subsystem is offered\n"
            )
            process.exit(1)
            return
        session = next(self._numbers)
        task = self._sessions[session] = asyncio.create_task(self._converse(session, process))
        closed = asyncio.create_task(process.wait_closed())
        try:
            await asyncio.wait((task, closed), return_when=asyncio.FIRST_COMPLETED)
        finally:
            task.cancel()  # drops a request that still waits for its turn
            closed.cancel()
            del self._sessions[session]
            self._device.submit(lambda: self._device.datastore.end_session(session))
            with suppress(OSError):
                process.exit(0)

    async def _converse(self, session: int, process: asyncssh.SSHServerProcess[bytes]) -> None:
        framer = Framer()
        operations = Operations(self._device, session, self._kill)
        with suppress(OSError, EOFError, asyncssh.Error, asyncssh.BreakReceived, asyncssh.SignalReceived):
            process.stdout.write(framer.frame(messages.hello(session)))
            try:
                hello = await asyncio.wait_for(_receive(process, framer), HELLO_TIMEOUT_S)
                framer.hello_done(messages.offers_chunks(hello))
                while not operations.closing:
                    answer = await self.answer(operations, await _receive(process, framer))
                    process.stdout.write(framer.frame(answer))
                    await process.stdout.drain()
            except ModelError as error:
                log.warning("%s: ending NETCONF session %d: %s", self._device.name, session, error)
                process.stdout.write(framer.frame(messages.reply(None, messages.rpc_error(error))))

    def _kill(self, session: int) -> bool:
        task = self._sessions.get(session)
        if task is not None:
            self._loop.call_soon_threadsafe(task.cancel)
        return task is not None


async def _receive(process: asyncssh.SSHServerProcess[bytes], framer: Framer) -> bytes:
    while (message := framer.pop()) is None:
        data = await process.stdin.read(_READ_BYTES)
        if not data:
            raise EOFError
        framer.feed(data)
    return message


class _Login(asyncssh.SSHServer):
    def __init__(
        self,
        account: Account,
        keys: asyncssh.SSHAuthorizedKeys | None,
        connections: set[asyncssh.SSHServerConnection],
    ) -> None:
        self._account, self._keys, self._connections = account, keys, connections
        self._tries = 0

    def connection_made(self, conn: asyncssh.SSHServerConnection) -> None:
        self._connection = conn
        self._connections.add(conn)

    def connection_lost(self, exc: Exception | None) -> None:
        self._connections.discard(self._connection)

    def begin_auth(self, username: str) -> bool:
        self._connection.set_authorized_keys(self._keys if username == self._account.username else None)
        return True

    def password_auth_supported(self) -> bool:
        return self._account.password is not None

    def validate_password(self, username: str, password: str) -> bool:
        if self._account.accepts(username, password):
            return True
        log.warning("a wrong password came from %s", self._connection.get_extra_info("peername")[0])
        self._tries += 1
        if self._tries >= MAX_PASSWORD_TRIES:
            raise asyncssh.PermissionDenied("too many wrong passwords")
        return False


def _host_key(config: NetconfConfig) -> asyncssh.SSHKey:
    try:
        return asyncssh.import_private_key(read_file(config.host_key_file))
    except ValueError as error:
        raise InputError(Fault(f"not a usable SSH private key: {error}", str(config.host_key_file))) from None


def _authorized_keys(config: NetconfConfig) -> asyncssh.SSHAuthorizedKeys | None:
    path = config.authorized_keys_file
    try:
        return None if path is None else asyncssh.import_authorized_keys(read_file(path).decode("utf-8-sig"))
    except ValueError as error:
        raise InputError(Fault(f"not a list of SSH public keys: {error}", str(path))) from None
