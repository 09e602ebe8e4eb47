"""NETCONF's envelopes: hello, rpc-reply and rpc-error."""

from html import escape

from lxml import etree

from pathloom.agent.datastore import InUse, NothingPending, WrongToken
from pathloom.agent.storage import StorageError
from pathloom.errors import PathloomError
from pathloom.openconfig.model import MODULES
from pathloom.openconfig.schema import ModelError
from pathloom.openconfig.xml_codec import NETCONF, Element, parse_xml

BASE = f"{{{NETCONF}}}"
OK = "<ok/>"

_BASE_1_0, _BASE_1_1 = "urn:ietf:params:netconf:base:1.0", "urn:ietf:params:netconf:base:1.1"
_FEATURES = (
    "candidate:1.0",
    "confirmed-commit:1.0",
    "confirmed-commit:1.1",
    "rollback-on-error:1.0",
    "validate:1.0",
    "validate:1.1",
    "writable-running:1.0",
)
CAPABILITIES = (
    _BASE_1_0,
    _BASE_1_1,
    *(f"urn:ietf:params:netconf:capability:{feature}" for feature in _FEATURES),
    *(f"{module.namespace}?module={module.name}&revision={module.revision}" for module in MODULES),
)

_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>'
_LAYERS = {
    "malformed-message": "rpc",
    "missing-attribute": "rpc",
    "too-big": "rpc",
    "in-use": "protocol",
    "lock-denied": "protocol",
    "operation-not-supported": "protocol",
}


def hello(session: int) -> bytes:
    capabilities = "".join(f"<capability>{escape(uri)}</capability>" for uri in CAPABILITIES)
    body = f"<capabilities>{capabilities}</capabilities><session-id>{session}</session-id>"
    return f'{_DECLARATION}<hello xmlns="{NETCONF}">{body}</hello>'.encode()


def offers_chunks(message: bytes) -> bool:
    """Say whether a client's hello settles on the chunked framing of NETCONF 1.1."""
    root = parse_xml(message)
    if root.tag not in (f"{BASE}hello", "hello") or root.find("{*}session-id") is not None:
        raise ModelError("expected a hello without a session-id", "malformed-message")
    offered = {(element.text or "").strip() for element in root.iter("{*}capability")}
    if not offered & {_BASE_1_0, _BASE_1_1}:
        raise ModelError("the hello offers neither NETCONF 1.0 nor 1.1", "malformed-message")
    return _BASE_1_1 in offered


def reply(rpc: Element | None, body: str) -> bytes:
    """Wrap a body in an rpc-reply that repeats every attribute of the request."""
    envelope = etree.Element(f"{BASE}rpc-reply", {} if rpc is None else rpc.attrib, {None: NETCONF})
    start = etree.tostring(envelope, encoding="unicode").removesuffix("/>")
    return f"{_DECLARATION}{start}>{body}</rpc-reply>".encode()


def rpc_error(error: PathloomError, operation: str = "") -> str:
    tag, info = "operation-failed", ""
    if isinstance(error, ModelError):
        tag = error.tag
        if tag.endswith("-attribute"):
            info = f"<bad-attribute>{'operation' if tag == 'bad-attribute' else 'message-id'}</bad-attribute>"
        if error.element is not None:
            info += f"<bad-element>{escape(error.element, quote=False)}</bad-element>"
    elif isinstance(error, InUse):
        tag = "lock-denied" if operation == "lock" else "in-use"
        info = f"<session-id>{error.holder}</session-id>" if operation == "lock" else ""
    elif isinstance(error, NothingPending | WrongToken):
        tag = "invalid-value"
    elif isinstance(error, StorageError):
        tag = "resource-denied"
    message = "".join(letter if letter.isprintable() else " " for letter in str(error))
    return (
        f"<rpc-error><error-type>{_LAYERS.get(tag, 'application')}</error-type><error-tag>{tag}</error-tag>"
        "<error-severity>error</error-severity>"
        f'<error-message xml:lang="en">{escape(message, quote=False)}</error-message>'
        f"{f'<error-info>{info}</error-info>' if info else ''}</rpc-error>"
    )
