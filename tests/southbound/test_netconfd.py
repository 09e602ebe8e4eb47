"""The NETCONF transport against a server that we did not write."""

import time
from contextlib import contextmanager

import paramiko
import pytest

from pathloom.network.model import Network, Node
from pathloom.southbound.change import RuleChange
from pathloom.southbound.errors import Aborted
from pathloom.southbound.fleet import Fleet
from pathloom.southbound.installer import Drift
from pathloom.southbound.platforms.openconfig import OpenConfigModel
from pathloom.southbound.transaction.commit import TransactionInstaller
from pathloom.southbound.transports.netconf import NetconfDriver
from pathloom.southbound.transports.netconf_session import NetconfSession
from tests.southbound.netconfd import netconfd
from tests.southbound.samples import commit, eventually, repair, rule, steering, verify

FIRST = {"r": (rule(1), rule(2))}
SECOND = {"r": (rule(1, weight=5), rule(3))}


class WithoutDataPlane(OpenConfigModel):
    def parse(self, data, *, installed):
        return super().parse(data, installed=False)


class WithoutValidate(NetconfSession):
    """netconfd loses every edit that is validated before its commit."""

    def supports(self, capability):
        return capability != ":validate" and super().supports(capability)


@contextmanager
def fleet_of_one(session):
    def connect(node, access, templates):
        return NetconfDriver(session(access), WithoutDataPlane(node, templates))

    with netconfd() as management:
        network = Network("n", (Node("r", management=management),), ())
        with Fleet(network, timeout_s=30, connect=connect) as fleet:
            yield fleet


@pytest.fixture
def fleet():
    with fleet_of_one(WithoutValidate) as fleet:
        yield fleet


def test_commits_add_change_and_remove_rules(fleet, journal):
    base = None
    for wanted in (FIRST, SECOND, {"r": ()}):
        commit(fleet, journal, wanted, base=base)
        assert fleet.read().values == steering(wanted)
        base = wanted
    assert len(journal.kept) == 3
    assert not journal.doubts()


def test_a_commit_with_a_timer_is_confirmed_or_cancelled_from_another_session(fleet, journal):
    commit(fleet, journal, FIRST, confirm_s=300)
    fleet.close()
    TransactionInstaller(fleet, journal).confirm()
    commit(fleet, journal, SECOND, confirm_s=300)
    fleet.close()
    assert fleet.read().values == steering(SECOND)
    TransactionInstaller(fleet, journal).cancel()
    assert fleet.read().values == steering(FIRST)


def test_a_request_that_it_reads_together_with_the_hello_is_not_waited_for_in_vain(fleet, monkeypatch):
    send, held = paramiko.Channel.send, []

    def hold_the_hello(channel, data):
        if b"hello" in data:
            held.append(data)
        else:
            whole = (held.pop() if held else b"") + data
            assert send(channel, whole) == len(whole)
        return len(data)

    monkeypatch.setattr(paramiko.Channel, "send", hold_the_hello)
    assert fleet.read().values == {"r": ()}


def test_an_unconfirmed_commit_reverts_by_itself(fleet, journal):
    def apply(_, driver):
        driver.stage(RuleChange.between((), steering(FIRST)["r"]))
        driver.apply("token", 1)

    def reverted():
        time.sleep(1.2)  # netconfd looks at its timer only when it is idle
        return fleet.read().values == {"r": ()}

    assert not fleet.run(["r"], apply).errors
    eventually(reverted)
    assert fleet.run(["r"], lambda _, driver: driver.confirm("token")).values == {"r": False}


def test_a_vague_refusal_is_not_believed_while_a_commit_is_pending(fleet, journal):
    commit(fleet, journal, FIRST, confirm_s=300)
    assert fleet.run(["r"], lambda _, driver: driver._nothing_pending()).values == {"r": False}


def test_its_vague_refusals_do_not_block_a_repair(fleet, journal):
    assert repair(fleet, journal, FIRST).changes.keys() == {"r"}
    assert verify(fleet, FIRST) == Drift({}, {})


def test_the_read_back_catches_an_edit_that_it_loses_after_validate(journal):
    with fleet_of_one(NetconfSession) as fleet:
        with pytest.raises(Aborted, match="accepted the change but does not hold it: rule 1 is missing"):
            commit(fleet, journal, FIRST)
        assert not journal.kept
        assert not TransactionInstaller(fleet, journal).recover().in_doubt
        assert fleet.read().values == {"r": ()}
