import json
import os
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from pathloom.controller.errors import Locked, Stale
from pathloom.controller.operations import deploy, proposals
from pathloom.controller.planning import propose
from pathloom.controller.store.edits import Edits
from pathloom.controller.store.journal import SqliteJournal
from pathloom.southbound.errors import Aborted, InDoubt
from pathloom.southbound.transaction.commit import TransactionInstaller
from tests.controller.square import edit, intents

EMPTY = {"a": (), "d": ()}


def commit(workspace, **more):
    return deploy.commit(workspace, propose(workspace.inputs()), **more)


def test_of_two_commits_at_once_one_wins_and_the_other_is_told(square):
    start = threading.Barrier(2)

    def attempt(author):
        workspace = square.workspace()
        proposal = propose(workspace.inputs(intents=intents(author)))
        start.wait()
        try:
            return deploy.commit(workspace, proposal, author=author)
        except Stale as error:
            return error

    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(attempt, ["ana", "ben"]))
    (revision,) = square.workspace().store.history()
    (loser,) = [result for result in results if isinstance(result, Stale)]
    assert f"{revision.author} committed revision 1" in str(loser)
    assert square.held() == revision.rules


def test_a_commit_gives_up_on_a_held_lock_and_names_its_holder(square):
    with square.workspace().lock(), pytest.raises(Locked, match=r"process \d+ of"):
        commit(square.workspace(), wait_s=0.05)
    assert square.held() == EMPTY


def test_a_topology_edited_after_planning_stops_the_commit(square):
    workspace = square.workspace()
    proposal = propose(workspace.inputs())
    edit(square.folder / "network.yaml", "metric: 20", "metric: 5")
    with pytest.raises(Stale, match="topology changed"):
        deploy.commit(workspace, proposal)
    assert square.held() == EMPTY


def test_a_refusal_leaves_routers_store_and_candidate_as_they_were(square):
    workspace = square.workspace()
    workspace.store.stage(Edits(intents("one")))
    square.farm["d"].intercept = lambda operation: "refuse" if operation == "set" else None
    with pytest.raises(Aborted, match="d: "):
        commit(workspace)
    assert square.held() == EMPTY
    assert (workspace.store.head(), workspace.store.candidate()) == (None, intents("one"))


class Killed(BaseException):
    pass


@pytest.mark.parametrize("operation", [deploy.show, deploy.verify, deploy.recover, deploy.in_sync])
def test_every_operation_first_undoes_a_commit_that_was_cut_short(square, monkeypatch, operation):
    def die(*_):
        raise Killed

    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr(SqliteJournal, "decide", die)
        patch.setattr(TransactionInstaller, "_undo", die)
        commit(square.workspace())
    assert square.held() != EMPTY
    operation(square.workspace())
    assert square.held() == EMPTY
    assert square.workspace().store.journal().pending() is None


def test_a_router_that_was_down_is_reconciled_when_it_returns(square):
    workspace = square.workspace()
    square.farm["d"].stop()
    with pytest.raises(InDoubt) as raised:
        commit(workspace, defer=["d"])
    assert raised.value.committed and list(workspace.store.doubts()) == ["d"]
    assert not deploy.verify(workspace).clean
    square.farm["d"].start()
    assert deploy.verify(workspace).clean
    assert square.held() == workspace.store.head().rules


def test_the_fast_path_asks_only_the_routers_that_change(square):
    workspace, asked = square.workspace(), []
    (square.folder / "traffic.csv").unlink()
    square.farm["d"].intercept = asked.append
    workspace.store.stage(Edits(intents("one")))
    with workspace.fleet() as fleet:
        assert list(commit(workspace, fleet=fleet, fast=True).routers) == ["a"]
        assert not commit(workspace, fleet=fleet, fast=True).changed
    assert asked == []


def test_without_a_lab_routers_are_reached_as_network_yaml_says(square):
    lab = square.folder / ".pathloom" / "endpoints.json"
    for name, way in json.loads(lab.read_text())["nodes"].items():
        stated = {
            key: os.path.relpath(value, square.folder) if key.endswith("_file") else value
            for key, value in way.items()
            if value is not None
        }
        edit(
            square.folder / "network.yaml", f"  {name}: {{", f"  {name}: {{management: {json.dumps(stated)}, "
        )
    lab.unlink()
    assert commit(square.workspace()).revision.rules == square.held() != EMPTY


def test_a_router_that_is_a_head_end_no_more_is_emptied(square):
    square.workspace().store.stage(Edits(intents("one")))
    commit(square.workspace())
    assert square.held()["d"]
    edit(square.folder / "network.yaml", "d: {", "d: {headend: false, ")
    commit(square.workspace())
    assert square.held()["a"] and square.held()["d"] == ()


def test_a_rollback_is_refused_where_its_policies_no_longer_hold(square):
    workspace = square.workspace()
    workspace.store.stage(Edits(intents("one")))
    commit(workspace)
    edit(square.folder / "network.yaml", "c: {", "c: {sid: 77, ")
    commit(workspace)
    with pytest.raises(Stale, match="rollback 1 --replan"):
        proposals.rollback(workspace)


def test_a_rollback_reports_the_figures_of_the_network_as_it_is(square):
    workspace = square.workspace()
    first = commit(workspace).revision
    edit(square.folder / "network.yaml", "10G", "20G")
    commit(workspace)
    back = deploy.commit(workspace, proposals.rollback(workspace, 1)).revision
    assert square.held() == first.rules
    assert back.plan.mlu == pytest.approx(first.plan.mlu / 2)
