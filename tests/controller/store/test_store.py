import sqlite3
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace

import pytest

from pathloom.controller.errors import StoreError
from pathloom.controller.operations.proposals import header, remember
from pathloom.controller.planning import propose
from pathloom.controller.store.database import Database
from pathloom.controller.store.edits import Edits
from pathloom.controller.store.parts import Parts
from pathloom.controller.workspace import Workspace
from pathloom.errors import InputError
from pathloom.intents.model import IntentSet
from pathloom.policy.compiler import rules_for
from pathloom.southbound.transaction.journal import Doubt, Transaction
from tests.controller.square import edit, intent, intents, write_square


@pytest.fixture
def workspace(tmp_path):
    return Workspace(write_square(tmp_path))


def begin(workspace, **facts):
    proposal = propose(workspace.inputs())
    proposal = replace(proposal, rules=rules_for(proposal.inputs.network, proposal.plan))
    journal = workspace.store.journal((header(proposal, **facts), proposal))
    journal.begin(Transaction("token", {"a": ()}, {"a": proposal.rules["a"]}))
    return proposal


def record(workspace, **facts):
    proposal = begin(workspace, **facts)
    workspace.store.journal().decide("token", True, [])
    return proposal


def sql(workspace, statement):
    with closing(sqlite3.connect(workspace.state_dir / "store.db")) as connection, connection:
        return connection.execute(statement).fetchall()


def reopened(workspace):
    return Workspace(workspace.root).store


def names(store):
    return [each.name for each in store.candidate().intents]


def test_reading_makes_no_file(workspace):
    assert workspace.inputs().base == 0
    assert workspace.store.history() == []
    assert not workspace.state_dir.exists()


def test_a_read_only_folder_gets_no_store_even_from_root(workspace):
    workspace.root.chmod(0o555)
    with pytest.raises(StoreError, match="Permission denied"):
        workspace.store.stage(Edits(intents("one")))
    workspace.root.chmod(0o755)
    assert not workspace.state_dir.exists()


def test_a_revision_comes_back_whole_in_another_process(workspace):
    workspace.store.stage(Edits(intents("one", "two")))
    proposal = record(workspace, author="ana", message="Zürich \udcff")
    revision = reopened(workspace).head()
    assert (revision.number, revision.author, revision.message) == (1, "ana", "Zürich \udcff")
    assert revision.plan == proposal.plan
    assert revision.rules == proposal.rules
    assert (revision.intents, revision.network) == (proposal.inputs.intents, proposal.inputs.network)
    assert list(revision.traffic.demands()) == [("a", "d", 12e9), ("d", "a", 12e9)]


def test_management_is_not_stored(workspace):
    management = "management: {protocol: netconf, host: 127.0.0.1, port: 1, username: u, password_env: P}"
    edit(workspace.root / "network.yaml", "b: {", f"b: {{{management}, ")
    assert record(workspace).inputs.network.node("b").management
    assert reopened(workspace).head().network.node("b").management is None


def test_a_draft_is_no_revision_until_another_process_keeps_it(workspace):
    proposal = begin(workspace)
    other = reopened(workspace)
    assert other.head() is None and other.running() is None
    assert other.journal().pending().after == {"a": proposal.rules["a"]}
    other.journal().decide("token", True, [Doubt("a", "token", proposal.rules["a"], "unreachable")])
    assert workspace.store.head().plan == proposal.plan
    assert workspace.store.doubts() == {"a": "unreachable"}
    assert workspace.store.journal().pending() is None


def test_a_dropped_draft_leaves_nothing_and_keeps_the_edits(workspace):
    record(workspace)
    parts = sql(workspace, "SELECT digest FROM parts")
    workspace.store.stage(Edits(intents("one")))
    begin(workspace)
    workspace.store.journal().decide("token", False, [])
    assert sql(workspace, "SELECT digest FROM parts") == parts
    assert (workspace.store.head_number(), names(workspace.store)) == (1, ["one"])


def test_an_unconfirmed_commit_runs_until_its_deadline(workspace):
    begin(workspace)
    workspace.store.journal().hold("token", time.time() + 600)
    assert workspace.store.running().number == 1 and workspace.store.head() is None
    workspace.store.journal().hold("token", time.time() - 1)
    assert workspace.store.running() is None and workspace.store.awaits_confirmation()


def test_a_commit_clears_only_the_edits_that_it_holds(workspace):
    workspace.store.stage(Edits(intents("one", "two")))
    begin(workspace)
    workspace.store.stage(Edits(IntentSet((intent("three", 3),)), frozenset({("intents", "two")})))
    workspace.store.journal().decide("token", True, [])
    assert [each.name for each in workspace.store.head().intents.intents] == ["one", "two"]
    assert [each.name for each in workspace.store.edits().put.intents] == ["three"]
    assert names(workspace.store) == ["one", "three"]


def test_revisions_and_reviews_share_their_parts(workspace):
    record(workspace)
    counts = []
    for number in range(3):
        workspace.store.stage(Edits(IntentSet((intent("one", bandwidth_bps=1e6 * (number + 1)),))))
        remember(workspace, propose(workspace.inputs()))
        counts += sql(workspace, "SELECT count(*) FROM parts")
    assert counts == [counts[0]] * 3
    assert reopened(workspace).reviewed().intents == workspace.store.candidate()


