"""For people who have the real image. It changes the lab's routers, so it runs only when named:

    pathloom -C LAB lab up --runtime containerlab
    PATHLOOM_SRLINUX_WORKSPACE=LAB pytest tests/southbound/srlinux/real_router.py

The workspace needs a `platform: srlinux` node, and should have intents from it if that node is licensed.
"""

import os
from contextlib import closing
from pathlib import Path

import pytest

from pathloom.controller.workspace import Workspace
from pathloom.southbound.access import Access
from pathloom.southbound.platforms.registry import platform_for
from tests.agent.clients import eventually


@pytest.fixture
def workspace():
    found = Workspace(Path(os.environ["PATHLOOM_SRLINUX_WORKSPACE"]))
    assert (found.state_dir / "endpoints.json").exists(), "start a lab first; this test touches nothing else"
    return found


@pytest.fixture
def routers(workspace):
    nodes = [node for node in workspace.managed(workspace.network()).nodes if node.platform == "srlinux"]
    assert nodes, "the lab has no SR Linux router"
    return nodes


def test_each_router_has_the_features_of_its_type(workspace, routers):
    with workspace.fleet() as fleet:
        assert fleet.read([node.name for node in routers]).errors == {}


def test_telemetry_follows_a_link(cli, workspace, routers):
    node = routers[0]
    link = next(link for link in workspace.network().links if link.source == node.name)
    with closing(platform_for(node).watch(node, Access.of(node, workspace.root), 2.0)) as watch:
        states = (state.interfaces[link.interface] for state, _ in watch)
        eventually(lambda: next(states).received.packets > 0, 120)
        cli("-C", workspace.root, "lab", "fail", link.name)
        try:
            eventually(lambda: not next(states).up, 120)
        finally:
            cli("-C", workspace.root, "lab", "restore", link.name)
        eventually(lambda: next(states).up, 120)


def test_a_commit_is_held_and_rolled_back(cli, workspace, routers):
    before = cli("-C", workspace.root, "show", "--json").json["policies"]
    cli("-C", workspace.root, "commit", "--yes")
    try:
        held = cli("-C", workspace.root, "show", "--json").json["policies"]
        assert {node.name for node in routers if node.steers} <= {policy["headend"] for policy in held}
        cli("-C", workspace.root, "verify")
    finally:
        cli("-C", workspace.root, "rollback", "--yes")
    assert cli("-C", workspace.root, "show", "--json").json["policies"] == before
