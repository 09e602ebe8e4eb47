"""Checks of the solvers and of a workspace's routers. Those of the lab runtimes are in `lab.requirements`."""

from collections.abc import Iterator
from importlib import metadata

from pathloom.controller.workspace import Workspace
from pathloom.errors import PathloomError
from pathloom.lab.manager import Lab
from pathloom.lab.requirements import Check
from pathloom.network.model import Management, Network
from pathloom.southbound.errors import RouterError, Unreachable

_FREE_LICENCE_VARIABLES = 2000


def highs() -> Check:
    try:
        import highspy
    except ImportError as error:
        return Check("HiGHS", False, str(error), "pip install --force-reinstall highspy")
    return Check("HiGHS", True, f"version {highspy.Highs().version()}")


def gurobi() -> Check:
    """Check Gurobi and its licence, by solving a model just beyond the free one."""
    try:
        import gurobipy
    except ImportError as error:
        return Check("Gurobi", False, f"{error}; HiGHS does the work", "pip install gurobipy")
    version = f"version {metadata.version('gurobipy')}"
    try:
        with gurobipy.Env(params={"OutputFlag": 0}) as env, gurobipy.Model(env=env) as model:
            model.addVars(_FREE_LICENCE_VARIABLES + 1)
            model.optimize()
    except gurobipy.GurobiError as error:
        if error.errno == gurobipy.GRB.Error.SIZE_LIMIT_EXCEEDED:
            limit = f"free licence for {_FREE_LICENCE_VARIABLES:,} variables; HiGHS takes larger models"
            return Check("Gurobi", True, f"{version}, {limit}")
        remedy = "correct GRB_LICENSE_FILE, or `pip install --upgrade gurobipy` to renew the free licence"
        return Check("Gurobi", False, f"{error}; HiGHS does the work", remedy)
    return Check("Gurobi", True, f"{version}, full licence")


def workspace_checks(workspace: Workspace) -> Iterator[Check]:
    """Whether the files read, a lab that was started still runs, and each managed router answers."""
    try:
        network = workspace.network()
        workspace.traffic(network)
        lab = Lab(workspace.root).status()
        network = workspace.managed(network)
    except PathloomError as error:
        yield Check("files", False, str(error), "correct the file")
        return
    yield Check("files", True, f"{len(network.nodes)} routers, {len(set(network.circuit_of.values()))} links")
    if lab is not None and not lab.running:
        yield Check(
            "lab", False, f"the {lab.runtime} lab has stopped", "pathloom lab up, or pathloom lab down"
        )
    else:
        yield from _routers(workspace, network)


def _routers(workspace: Workspace, network: Network) -> Iterator[Check]:
    managed = {node.name: node.management for node in network.nodes if node.management}
    if not managed:
        yield Check("routers", True, "none to reach: no lab runs, and no node has `management`")
        return
    with workspace.fleet(network) as fleet:
        results = fleet.read(managed)
    for name, management in managed.items():
        place = f"{management.protocol} at {management.host}:{management.port}"
        if error := results.errors.get(name):
            yield Check(name, False, f"{place}: {error.cause}", _remedy(error, management))
        else:
            yield Check(name, True, f"{place} answers")
    for node in network.nodes:
        if node.steers and node.name not in managed:
            remedy = "give it `management` in network.yaml, or `headend: false`"
            yield Check(node.name, False, "a head-end that cannot be configured", remedy)


def _remedy(error: RouterError, management: Management) -> str:
    trust = "known_hosts_file" if management.protocol == "netconf" else "ca_file, tls_name"
    settings = f"its {trust} and credentials under `management`"
    if isinstance(error, Unreachable):
        return f"check that the router is up and serves {management.protocol} on that port, then {settings}"
    return f"check {settings}"
