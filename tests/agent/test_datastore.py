"""What the datastore does when the data plane or the disk lets it down."""

import errno
import json
import os

import pytest

from pathloom.agent.dataplane import DataPlaneError
from pathloom.agent.datastore import ConfirmedCommit, Datastore
from pathloom.agent.memory import MemoryDataPlane
from pathloom.agent.netconf.edit import edit
from pathloom.agent.storage import Storage, StorageError
from pathloom.errors import InputError
from pathloom.openconfig.xml_codec import parse_xml
from tests.agent.clients import config_xml, rule, rule_xml


class Fickle(MemoryDataPlane):
    failures = 0

    def apply(self, rules):
        if self.failures:
            self.failures -= 1
            self.rules = (rule(666),)
            raise DataPlaneError("the kernel said no")
        super().apply(rules)


class Router:
    def __init__(self, directory):
        self.plane, self.timers = Fickle(), []
        self.store = Datastore("ams", self.plane, Storage(directory), self.schedule, lambda: None)

    def schedule(self, seconds, function):
        self.timers.append(function)
        return lambda: None

    def commit(self, sequence, token=None, pending=None):
        config = parse_xml(config_xml(rule_xml(rule(sequence))))
        self.store.edit_candidate(1, edit({}, config, "replace"))
        self.store.commit(1, token, pending)


@pytest.fixture
def router(tmp_path):
    router = Router(tmp_path)
    router.commit(1)
    return router


def disk_is_full(monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)


def test_a_half_applied_change_is_undone(router, tmp_path):
    router.plane.failures = 1
    with pytest.raises(DataPlaneError):
        router.commit(2)
    assert router.plane.rules == Router(tmp_path).plane.rules == (rule(1),)


def test_a_revert_is_tried_again_until_the_data_plane_follows(router):
    router.commit(2, pending=ConfirmedCommit(60, "a"))
    router.plane.failures = 3
    while router.timers:
        router.timers.pop()()
    assert router.plane.rules == (rule(1),)


def test_the_timer_of_a_confirmed_commit_does_not_revert_the_next(router):
    router.commit(2, pending=ConfirmedCommit(60, "a"))
    router.store.confirm("a")
    router.commit(3, pending=ConfirmedCommit(60, "a"))
    router.timers[0]()
    assert router.plane.rules == (rule(3),)


def test_a_full_disk_refuses_the_commit_before_anything_changes(router, tmp_path, monkeypatch):
    disk_is_full(monkeypatch)
    with pytest.raises(StorageError, match="No space left"):
        router.commit(2)
    assert router.plane.rules == (rule(1),)
    assert [path.name for path in tmp_path.iterdir()] == ["running.json"]


def test_confirming_needs_no_room_on_the_disk(router, tmp_path, monkeypatch):
    router.commit(2, pending=ConfirmedCommit(60, "a"))
    disk_is_full(monkeypatch)
    router.store.confirm("a")
    assert Router(tmp_path).plane.rules == (rule(2),)


def test_a_failed_follow_up_leaves_the_pending_commit_as_it_was(router, tmp_path):
    router.commit(2, pending=ConfirmedCommit(60, "a"))
    router.plane.failures = 1
    with pytest.raises(DataPlaneError):
        router.commit(3, "a", ConfirmedCommit(60, "a"))
    router.store.confirm("a")
    assert router.plane.rules == Router(tmp_path).plane.rules == (rule(2),)


@pytest.mark.parametrize("content", ["{", "[]", json.dumps({"format": 2, "configuration": {}})])
def test_a_damaged_file_stops_the_agent_and_is_kept(tmp_path, content):
    (tmp_path / "running.json").write_text(content)
    with pytest.raises(InputError, match=r"running\.json"):
        Router(tmp_path)
    assert (tmp_path / "running.json").read_text() == content
