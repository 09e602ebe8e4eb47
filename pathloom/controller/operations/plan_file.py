"""A proposal as a file: the plan's JSON, and under "basis" all that it was made from."""

import json
from collections.abc import Collection
from dataclasses import replace
from hashlib import blake2b
from typing import TYPE_CHECKING, Any

from pathloom.controller.errors import Stale
from pathloom.controller.planning import Inputs, Proposal, same_planning
from pathloom.errors import Fault, InputError
from pathloom.intents.codec import intents_from_dict, intents_to_dict
from pathloom.network.codec import traffic_from_dict, traffic_to_dict
from pathloom.network.drains import Drains
from pathloom.network.model import Network
from pathloom.network.traffic import Traffic
from pathloom.te_engine.evaluator.verify import UnsoundPlanError, verify
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.model.plan_json import parse_json, plan_from_dict, plan_to_dict

if TYPE_CHECKING:  # `plan --out` without a workspace needs no SQLite
    from pathloom.controller.workspace import Workspace

_LIMITS = (
    "max_segments",
    "max_lists",
    "max_policies",
    "max_changes",
    "target",
    "gap",
    "max_stretch",
    "failures",
    "fresh",
)


def to_document(workspace: "Workspace | None", proposal: Proposal) -> dict[str, Any]:
    inputs = proposal.inputs
    basis = {
        "revision": inputs.base,
        "revision_id": workspace.store.revision(inputs.base).identity if workspace and inputs.base else None,
        "topology": inputs.network.fingerprint,
        "planning": dict(inputs.network.planning),
        "drained": Drains.of(inputs.network).as_json(),
        "failed": sorted(inputs.failed),
        "intents": intents_to_dict(inputs.intents),
        "traffic": inputs.traffic and traffic_to_dict(inputs.traffic),
    }
    if proposal.options is not None:
        basis["limits"] = {name: getattr(proposal.options, name) for name in _LIMITS}
        basis["released"] = sorted(proposal.released)
    document = plan_to_dict(proposal.plan) | {"basis": basis}
    return document | {"checksum": _checksum(document)}


def from_document(
    workspace: "Workspace", data: bytes | str, name: str, failed: Collection[str] = ()
) -> Proposal:
    """Read a saved proposal, if it is whole and still applies. `failed` are the circuits down now."""
    document = parse_json(data, name)
    plan = plan_from_dict(document, name)
    if "basis" not in document:
        raise InputError(
            Fault("does not say what it was made from; save one with `pathloom plan --out`", name)
        )
    # As the file has them: an older one lacks the keys added since, and the REST API adds keys of its own.
    keys = document.keys() & {*plan_to_dict(replace(plan, intents=(), policies=())), "basis"}
    if document.get("checksum") != _checksum({key: document[key] for key in keys}):
        raise InputError(Fault("was changed after it was saved; plan again", name))
    try:
        basis = document["basis"]
        _check_base(workspace, basis["revision"], basis["revision_id"], name)
        present = workspace.network()
        network = _network(present, basis, name)
        if not same_planning(network, present):
            workspace.warn(f"{name} was made under other options than network.yaml now has under `planning:`")
        intents = intents_from_dict(basis["intents"])
        traffic = basis["traffic"] and Traffic.of(network, traffic_from_dict(basis["traffic"]).demands())
        base, down = int(basis["revision"]), frozenset(basis["failed"])
        # A file from an earlier release says neither what its limits were nor which pins were released.
        options = PlanOptions(**basis["limits"]) if "limits" in basis else None
        released = frozenset(basis.get("released", (intent.name for intent in intents.intents)))
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(Fault(f'its "basis" cannot be read: {error!r}', name)) from error
    if since := set(failed) - down:
        raise Stale(f"{name} is stale: {', '.join(sorted(since))} went down after it was made; plan again")
    inputs = Inputs(
        network, intents, traffic, down, base, workspace.store.revision(base).plan if base else None
    )
    try:
        plan = verify(inputs.problem(released), options, plan)
    except UnsoundPlanError as error:
        raise InputError(Fault(f"fails the evaluator:{error.lines}", name)) from error
    return Proposal(inputs, plan, options=options, released=released)


def _check_base(workspace: "Workspace", number: int, identity: str | None, name: str) -> None:
    head = workspace.store.head()
    newest = head.number if head else 0
    if number != newest:
        raise Stale(f"{name} is stale: it follows revision {number}, but the newest is {newest}; plan again")
    if head is not None and head.identity != identity:
        raise Stale(f"{name} is stale: it follows the revision {number} of another workspace; plan again")


def _network(present: Network, basis: dict[str, Any], name: str) -> Network:
    drains = Drains(frozenset(basis["drained"]["links"]), frozenset(basis["drained"]["nodes"]))
    network = drains.on(present)
    if network.fingerprint != basis["topology"]:
        unknown = any(link.capacity_bps is None for link in present.links)
        hint = ", or pass the same --default-capacity" if unknown else ""
        raise Stale(f"{name} is stale: the topology has changed since it was made; plan again{hint}")
    return replace(network, planning=tuple(basis.get("planning", {}).items()))


def _checksum(document: dict[str, Any]) -> str:
    """Digest a document, against accidents only. jq may reorder keys and write 1.0 as 1; neither counts."""
    canonical = json.dumps(json.loads(json.dumps(document), parse_int=float), sort_keys=True)
    return blake2b(canonical.encode(), digest_size=16).hexdigest()
