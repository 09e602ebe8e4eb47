"""The schema of network.yaml."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema, create_model, field_validator

from pathloom.network.model import (
    DEFAULT_PACKET_BYTES,
    INTERFACE_NAME,
    MAX_LABEL,
    MAX_METRIC,
    SRGB_BASE,
    SRGB_SIZE,
)
from pathloom.network.planning import DEFAULT_STRATEGY, KEYS, Key, Stated
from pathloom.parsing.fields import (
    Flag,
    Item,
    Loss,
    Many,
    Name,
    Number,
    Positive,
    Prefix,
    Rate,
    Strict,
    TimeMs,
    Version,
    Whole,
    described,
    json_types,
    parse_interface_address,
    parse_whole,
    scalar,
    within,
)
from pathloom.parsing.outline import file_schema
from pathloom.parsing.suggest import Names, unknown
from pathloom.parsing.units import parse_distance_km, shown

_PLATFORMS = ("frr", "srlinux")


def _platform(text: str) -> str:
    if text.lower() in _PLATFORMS:
        return text.lower()
    from importlib.metadata import entry_points

    names = Names("platform", (*_PLATFORMS, *entry_points(group="pathloom.drivers").names))
    if (platform := names.find(text)) is None:
        raise ValueError(names.cause(text))
    return platform


def _node_sid(text: str) -> int:
    number = parse_whole(text)
    index = number - SRGB_BASE if number >= SRGB_BASE else number
    if not 1 <= index < SRGB_SIZE:
        labels = f"{SRGB_BASE + 1} to {SRGB_BASE + SRGB_SIZE - 1}"
        raise ValueError(
            f"expected an index from 1 to {SRGB_SIZE - 1} or a label from {labels}, found {number}"
        )
    return index


def _adjacency_sid(text: str) -> int:
    label = parse_whole(text)
    if not 16 <= label <= MAX_LABEL or SRGB_BASE <= label < SRGB_BASE + SRGB_SIZE:
        block = f"{SRGB_BASE} to {SRGB_BASE + SRGB_SIZE - 1}"
        raise ValueError(f"expected a label from 16 to {MAX_LABEL}, outside {block}, found {label}")
    return label


def _loopback(text: str) -> str:
    address = parse_interface_address(text)
    if address.network.prefixlen != 32:
        raise ValueError(f"expected one address, found the prefix {shown(text)}")
    if address.ip.is_multicast or address.ip.is_unspecified or address.ip.is_loopback:
        raise ValueError(f"{address.ip} cannot be routed to")
    return str(address.ip)


def _link_address(text: str) -> str:
    address = parse_interface_address(text)
    if address.network.prefixlen == 32:
        raise ValueError(f"{shown(text)} needs the length of the link's subnet, such as /31")
    return str(address)


def _interface(text: str) -> str:
    if not re.fullmatch(INTERFACE_NAME, text):
        raise ValueError(f"expected up to 15 letters, digits and signs of _./-, found {shown(text)}")
    return text


def _two(value: object) -> object:
    if not isinstance(value, list | tuple) or len(value) != 2:
        found = f"a list of {len(value)}" if isinstance(value, list | tuple) else described(value)
        raise ValueError(f"expected a list of two, found {found}")
    return value


def _each_way(value: object) -> object:
    return _two(value) if isinstance(value, list | tuple | Mapping) else (value, value)


def _bracketed(value: object) -> object:
    """Refuse a bare label with a comma: nothing else would notice two that were taken for one."""
    if isinstance(value, str) and "," in value:
        raise ValueError(
            f"{shown(value)} has a comma: write a list in brackets, or quote one name inside them"
        )
    return value


class _OneOrTwo:
    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> dict[str, Any]:
        pair = handler(schema)
        return {"anyOf": [pair["prefixItems"][0], pair]}


Pair = Annotated[tuple[Item, Item], BeforeValidator(_two)]
EachWay = Annotated[tuple[Item, Item], BeforeValidator(_each_way), _OneOrTwo()]
Labels = Annotated[Many[Name], BeforeValidator(_bracketed)]
Platform = Annotated[Name, AfterValidator(_platform), json_types("string", examples=list(_PLATFORMS))]
Protocol = Annotated[Literal["netconf", "gnmi"], scalar(str.lower, "netconf or gnmi")]
Distance = Annotated[float, scalar(parse_distance_km, "a distance"), json_types("string")]
Latitude = Annotated[Number, within(-90, 90)]
Longitude = Annotated[Number, within(-180, 180)]


def _coordinates(value: object) -> object:
    if isinstance(value, Mapping):
        by_key = {str(key).lower()[:3]: item for key, item in value.items()}
        if len(value) == 2 and by_key.keys() == {"lat", "lon"}:
            return by_key["lat"], by_key["lon"]
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError(f"expected [latitude, longitude], found {described(value)}")
    return value


Position = Annotated[
    tuple[Latitude, Longitude], BeforeValidator(_coordinates), WithJsonSchema({"type": ["array", "object"]})
]


def _key(default: object, description: str) -> Any:
    return Field(default=default, description=description)


class ManagementEntry(Strict):
    """How to reach the router. Credentials are named, never written here."""

    synonyms: ClassVar = dict.fromkeys(("address", "ip"), "host")

    protocol: Protocol | None = None
    host: Name | None = None
    port: Annotated[Whole, within(1, 65535)] | None = _key(None, "830 or 57400 by default.")
    username: Name | None = None
    password_env: Name | None = _key(None, "The environment variable that holds the password.")
    password_file: str | None = None
    key_file: str | None = _key(None, "An SSH private key, or the key of cert_file.")
    cert_file: str | None = _key(None, "A TLS client certificate.")
    ca_file: str | None = _key(None, "The authority that signed the router's certificate.")
    tls_name: Name | None = _key(None, "The name in that certificate, if it is not host.")
    known_hosts_file: str | None = None

    @classmethod
    def advice(cls, key: str) -> str:
        if key.lower() == "password":
            return "keep the password out of this file: use password_env or password_file"
        return super().advice(key)


class NodeSettings(Strict):
    sr: Flag = _key(True, "False for a plain IP router, which labelled traffic never touches.")
    headend: Flag = _key(True, "False if no policy may start here.")
    transit: Flag = _key(True, "False if it is never a waypoint, and steered traffic never crosses it.")
    platform: Platform = "frr"
    type: Name | None = _key(None, "The hardware type, as containerlab names it.")
    management: ManagementEntry | None = None
    msd: Annotated[Whole, within(1, 255)] = _key(8, "The most labels that it can push.")
    dscp_match: Flag | None = _key(None, "Whether a policy here may match DSCP.")
    service_rate_pps: Annotated[Rate, Positive] | None = _key(None, "Packets a second.")
    queue_packets: Annotated[Whole, within(1, 10**9)] | None = _key(None, "Its queue's size.")


class NodeEntry(NodeSettings):
    """A router."""

    synonyms: ClassVar = {
        **dict.fromkeys(("lat", "lon", "latitude", "longitude"), "position: [latitude, longitude]"),
        **dict.fromkeys(("networks", "subnets"), "prefixes"),
        **dict.fromkeys(("kind", "os", "vendor"), "platform"),
        **{"router_id": "loopback", "mgmt": "management"},
    }

    prefixes: Many[Prefix] = _key((), "The networks behind its access ports.")
    loopback: Annotated[str, scalar(_loopback, "an address")] | None = None
    sid: Annotated[int, scalar(_node_sid, "a SID")] | None = _key(None, "An index or a label.")
    position: Position | None = _key(None, "[latitude, longitude] in degrees.")


class LinkSettings(Strict):
    synonyms: ClassVar = {
        **dict.fromkeys(("from", "to", "src", "dst", "source", "target", "nodes"), "ends: [one, other]"),
        **dict.fromkeys(("bandwidth", "bw", "speed"), "capacity"),
        **dict.fromkeys(("cost", "weight"), "metric"),
        **dict.fromkeys(("affinity", "color", "colors"), "tags"),
        **{"latency": "delay", "length": "distance"},
    }

    capacity: EachWay[Annotated[Rate, Positive] | None] = _key((None, None), "Each direction.")
    metric: EachWay[Annotated[Whole, within(1, MAX_METRIC)]] = _key((10, 10), "The IGP metric.")
    delay: EachWay[TimeMs | None] = _key((None, None), "Propagation delay, one way.")
    loss: EachWay[Loss] = _key((0.0, 0.0), "The share of packets that the line itself loses.")
    srlgs: Labels = _key((), "Shared-risk groups: links that fail together.")
    tags: Labels = _key((), "Labels that an intent may avoid.")


class LinkEntry(LinkSettings):
    """A link. In a pair of values, the first is for traffic that leaves the first of `ends`."""

    ends: Pair[Name]
    name: Name | None = _key(None, "By default the ends joined by a hyphen.")
    distance: Distance | None = _key(None, "The length of the fibre, which gives the delay.")
    interfaces: Pair[Annotated[str, scalar(_interface, "an interface")] | None] = (None, None)
    addresses: Pair[Annotated[str, scalar(_link_address, "an address")]] | None = None
    sids: Pair[Annotated[int, scalar(_adjacency_sid, "a label")] | None] = _key((None, None), "Labels.")


class Defaults(NodeSettings, LinkSettings):
    """Values for the nodes and links that leave them out."""


def _planning_field(key: Key) -> Any:
    kinds = ("string", "number", "null") if key.default is None else ("string", "number")
    in_editor = json_types("string", enum=list(key.choices)) if key.choices else json_types(*kinds)
    value = Annotated[Any, scalar(key.read, "one value"), in_editor]
    return value | None if key.default is None else value, _key(key.default, key.help)


_PlanningKeys: Any = create_model(
    "PlanningKeys", __base__=Strict, **{name: _planning_field(key) for name, key in KEYS.items()}
)


class Planning(_PlanningKeys):  # type: ignore[misc]
    """The planning options in a file or in the body of a request."""

    @classmethod
    def advice(cls, key: str) -> str:
        if key.lower() in ("fresh", "release"):
            return f"{shown(key)} holds for one plan, so it is a flag only: --{key.lower()}"
        return str(super().advice(key))

    def stated(self) -> Stated:
        """The keys that were given, even at their defaults."""
        return {key: getattr(self, key) for key in self.model_fields_set}


class NetworkPlanning(Planning):
    """Planning options that last. Each is also a flag, which overrides it."""

    @field_validator("strategy", check_fields=False)
    @classmethod
    def _installed(cls, strategy: str) -> str:
        if strategy != DEFAULT_STRATEGY:
            from importlib.metadata import entry_points

            names = (DEFAULT_STRATEGY, *entry_points(group="pathloom.strategies").names)
            if strategy not in names:
                raise ValueError(unknown("strategy", strategy, names))
        return strategy


class NetworkFile(Strict):
    """A Pathloom network."""

    synonyms: ClassVar = {"routers": "nodes", "devices": "nodes", "edges": "links", "circuits": "links"}

    version: Version = 1
    name: Name | None = None
    packet_bytes: Annotated[Number, Positive] = _key(DEFAULT_PACKET_BYTES, "Mean packet size.")
    planning: NetworkPlanning | None = None
    defaults: Defaults | None = None
    nodes: dict[str, NodeEntry | None] | list[Any] | None = None
    links: list[LinkEntry] | None = None


def json_schema() -> dict[str, Any]:
    return file_schema(NetworkFile)
