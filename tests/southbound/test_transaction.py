import time
from contextlib import suppress
from dataclasses import replace

import pytest

from pathloom.errors import InputError
from pathloom.southbound.access import Access
from pathloom.southbound.change import RuleChange
from pathloom.southbound.driver import JsonEdit
from pathloom.southbound.errors import Aborted, InDoubt
from pathloom.southbound.fleet import Fleet
from pathloom.southbound.transaction import commit as transaction
from pathloom.southbound.transaction.commit import TransactionInstaller
from pathloom.southbound.transports.gnmi_session import GnmiSession
from pathloom.templates.environment import Templates
from tests.southbound.samples import MemoryJournal, commit, eventually, installed, rule, steering

EMPTY = {"netconf": (), "gnmi": ()}
OLD = dict.fromkeys(EMPTY, (rule(1), rule(2), rule(3)))
NEW = dict.fromkeys(EMPTY, (rule(1), rule(2, weight=9), rule(4)))
APPLY = {"netconf": "commit", "gnmi": "set"}


def spy(farm):
    calls = []
    for name, agent in farm.agents.items():
        agent.intercept = lambda operation, name=name: calls.append((name, operation))
    return calls


def after_applying(action):
    """A progress callback that acts between the read-back and the commit point."""
    return lambda text: action() if text.startswith("Confirming") else None


def reconciled(farm, journal):
    return not (journal.pending() or journal.doubts() or any(agent.pending for agent in farm.agents.values()))


@pytest.fixture(autouse=True)
def _old_revision(fleet, journal):
    commit(fleet, journal, OLD)
    journal.kept.clear()


@pytest.mark.parametrize("base", [None, OLD])
def test_a_commit_sends_only_differences_and_lasts(farm, fleet, journal, base):
    outcome = commit(fleet, journal, NEW, base=base)
    assert [change.sequences for change in outcome.changes.values()] == [{2, 3, 4}] * 2
    assert reconciled(farm, journal)
    for agent in farm.agents.values():
        agent.restart()
    assert steering(installed(farm)) == fleet.read().values == steering(NEW)


def test_a_repeated_commit_only_reads(farm, fleet, journal):
    calls = spy(farm)
    assert commit(fleet, journal, OLD).changes == {}
    assert sorted(calls) == [("gnmi", "get"), ("netconf", "get-config")]


def test_with_a_base_unchanged_routers_are_not_contacted(farm, fleet, journal, router):
    calls = spy(farm)
    commit(fleet, journal, OLD | {router: NEW[router]}, base=OLD)
    assert {name for name, _ in calls} == {router}


def test_other_peoples_configuration_is_left_alone(farm, network, fleet, journal, router):
    node = replace(network.node(router), management=farm[router].management("gnmi"))
    session = GnmiSession(Access.of(node))
    path = "/network-instances/network-instance[name=DEFAULT]/policy-forwarding/policies/policy[policy-id=x]"
    session.set(JsonEdit(update=[(path, {"policy-id": "x", "config": {"policy-id": "x"}})]))
    theirs = session.get([path], "config")
    commit(fleet, journal, NEW)
    commit(fleet, journal, EMPTY)
    assert session.get([path], "config") == theirs != []
    session.close()


def test_no_router_changes_unless_all_are_prepared(farm, fleet, journal, router):
    calls = spy(farm)
    farm[router].stop()
    with pytest.raises(Aborted, match=f"nothing was changed.*\n  {router}: "):
        commit(fleet, journal, NEW)
    assert not {operation for _, operation in calls} & set(APPLY.values())
    farm[router].start()
    commit(fleet, journal, NEW)
    assert installed(farm) == NEW


def test_a_refusal_undoes_the_other_routers(farm, fleet, journal, router):
    farm[router].intercept = lambda operation: "refuse" if operation == APPLY[router] else None
    with pytest.raises(Aborted, match=f"undone.*\n  {router}: refused .*injected refusal"):
        commit(fleet, journal, NEW)
    assert installed(farm) == OLD
    assert reconciled(farm, journal)
    assert not journal.kept


