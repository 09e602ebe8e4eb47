"""The agent's configuration file."""

import ipaddress
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from pathloom.errors import Fault, InputError

FORMAT = 1
DATAPLANES = ("linux", "memory")

_TOP = ("format", "name", "state_dir", "listen", "username", "password_file", "netconf", "gnmi", "dataplane")
_NETCONF = ("port", "host_key_file", "authorized_keys_file")
_GNMI = ("port", "cert_file", "key_file", "client_ca_file")


@dataclass(frozen=True, slots=True)
class NetconfConfig:
    host_key_file: Path
    authorized_keys_file: Path | None = None
    port: int = 830  # 0 picks a free one


@dataclass(frozen=True, slots=True)
class GnmiConfig:
    cert_file: Path
    key_file: Path
    client_ca_file: Path | None = None
    port: int = 57400  # 0 picks a free one


@dataclass(frozen=True, slots=True)
class AgentConfig:
    name: str
    state_dir: Path
    listen: str = "127.0.0.1"
    username: str = "pathloom"
    password_file: Path | None = None
    netconf: NetconfConfig | None = None
    gnmi: GnmiConfig | None = None
    dataplane: Mapping[str, Any] = field(default_factory=lambda: {"kind": "memory"})


def read_file(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(Fault(f"cannot be read: {error.strerror}", str(path))) from None


def load_config(path: Path) -> AgentConfig:
    try:
        document = json.loads(read_file(path), object_pairs_hook=_without_duplicates)
    except json.JSONDecodeError as error:
        raise InputError(Fault(f"not JSON: {error.msg}", str(path), error.lineno)) from None
    except UnicodeDecodeError:
        raise InputError(Fault("not UTF-8 text; save it as UTF-8", str(path))) from None
    except RecursionError:
        raise InputError(Fault("nested too deeply", str(path))) from None
    except ValueError as error:
        raise InputError(Fault(str(error), str(path))) from None
    return parse_config(document, path.parent, str(path))


def parse_config(document: Any, base: Path = Path(), file: str | None = None) -> AgentConfig:
    """Relative paths are taken from `base`."""
    causes: list[str] = []
    top = _Section(document, "", _TOP, base, causes)
    if top.values.get("format", FORMAT) != FORMAT:
        causes.append(f"format: expected {FORMAT}, found {top.values['format']!r}")
    config = AgentConfig(
        name=top.text("name"),
        state_dir=top.path("state_dir"),
        listen=top.address("listen", "127.0.0.1"),
        username=top.text("username", "pathloom"),
        password_file=top.optional_path("password_file"),
        netconf=_netconf(top),
        gnmi=_gnmi(top),
        dataplane=top.values.get("dataplane", {}),
    )
    if not isinstance(config.dataplane, dict) or config.dataplane.get("kind") not in DATAPLANES:
        causes.append(f"dataplane: expected an object whose kind is {' or '.join(DATAPLANES)}")
    if config.netconf is None and config.gnmi is None:
        causes.append("give netconf, gnmi or both")
    if config.password_file is None:
        if config.netconf and config.netconf.authorized_keys_file is None:
            causes.append("nobody could log in: give password_file or netconf.authorized_keys_file")
        if config.gnmi and config.gnmi.client_ca_file is None:
            causes.append("anybody could log in: give password_file or gnmi.client_ca_file")
    if causes:
        raise InputError(Fault(cause, file) for cause in causes)
    return config


class _Section:
    """One JSON object. What is wrong with it is added to `causes`."""

    def __init__(
        self, values: Any, prefix: str, known: tuple[str, ...], base: Path, causes: list[str]
    ) -> None:
        self.prefix, self.base, self.causes = prefix, base, causes
        self.values: dict[str, Any] = values if isinstance(values, dict) else {}
        if not isinstance(values, dict):
            causes.append(f"{prefix.rstrip('.') or 'the file'}: expected an object")
        for key in self.values:
            if key not in known:
                hint = "".join(f"; did you mean {near!r}?" for near in get_close_matches(key, known, 1))
                causes.append(f"unknown key {prefix + key!r}{hint}")

    def section(self, key: str, known: tuple[str, ...]) -> "_Section | None":
        values = self.values.get(key)
        return None if values is None else _Section(values, f"{key}.", known, self.base, self.causes)

    def text(self, key: str, default: str | None = None) -> str:
        value = self.values.get(key, default)
        if isinstance(value, str) and value and value.isprintable():
            return value
        self.causes.append(f"{self.prefix}{key}: " + ("missing" if value is None else "expected text"))
        return default or ""

    def address(self, key: str, default: str) -> str:
        value = self.text(key, default)
        try:
            ipaddress.ip_address(value)
        except ValueError:
            self.causes.append(f"{self.prefix}{key}: expected an IP address, found {value!r}")
        return value

    def path(self, key: str) -> Path:
        return self.base / self.text(key)

    def optional_path(self, key: str) -> Path | None:
        return None if self.values.get(key) is None else self.path(key)

    def port(self, default: int) -> int:
        value = self.values.get("port", default)
        if type(value) is int and 0 <= value <= 65535:
            return value
        self.causes.append(f"{self.prefix}port: expected a number from 0 to 65535, found {value!r}")
        return default


def _netconf(top: _Section) -> NetconfConfig | None:
    if (section := top.section("netconf", _NETCONF)) is None:
        return None
    host_key, authorized = section.path("host_key_file"), section.optional_path("authorized_keys_file")
    return NetconfConfig(host_key, authorized, section.port(830))


def _gnmi(top: _Section) -> GnmiConfig | None:
    if (section := top.section("gnmi", _GNMI)) is None:
        return None
    certificate, key = section.path("cert_file"), section.path("key_file")
    return GnmiConfig(certificate, key, section.optional_path("client_ca_file"), section.port(57400))


def _without_duplicates(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for key, value in pairs:
        if key in values:
            raise ValueError(f"the key {key!r} is given twice")
        values[key] = value
    return values
