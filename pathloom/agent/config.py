"""The agent's configuration file."""

import ipaddress
import json
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, fields
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from pathloom.errors import Fault, InputError

FORMAT = 1
DATAPLANES = ("linux", "memory")


@dataclass(frozen=True, slots=True)
class NetconfConfig:
    """The `netconf` section of the file."""

    host_key_file: Path
    authorized_keys_file: Path | None = None
    port: int = 830  # 0 picks a free one


@dataclass(frozen=True, slots=True)
class GnmiConfig:
    """The `gnmi` section of the file."""

    cert_file: Path
    key_file: Path
    client_ca_file: Path | None = None
    port: int = 57400  # 0 picks a free one


@dataclass(frozen=True, slots=True)
class AgentConfig:
    """The agent's settings. Its fields, and those of its two sections, are the keys of the file."""

    name: str
    state_dir: Path
    dataplane: Mapping[str, Any]
    listen: str = "127.0.0.1"
    username: str = "pathloom"
    password_file: Path | None = None
    netconf: NetconfConfig | None = None
    gnmi: GnmiConfig | None = None


_SECTIONS = {"netconf": NetconfConfig, "gnmi": GnmiConfig}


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
    """Check a parsed file, and report all its faults at once. Relative paths are taken from `base`."""
    causes: list[str] = []
    if isinstance(document, dict):
        document = {"dataplane": None} | document
        if (version := document.pop("format", FORMAT)) != FORMAT:
            causes.append(f"format: expected {FORMAT}, found {version!r}")
    config: AgentConfig = _section(AgentConfig, document, "", base, causes)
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


def _section(kind: Any, values: Any, prefix: str, base: Path, causes: list[str]) -> Any:
    """Build a dataclass from one JSON object, and add what is wrong with that to `causes`."""
    if not isinstance(values, dict):
        causes.append(f"{prefix.rstrip('.') or 'the file'}: expected an object")
        values = {}
    defaults = {field.name: field.default for field in fields(kind)}
    for key in values:
        if key not in defaults:
            hint = "".join(f"; did you mean {near!r}?" for near in get_close_matches(key, defaults, 1))
            causes.append(f"unknown key {prefix + key!r}{hint}")
    found = {
        key: values.get(key, None if default is MISSING else default) for key, default in defaults.items()
    }
    for key, value in found.items():
        if key == "dataplane" or (value is None and defaults[key] is None):
            continue
        if key in _SECTIONS:
            found[key] = _section(_SECTIONS[key], value, f"{key}.", base, causes)
        elif cause := _fault_of(key, value):
            causes.append(f"{prefix}{key}: {cause}")
        elif key.endswith(("_file", "_dir")):
            found[key] = base / value
    return kind(**found)


def _fault_of(key: str, value: Any) -> str | None:
    if key == "port":
        fits = type(value) is int and 0 <= value <= 65535
        return None if fits else f"expected a number from 0 to 65535, found {value!r}"
    if not (isinstance(value, str) and value and value.isprintable()):
        return "missing" if value is None else "expected text"
    if key == "listen":
        try:
            ipaddress.ip_address(value)
        except ValueError:
            return f"expected an IP address, found {value!r}"
    return None


def _without_duplicates(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for key, value in pairs:
        if key in values:
            raise ValueError(f"the key {key!r} is given twice")
        values[key] = value
    return values