def test_a_commit_keeps_what_it_shares_with_a_review(workspace):
    workspace.store.stage(Edits(intents("one")))
    remember(workspace, propose(workspace.inputs()))
    proposal = record(workspace)
    workspace.store.stage(Edits(intents("one", "two")))
    remember(workspace, propose(workspace.inputs()))
    head = reopened(workspace).head()
    assert (head.plan, head.intents) == (proposal.plan, proposal.inputs.intents)


def test_a_revision_takes_the_room_of_what_it_changes(workspace):
    def stored_bytes():
        return sql(workspace, "SELECT sum(length(data)) FROM parts")[0][0]

    many = IntentSet(tuple(intent(f"i{number}", bandwidth_bps=number) for number in range(5000)))
    versions = [many, many.merged(intents("i2500")), many.without(["i7"])]
    path = workspace.state_dir / "store.db"
    parts, digests, sizes = Parts(Database(path)), [], []
    for version in versions:
        digests.append(parts.put("intents", version))
        sizes.append(stored_bytes())
    assert sizes[-1] < 1.3 * sizes[0]
    again = Parts(Database(path))
    assert [again.get("intents", digest) for digest in digests] == versions


def test_edits_from_many_writers_are_all_kept(workspace):
    def submit(number):
        reopened(workspace).stage(Edits(IntentSet((intent(f"i{number}"),))))

    with ThreadPoolExecutor(8) as pool:
        list(pool.map(submit, range(24)))
    assert sorted(names(workspace.store)) == sorted(f"i{number}" for number in range(24))


def test_a_thread_that_waits_for_the_store_does_not_block_the_one_that_has_it(workspace):
    record(workspace)
    store = reopened(workspace)
    theirs, ours = store.head(), store.head()
    with ThreadPoolExecutor(1) as pool, store.transaction():
        waiting = pool.submit(lambda: theirs.plan)
        time.sleep(0.1)
        plan = ours.plan
    assert waiting.result() == plan


def test_the_version_follows_every_writer(workspace):
    versions = [workspace.store.version()]
    for store in (reopened(workspace), workspace.store, reopened(workspace)):
        store.stage(Edits(intents(f"i{len(versions)}")))
        versions.append(workspace.store.version())
    assert len(set(versions)) == 4 and workspace.store.version() == versions[-1]


@pytest.mark.parametrize("number", [-1, 0, 2, 10**30])
def test_an_unknown_revision_is_bad_input(workspace, number):
    record(workspace)
    with pytest.raises(InputError, match="the newest is 1"):
        workspace.store.revision(number)


@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: b"junk" * 999, lambda data: data[:5000]])
def test_a_damaged_file_is_named_and_left_alone(workspace, damage):
    record(workspace)
    path = workspace.state_dir / "store.db"
    path.write_bytes(broken := damage(path.read_bytes()))
    with pytest.raises(StoreError, match=r"store\.db is damaged"):
        reopened(workspace).stage(Edits(intents("one")))
    assert path.read_bytes() == broken


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE parts SET data = x'00'",
        "DELETE FROM parts",
        "UPDATE revisions SET header = '{'",
        "INSERT INTO edits VALUES (1, '[]')",
        "DROP TABLE edits",
    ],
)
def test_damaged_content_is_named(workspace, statement):
    record(workspace)
    sql(workspace, statement)
    with pytest.raises(StoreError, match="is damaged"):
        Workspace(workspace.root).inputs()


def test_a_newer_format_is_refused(workspace):
    record(workspace)
    sql(workspace, "PRAGMA user_version = 2")
    with pytest.raises(StoreError, match="has format 2; this Pathloom reads format 1"):
        reopened(workspace).head()


def test_a_full_disk_is_named_and_loses_nothing(workspace):
    workspace.store.stage(Edits(intents("one")))
    with workspace.store.transaction() as connection:
        connection.execute("PRAGMA max_page_count = 1")  # SQLite's own way to run out of space
    with pytest.raises(StoreError, match="the disk is full"):
        workspace.store.stage(Edits(IntentSet(tuple(intent(f"i{number}") for number in range(500)))))
    assert names(workspace.store) == names(reopened(workspace)) == ["one"]


def test_a_writer_that_is_killed_loses_only_its_own_write(workspace):
    workspace.store.stage(Edits(intents("one")))
    script = """
import os, sqlite3, sys
connection = sqlite3.connect(sys.argv[1], isolation_level=None)
connection.executescript("PRAGMA journal_mode = TRUNCATE; PRAGMA cache_size = 1; BEGIN")
connection.execute("UPDATE edits SET document = zeroblob(1000000)")
os._exit(0)
"""
    subprocess.run([sys.executable, "-c", script, workspace.state_dir / "store.db"], check=True)
    assert (workspace.state_dir / "store.db-journal").stat().st_size > 0
    assert names(workspace.store) == ["one"]