def test_a_data_plane_that_drops_a_rule_fails_the_read_back(farm, fleet, journal, router):
    dataplane = farm[router].dataplane
    apply = dataplane.apply
    dataplane.apply = lambda rules: apply(tuple(rule for rule in rules if rule.sequence != 4))
    with pytest.raises(Aborted, match="does not hold it: rule 4 differs"):
        commit(fleet, journal, NEW)
    assert installed(farm) == OLD


def test_routers_that_only_lose_rules_go_last(farm, fleet, journal, router):
    seen = []
    farm[router].intercept = lambda op: seen.append(installed(farm)) if op == APPLY[router] else None
    commit(fleet, journal, NEW | {router: ()})
    assert seen[0] == NEW | {router: OLD[router]}


def test_a_timer_that_fires_before_the_confirmation_is_rolled_forward(farm, fleet, journal, router):
    commit(fleet, journal, NEW, progress=after_applying(farm[router].expire))
    assert installed(farm) == NEW
    assert reconciled(farm, journal)


def test_a_router_lost_at_the_commit_point_is_in_doubt_until_it_returns(farm, fleet, journal, router):
    with pytest.raises(InDoubt) as raised:
        commit(fleet, journal, NEW, progress=after_applying(farm[router].stop))
    assert (raised.value.exit_code, raised.value.committed, list(raised.value.routers)) == (4, True, [router])
    assert list(TransactionInstaller(fleet, journal).recover().in_doubt) == [router]
    with pytest.raises(InDoubt, match="nothing was changed"):
        commit(fleet, journal, EMPTY)

    farm[router].start()
    assert installed(farm)[router] == OLD[router]
    assert TransactionInstaller(fleet, journal).recover().reconciled == (router,)
    assert installed(farm) == NEW
    assert reconciled(farm, journal)


def test_a_refused_confirmation_is_never_taken_for_success(farm, fleet, journal, router):
    def refuse_from_now_on():
        farm[router].intercept = lambda op: "refuse" if op in ("commit", "set-confirm") else None

    with pytest.raises(InDoubt):
        commit(fleet, journal, NEW, progress=after_applying(refuse_from_now_on))


def test_a_deferred_router_gets_the_latest_revision_when_it_returns(farm, fleet, journal, router):
    farm[router].stop()
    latest = dict.fromkeys(EMPTY, (rule(7),))
    for base, wanted in (OLD, NEW), (NEW, latest):
        with pytest.raises(InDoubt, match="was down"):
            commit(fleet, journal, wanted, base=base, defer=[router])
    farm[router].start()
    TransactionInstaller(fleet, journal).recover()
    assert installed(farm) == latest
    assert reconciled(farm, journal)


def test_a_commit_is_not_decided_when_the_timers_are_about_to_fire(farm, fleet, journal, monkeypatch):
    monkeypatch.setattr(transaction, "revert_timer_s", lambda fleet: fleet.timeout_s)
    with pytest.raises(Aborted, match="too slow"):
        commit(fleet, journal, NEW)
    assert installed(farm) == OLD


def test_a_broken_template_is_bad_input(farm, network, journal, tmp_path):
    (tmp_path / "openconfig").mkdir()
    (tmp_path / "openconfig/rule.xml.j2").write_text("{{ nothing }}")
    with (
        Fleet(network, templates=Templates(tmp_path)) as fleet,
        pytest.raises(InputError, match=r"xml\.j2:1"),
    ):
        commit(fleet, journal, NEW)
    assert installed(farm) == OLD


def test_an_interrupt_undoes_the_commit(farm, fleet, journal):
    def interrupt():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        commit(fleet, journal, NEW, progress=after_applying(interrupt))
    assert installed(farm) == OLD
    assert reconciled(farm, journal)


def test_an_interrupt_after_the_commit_point_finishes_the_commit(farm, fleet, journal, monkeypatch):
    def decide(*arguments):
        MemoryJournal.decide(journal, *arguments)
        raise KeyboardInterrupt

    monkeypatch.setattr(journal, "decide", decide)
    with pytest.raises(KeyboardInterrupt):
        commit(fleet, journal, NEW)
    assert installed(farm) == NEW
    assert reconciled(farm, journal)


