"""gNMI over TLS. A client must pass every check that is configured: certificate, password or both."""

import math
import ssl
import time
from collections.abc import AsyncIterator
from contextlib import aclosing, asynccontextmanager
from typing import Any

import grpc
from pygnmi.spec.v080 import gnmi_pb2, gnmi_pb2_grpc

from pathloom.agent.account import Account
from pathloom.agent.config import GnmiConfig, read_file
from pathloom.agent.dataplane import DataPlaneError
from pathloom.agent.datastore import InUse, NothingPending, WrongToken, log
from pathloom.agent.device import Device
from pathloom.agent.gnmi import reading, subscription, writing
from pathloom.agent.gnmi.paths import Message
from pathloom.agent.storage import StorageError
from pathloom.errors import Fault, InputError, PathloomError
from pathloom.openconfig.model import MODULES
from pathloom.openconfig.schema import ModelError

Context = Any  # grpc.aio.ServicerContext

GNMI_VERSION = "0.8.0"
MAX_MESSAGE_BYTES = 64 * 2**20
MAX_CALLS = 256

_OPTIONS = (
    ("grpc.max_receive_message_length", MAX_MESSAGE_BYTES),
    ("grpc.so_reuseport", 0),
    ("grpc.keepalive_permit_without_calls", 1),
    ("grpc.http2.min_ping_interval_without_data_ms", 1000),
)
_CODES = {
    InUse: grpc.StatusCode.FAILED_PRECONDITION,
    NothingPending: grpc.StatusCode.FAILED_PRECONDITION,
    WrongToken: grpc.StatusCode.INVALID_ARGUMENT,
    DataPlaneError: grpc.StatusCode.ABORTED,
    StorageError: grpc.StatusCode.ABORTED,
}
_TAG_CODES = {
    "data-missing": grpc.StatusCode.NOT_FOUND,
    "operation-not-supported": grpc.StatusCode.UNIMPLEMENTED,
}


class GnmiServer:
    """The gNMI server of one device. Its capitalised methods are the service."""

    def __init__(self, config: GnmiConfig, account: Account, device: Device) -> None:
        self._config, self._account, self._device = config, account, device
        self._credentials = _credentials(config)
        self._server: Any = None

    async def start(self, host: str) -> int:
        server = grpc.aio.server(options=_OPTIONS, maximum_concurrent_rpcs=MAX_CALLS)
        gnmi_pb2_grpc.add_gNMIServicer_to_server(self, server)
        address = f"[{host}]:{self._config.port}" if ":" in host else f"{host}:{self._config.port}"
        try:
            port: int = server.add_secure_port(address, self._credentials)
        except RuntimeError:
            raise PathloomError(f"gNMI cannot listen on {address}; is the port in use?") from None
        self._server = server
        await server.start()
        return port

    async def stop(self) -> None:
        if self._server is not None:
            await self._server.stop(None)

    async def Capabilities(self, request: Message, context: Context) -> Message:
        async with self._call(context):
            models = [
                gnmi_pb2.ModelData(
                    name=module.name, organization="OpenConfig working group", version=module.version
                )
                for module in MODULES
            ]
            return gnmi_pb2.CapabilityResponse(
                supported_models=models, supported_encodings=reading.ENCODINGS, gNMI_version=GNMI_VERSION
            )

    async def Get(self, request: Message, context: Context) -> Message:
        async with self._call(context):
            return await self._device.run(reading.get, self._device, request)

    async def Set(self, request: Message, context: Context) -> Message:
        remaining_s = context.time_remaining()
        deadline_s = math.inf if remaining_s is None else time.monotonic() + remaining_s

        def write() -> Message:
            if time.monotonic() > deadline_s:  # by now the client may be undoing what it believes failed
                raise PathloomError("the deadline passed before the request's turn came")
            return writing.set_configuration(self._device.datastore, request)

        async with self._call(context, unknown=grpc.StatusCode.NOT_FOUND):
            return await self._device.run(write)

    async def Subscribe(self, requests: AsyncIterator[Message], context: Context) -> None:
        async with (
            self._call(context),
            aclosing(subscription.subscribe(self._device, aiter(requests))) as stream,
        ):
            async for response in stream:
                await context.write(response)

    @asynccontextmanager
    async def _call(
        self, context: Context, unknown: Any = grpc.StatusCode.UNIMPLEMENTED
    ) -> AsyncIterator[None]:
        """Check the password, and turn errors into a status; `unknown` is for nodes outside the model."""
        if self._account.password is not None:
            metadata = dict(context.invocation_metadata() or ())
            if not self._account.accepts(metadata.get("username", ""), metadata.get("password", "")):
                log.warning("%s: a wrong password came from %s", self._device.name, context.peer())
                await context.abort(grpc.StatusCode.UNAUTHENTICATED, "wrong username or password")
        try:
            yield
        except ModelError as error:
            code = unknown if error.tag.startswith("unknown-") else _TAG_CODES.get(error.tag)
            await context.abort(code or grpc.StatusCode.INVALID_ARGUMENT, _detail(error))
        except PathloomError as error:
            codes = (code for kind, code in _CODES.items() if isinstance(error, kind))
            await context.abort(next(codes, grpc.StatusCode.INTERNAL), _detail(error))


def _detail(error: PathloomError) -> str:
    """Shorten an error's message to fit the header that carries a status."""
    return str(error)[:1000].encode(errors="replace").decode()


def _credentials(config: GnmiConfig) -> Any:
    certificate, key = read_file(config.cert_file), read_file(config.key_file)
    authority = None if config.client_ca_file is None else read_file(config.client_ca_file)
    # gRPC reports a bad file only as a port that cannot be bound.
    probe = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        probe.load_cert_chain(config.cert_file, config.key_file, password=b"")
    except ssl.SSLError:
        cause = f"not a PEM certificate whose unencrypted key is {config.key_file}"
        raise InputError(Fault(cause, str(config.cert_file))) from None
    try:
        if config.client_ca_file is not None:
            probe.load_verify_locations(config.client_ca_file)
    except ssl.SSLError:
        raise InputError(Fault("holds no PEM certificate", str(config.client_ca_file))) from None
    return grpc.ssl_server_credentials(
        [(key, certificate)], authority, require_client_auth=authority is not None
    )
