"""Compiles ONOS's PointToPointIntent JSON into an entry of intents.yaml.

Whatever a head-end could not honour is refused. ONOS's ports are not used, because steering applies to all of
a head-end's access ports.
"""

import hashlib
import json
import math
from collections.abc import Mapping
from typing import Any

from pathloom.errors import Fault, InputError
from pathloom.network.model import Network
from pathloom.parsing.suggest import unknown

_READ = ("type", "key", "appId", "priority", "ingressPoint", "egressPoint", "selector", "treatment")
_REPORTED = ("id", "state", "resources")  # ONOS writes these, and does not read them back
_MEMBERS = (*_READ, "constraints", *_REPORTED)
_IPV4_ETHER_TYPE = 0x0800


def compile_intent(entry: Mapping[str, Any], network: Network | None) -> list[dict[str, Any]]:
    """Translate one ONOS intent. It is named by `key`, or else after what it matches."""
    reader = _Reader(network)
    intent = reader.read(entry)
    if reader.faults:
        raise InputError(reader.faults)
    return [intent]


class _Reader:
    """Translates one ONOS intent, and collects its faults."""

    def __init__(self, network: Network | None) -> None:
        self.network = network
        self.faults: list[Fault] = []
        self.intent: dict[str, Any] = {}

    def read(self, entry: Mapping[str, Any]) -> dict[str, Any]:
        for member in entry:
            if member not in _MEMBERS:
                self._refuse(unknown("member", str(member), _MEMBERS))
        self.intent["from"] = self._connect_point(entry, "ingressPoint")
        self.intent["to"] = self._connect_point(entry, "egressPoint")
        self._treatment(self._object(entry, "treatment"))
        for criterion in self._objects(self._object(entry, "selector"), "criteria"):
            self._criterion(criterion)
        identity = hashlib.sha256(json.dumps(self.intent, sort_keys=True, default=str).encode())
        for constraint in self._objects(entry, "constraints"):
            self._constraint(constraint)
        if "priority" in entry:
            self.intent["priority"] = entry["priority"]
        return {"name": entry.get("key") or f"onos-{identity.hexdigest()[:10]}", **self.intent}

    def _connect_point(self, entry: Mapping[str, Any], member: str) -> str:
        point = entry.get(member)
        if not isinstance(point, Mapping) or "device" not in point:
            self._refuse(f'{member} must look like {{"device": ROUTER, "port": "1"}}')
            return ""
        return self._node(point["device"])

    def _node(self, device: object) -> str:
        """Find a device's router by name, loopback or management address, after any `scheme:`."""
        text = str(device)
        if self.network is None:
            return text
        rest = text.partition(":")[2]
        for name in (text, rest):
            if name in self.network.node_index:
                return name
        for node in self.network.nodes:
            address = f"{node.management.host}:{node.management.port}" if node.management else None
            if rest and rest in (node.loopback, address):
                return node.name
        self._refuse(unknown("device", text, self.network.node_index))
        return text

    def _treatment(self, treatment: Mapping[str, Any]) -> None:
        for instruction in self._objects(treatment, "instructions") + self._objects(treatment, "deferred"):
            if instruction.get("type") != "NOACTION":
                self._refuse(f"cannot apply the treatment {instruction.get('type')}: traffic is only steered")

    def _criterion(self, criterion: Mapping[str, Any]) -> None:
        match criterion.get("type"):
            case "IPV4_DST":
                self.intent.setdefault("match", {})["prefixes"] = [str(self._member(criterion, "ip"))]
            case "IP_DSCP":
                self.intent.setdefault("match", {})["dscp"] = [str(self._member(criterion, "ipDscp"))]
            case "ETH_TYPE":
                if _ether_type(self._member(criterion, "ethType")) != _IPV4_ETHER_TYPE:
                    self._refuse(f"cannot match ethType {criterion.get('ethType')}: only IPv4 is steered")
            case other:
                self._refuse(f"cannot match on {other}: a head-end matches IPV4_DST and IP_DSCP")

    def _constraint(self, constraint: Mapping[str, Any]) -> None:
        match constraint.get("type"):
            case "BandwidthConstraint":
                bps = self._number(constraint, "bandwidth")
                self.intent["bandwidth"] = max(bps, self.intent.get("bandwidth", bps))
            case "LatencyConstraint":
                bound_ms = self._number(constraint, "latencyMillis")
                earlier_ms = float(self.intent.get("max_delay", "inf").removesuffix("ms"))
                self.intent["max_delay"] = f"{min(bound_ms, earlier_ms):f}ms"
            case "WaypointConstraint":
                # ONOS lets the ends of the path stand among the waypoints.
                ends = (self.intent["from"], self.intent["to"])
                waypoints = [node for node in self._nodes(constraint, "waypoints") if node not in ends]
                self.intent.setdefault("via", []).extend(waypoints)
            case "ObstacleConstraint":
                obstacles = self._nodes(constraint, "obstacles")
                self.intent.setdefault("avoid", {"nodes": []})["nodes"].extend(obstacles)
            case "AsymmetricPathConstraint":
                pass  # allows what is allowed anyway
            case "LinkTypeConstraint" if _excludes_optical(constraint):
                pass  # ONOS's default, which every packet link satisfies
            case other:
                self._refuse(
                    f"cannot honour {other}: expected BandwidthConstraint, LatencyConstraint, "
                    "WaypointConstraint or ObstacleConstraint"
                )

    def _nodes(self, constraint: Mapping[str, Any], member: str) -> list[str]:
        devices = constraint.get(member)
        if not isinstance(devices, list) or not devices:
            self._refuse(f"{member} must list at least one device")
            return []
        return [self._node(device) for device in devices]

    def _number(self, constraint: Mapping[str, Any], member: str) -> float:
        try:
            value = float(str(constraint.get(member)))
        except ValueError:
            value = math.nan
        if not 0 <= value < math.inf:
            found = constraint.get(member, "nothing")
            self._refuse(f"{constraint['type']} needs {member}, a number of 0 or more; found {found}")
            return 0.0
        return value

    def _member(self, holder: Mapping[str, Any], member: str) -> object:
        if member not in holder:
            self._refuse(f"{holder['type']} needs {member}")
        return holder.get(member)

    def _object(self, holder: Mapping[str, Any], member: str) -> Mapping[str, Any]:
        value = holder.get(member) or {}
        if isinstance(value, Mapping):
            return value
        self._refuse(f"{member} must be an object")
        return {}

    def _objects(self, holder: Mapping[str, Any], member: str) -> list[Mapping[str, Any]]:
        value = holder.get(member) or []
        if isinstance(value, list) and all(isinstance(item, Mapping) for item in value):
            return value
        self._refuse(f"{member} must be a list of objects")
        return []

    def _refuse(self, cause: str) -> None:
        self.faults.append(Fault(f"PointToPointIntent: {cause}"))


def _ether_type(value: object) -> int | None:
    try:
        return int(str(value), 0)
    except ValueError:
        return None


def _excludes_optical(constraint: Mapping[str, Any]) -> bool:
    return str(constraint.get("inclusive")).lower() == "false" and constraint.get("types") == ["OPTICAL"]