@pytest.mark.parametrize("with_timer", [False, True])
def test_after_the_commit_point_a_router_is_sent_only_its_confirmation(farm, fleet, journal, with_timer):
    """A controller that dies between two confirmations leaves the network mixed, so that time is short."""
    calls = []
    for agent in farm.agents.values():
        agent.intercept = lambda operation: calls.append(operation) if journal.kept else None
    commit(fleet, journal, NEW, confirm_s=600 if with_timer else None)
    if with_timer:
        TransactionInstaller(fleet, journal).confirm()
    assert sorted(set(calls) - {"lock", "unlock"}) == ["commit", "set-confirm"]


def test_a_small_change_on_a_base_is_read_only_afterwards_and_by_number(farm, fleet, journal, router):
    many = tuple(map(rule, range(1, 21)))
    commit(fleet, journal, {router: many})
    calls = spy(farm)
    commit(fleet, journal, {router: (*many[1:], rule(30))}, base={router: many})
    assert [operation for _, operation in calls if operation.startswith("get")] == ["get"]

    dataplane = farm[router].dataplane
    dataplane.apply = lambda rules, apply=dataplane.apply: apply(dict.fromkeys((rule(2), *rules)))
    with pytest.raises(Aborted, match="does not hold it: rule 2 is unexpected"):
        commit(fleet, journal, {router: (*many[2:], rule(30))}, base={router: (*many[1:], rule(30))})


def test_a_second_controller_is_told_that_it_lost(farm, network, fleet, journal, router):
    def other_client():
        with (
            Fleet(network, timeout_s=30) as other,
            pytest.raises(Aborted, match="another commit is under way"),
        ):
            commit(other, MemoryJournal(), {router: ()})

    commit(fleet, journal, NEW, progress=after_applying(other_client))
    assert installed(farm) == NEW


def test_a_commit_with_a_timer_is_confirmed_from_new_connections(farm, fleet, journal):
    began = time.time()
    outcome = commit(fleet, journal, NEW, confirm_s=300)
    assert began + 300 <= outcome.deadline <= time.time() + 300
    assert installed(farm) == NEW
    assert not journal.kept
    fleet.close()
    with pytest.raises(Aborted, match="awaits confirmation"):
        commit(fleet, journal, EMPTY)
    TransactionInstaller(fleet, journal).confirm()
    assert len(journal.kept) == 1
    assert reconciled(farm, journal)
    with pytest.raises(Aborted, match="no commit is waiting"):
        TransactionInstaller(fleet, journal).confirm()


def test_a_commit_with_a_timer_can_be_cancelled(farm, fleet, journal):
    commit(fleet, journal, NEW, confirm_s=300)
    TransactionInstaller(fleet, journal).cancel()
    assert installed(farm) == OLD
    assert reconciled(farm, journal)


def test_routers_end_a_commit_with_a_timer_by_themselves(farm, fleet, journal):
    for confirm_s in (1, 4, 16, 64):  # a busy machine may need longer than the timer lasts
        with suppress(Aborted):
            deadline = commit(fleet, journal, NEW, confirm_s=confirm_s).deadline
            break
    fleet.close()
    eventually(lambda: installed(farm) == OLD and time.time() > deadline)
    with pytest.raises(Aborted, match="ran out"):
        TransactionInstaller(fleet, journal).confirm()
    assert reconciled(farm, journal)
    assert not journal.kept


def test_a_commit_with_a_timer_is_not_confirmed_while_a_router_is_away(farm, fleet, journal, router):
    commit(fleet, journal, NEW, confirm_s=300)
    farm[router].stop()
    with pytest.raises(Aborted, match="awaits confirmation"):
        TransactionInstaller(fleet, journal).confirm()
    farm[router].start()
    TransactionInstaller(fleet, journal).confirm()
    assert installed(farm) == NEW


def test_a_confirmation_does_not_commit_somebody_elses_edit(farm, network, fleet, journal):
    commit(fleet, journal, NEW, confirm_s=300)
    with Fleet(network, timeout_s=30) as other:
        other.run(
            ["netconf"], lambda _, driver: driver.stage(RuleChange.between((), (rule(99).at("netconf"),)))
        )
        with pytest.raises(InDoubt, match="uncommitted edits"):
            TransactionInstaller(fleet, journal).confirm()
    eventually(lambda: not TransactionInstaller(fleet, journal).recover().in_doubt)
    assert installed(farm) == NEW
