"""Operations, locks and confirmed commits, over real SSH."""

import subprocess
from dataclasses import replace

import pytest
import scrapli
from lxml import etree
from ncclient.operations import RPCError
from scrapli.netconf import DatastoreType, Version

from pathloom.policy.model import LabelList
from tests.agent.clients import (
    NC,
    NI,
    config_xml,
    edit,
    eventually,
    netconf,
    policy_xml,
    rule,
    rule_xml,
    rules_from_xml,
    state_from_xml,
)
from tests.support import require

COMMIT, DISCARD = "<commit/>", "<discard-changes/>"
ONE, TWO = rule(1), rule(2, prefix="192.0.2.0/24", dscp=())


def lock(target, operation="lock"):
    return f"<{operation}><target><{target}/></target></{operation}>"


def confirmed_commit(seconds=600, persist=None):
    token = f"<persist>{persist}</persist>" if persist else ""
    return f"<commit><confirmed/><confirm-timeout>{seconds}</confirm-timeout>{token}</commit>"


def held(session, source="running"):
    return rules_from_xml(session.call(f"<get-config><source><{source}/></source></get-config>"))


def get(session, subtrees):
    return session.call(f'<get><filter type="subtree">{subtrees}</filter></get>').find("{*}data")


def test_ncclient_commits_and_reads_back(agent):
    with netconf(agent.management("netconf")) as client:
        with client.locked("candidate"):
            client.edit_config(config_xml(rule_xml(ONE)), target="candidate")
            client.validate()
            assert agent.dataplane.rules == ()
            client.commit(confirmed=True, timeout="60", persist="token")
        client.commit(persist_id="token")
        with pytest.raises(RPCError, match="no commit awaits"):
            client.cancel_commit(persist_id="token")
        assert rules_from_xml(client.get().xml, installed=True) == agent.dataplane.rules == (ONE,)


@pytest.mark.parametrize("version", ["1.0", "1.1"])
def test_scrapli_over_openssh_is_served_in_both_framings(agent, version):
    require("ssh", "openssh-client")
    way = agent.management("netconf")
    candidate = DatastoreType.CANDIDATE
    with scrapli.Netconf(
        way.host,
        port=way.port,
        options=scrapli.NetconfOptions(preferred_version=Version(version)),
        auth_options=scrapli.AuthOptions(way.username, private_key_path=way.key_file),
        session_options=scrapli.SessionOptions(operation_timeout_s=60),
        transport_options=scrapli.TransportBinOptions(
            known_hosts_path=way.known_hosts_file, enable_strict_key=True
        ),
    ) as client:
        replies = [
            client.lock(target=candidate),
            client.edit_config(config=policy_xml(rule_xml(ONE)), target=candidate),
            client.validate(source=candidate),
            client.raw_rpc(confirmed_commit()),
            client.commit(),
            client.edit_config(config=policy_xml(rule_xml(TWO)), target=candidate),
            client.raw_rpc(confirmed_commit(persist="abc")),
            client.cancel_commit(persist_id="abc"),
            client.unlock(target=candidate),
            client.get_config(filter_=policy_xml("")),
        ]
        assert client.unlock(target=candidate).failed
    assert [reply.result for reply in replies if reply.failed] == []
    assert rules_from_xml(replies[-1].result) == agent.dataplane.rules == (ONE,)


def test_requests_piped_through_ssh_are_all_answered(agent):
    way = agent.management("netconf")
    hello = f'<hello xmlns="{NC}"><capabilities><capability>urn:ietf:params:netconf:base:1.0</capability>'
    calls = [f'<rpc xmlns="{NC}" message-id="7">{body}</rpc>' for body in (edit(rule_xml(ONE)), COMMIT)]
    options = ["-F", "none", "-o", "BatchMode=yes", "-o", f"UserKnownHostsFile={way.known_hosts_file}"]
    login = ["-i", way.key_file, "-p", str(way.port), f"{way.username}@{way.host}"]
    done = subprocess.run(
        [require("ssh", "openssh-client"), *options, *login, "-s", "netconf"],
        input="]]>]]>\n".join([hello + "</capabilities></hello>", *calls, ""]),
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert (done.returncode, done.stdout.count("<ok/>")) == (0, 2)
    assert agent.dataplane.rules == (ONE,)


def test_edit_operations(session):
    session.ok(edit(rule_xml(ONE, "create") + rule_xml(TWO)))
    assert session.error(edit(rule_xml(ONE, "create"))) == "data-exists"
    session.ok(edit(rule_xml(replace(ONE, dscp=(10,), lists=(LabelList(9, ()),)))))
    merged = replace(ONE, dscp=(10, 46), lists=(LabelList(9, (16002, 16004)), LabelList(1, ())))
    assert held(session, "candidate") == (merged, TWO)
    session.ok(edit(rule_xml(ONE, "replace") + rule_xml(TWO, "delete")), edit(rule_xml(TWO, "remove")))
    assert session.error(edit(rule_xml(TWO, "delete"))) == "data-missing"
    assert (held(session, "candidate"), held(session)) == ((ONE,), ())
    session.ok(DISCARD)
    assert held(session, "candidate") == ()


def test_default_operations_and_test_only(session):
    none, whole = (f"<default-operation>{name}</default-operation>" for name in ("none", "replace"))
    session.ok(edit(rule_xml(ONE) + rule_xml(TWO)), edit(rule_xml(ONE), "theirs"))
    session.ok(edit(rule_xml(rule(1, weight=7)) + rule_xml(TWO, "delete"), options=none))
    session.ok(edit(rule_xml(TWO), options="<test-option>test-only</test-option>"))
    assert held(session, "candidate") == (ONE,)
    assert session.error(edit(rule_xml(rule(3), "merge"), "absent", options=none)) == "data-missing"
    session.ok(edit(rule_xml(TWO), options=whole), COMMIT)
    assert held(session) == (TWO,)
    assert get(session, policy_xml("", "theirs")).find(".//{*}policy") is None


@pytest.mark.parametrize(
    ("rules", "tag"),
    [
        ("<rule><sequence-id>x</sequence-id></rule>", "invalid-value"),
        ("<rule><sequence-id>4294967296</sequence-id></rule>", "invalid-value"),
        ("<rule><config/></rule>", "missing-element"),
        ("<rule><sequence-id>5</sequence-id><colour/></rule>", "unknown-element"),
        ("<rule><sequence-id>5</sequence-id><srte/></rule>", "unknown-namespace"),
        ("<rule><sequence-id>5</sequence-id><state/></rule>", "invalid-value"),
        (
            "<rule><sequence-id>5</sequence-id><config><sequence-id>6</sequence-id></config></rule>",
            "invalid-value",
        ),
        (rule_xml(rule(5), "shred"), "bad-attribute"),
        (rule_xml(rule(5, dscp=(64,))), "invalid-value"),
        (rule_xml(rule(5, prefix="10.0.0.0/8; flush ruleset")), "invalid-value"),
    ],
)
def test_an_edit_with_one_fault_changes_nothing(session, rules, tag):
    assert session.error(edit(rule_xml(ONE) + rules)) == tag
    assert held(session, "candidate") == ()


def test_others_policies_are_kept_and_not_installed(agent, session):
    theirs = (
        "<rule><sequence-id>1</sequence-id><config><description>a &lt;b&gt; &amp; ü</description></config>"
        "<ipv6><config><source-address>2001:db8::/32</source-address></config></ipv6>"
        "<action><config><discard>true</discard></config></action></rule>"
    )
    session.ok(edit(theirs, "$(theirs)", "running"))
    before = etree.tostring(get(session, policy_xml("", "$(theirs)")))
    session.ok(edit(rule_xml(ONE)), COMMIT)
    assert agent.dataplane.rules == (ONE,)
    assert etree.tostring(get(session, policy_xml("", "$(theirs)"))) == before
    assert etree.fromstring(before).findtext(".//{*}description") == "a <b> & ü"


def test_subtree_filters(agent, session):
    session.ok(edit(rule_xml(ONE) + rule_xml(TWO) + rule_xml(rule(3, dscp=(10, 12)))), COMMIT)
    keys = "".join(f"<rule><sequence-id>{number}</sequence-id></rule>" for number in (1, 2, 99))
    assert rules_from_xml(get(session, policy_xml(keys))) == (ONE, TWO)
    by_content = get(
        session, policy_xml("<rule><ipv4><config><dscp-set>12</dscp-set></config></ipv4></rule>")
    )
    assert [(found.sequence, found.lists) for found in rules_from_xml(by_content)] == [(3, ())]
    counters = get(session, policy_xml("<rule><state><matched-pkts/></state></rule>"))
    assert set(state_from_xml(counters).rules) == {1, 2, 3}
    assert counters.find(".//{*}matched-octets") is None
    links = "<interfaces><interface><state><oper-status>DOWN</oper-status></state></interface></interfaces>"
    assert len(get(session, links)) == 0
    agent.dataplane.set_interface("eth2", False)
    assert list(state_from_xml(get(session, links)).interfaces) == ["eth2"]
    assert len(get(session, "")) == len(get(session, f'<interfaces xmlns="{NI}"/>')) == 0


def test_state_is_read_from_the_data_plane_and_an_empty_commit_repairs_it(agent, session):
    session.ok(edit(rule_xml(ONE) + rule_xml(TWO)), COMMIT)
    assert rules_from_xml(session.call("<get/>"), installed=True) == (ONE, TWO)
    agent.dataplane.rules = (rule(1, weight=200), rule(8))
    reply = session.call("<get/>")
    assert rules_from_xml(reply, installed=True) == agent.dataplane.rules
    assert rules_from_xml(reply)[:2] == (ONE, TWO)
    session.ok(COMMIT)
    assert agent.dataplane.rules == (ONE, TWO)


def test_locks_keep_others_out_and_go_with_their_session(connect):
    first, second = connect(), connect()
    first.ok(lock("candidate"), edit(rule_xml(ONE)))
    denied = second.call(lock("candidate"))
    assert (denied.findtext(".//{*}error-tag"), denied.findtext(".//{*}session-id")) == (
        "lock-denied",
        first.id,
    )
    for operation in (edit(""), edit("", target="running"), COMMIT, DISCARD, lock("candidate", "unlock")):
        assert second.error(operation) == "in-use"
    first.close()
    eventually(lambda: second.error(lock("candidate")) is None)
    assert held(second, "candidate") == ()


def test_a_changed_candidate_cannot_be_locked(connect):
    connect().ok(edit(rule_xml(ONE)))
    other = connect()
    assert other.error(lock("candidate")) == "lock-denied"
    other.ok(DISCARD, lock("candidate"))


def test_kill_session_frees_its_lock_and_reverts_its_commit(agent, connect):
    victim, killer = connect(), connect()
    victim.ok(lock("running"), edit(rule_xml(ONE)), confirmed_commit())
    assert (
        killer.error(f"<kill-session><session-id>{killer.id}</session-id></kill-session>") == "invalid-value"
    )
    killer.ok(f"<kill-session><session-id>{victim.id}</session-id></kill-session>", lock("running"))
    assert victim.receive() is None
    assert agent.dataplane.rules == ()


@pytest.mark.parametrize("ending", ["timeout", "disconnect", "close-session", "cancel", "restart"])
def test_an_unconfirmed_commit_reverts(agent, connect, ending):
    session = connect()
    session.ok(edit(rule_xml(ONE)), COMMIT, edit(rule_xml(TWO)), confirmed_commit())
    session.ok(edit(rule_xml(ONE, "delete")), confirmed_commit())
    assert agent.dataplane.rules == (TWO,)
    {
        "timeout": lambda: session.ok(confirmed_commit(1)),
        "disconnect": session.close,
        "close-session": lambda: session.ok("<close-session/>"),
        "cancel": lambda: session.ok("<cancel-commit/>"),
        "restart": agent.restart,
    }[ending]()
    eventually(lambda: agent.dataplane.rules == (ONE,))
    later = connect()
    assert held(later) == held(later, "candidate") == (ONE,)


def test_a_persistent_commit_outlives_its_session_and_needs_its_id(agent, connect):
    first, second = connect(), connect()
    first.ok(edit(rule_xml(ONE)), confirmed_commit(persist="abc"), "<close-session/>")
    assert second.error(COMMIT) == second.error("<cancel-commit/>") == "in-use"
    assert second.error("<commit><persist-id>abd</persist-id></commit>") == "invalid-value"
    second.ok("<commit><persist-id>abc</persist-id></commit>")
    assert second.error("<cancel-commit><persist-id>abc</persist-id></cancel-commit>") == "invalid-value"
    agent.dataplane.rules = ()
    agent.restart()
    assert agent.dataplane.rules == (ONE,)


def test_copy_config_and_what_is_not_offered(agent, session):
    source = f"<source>{config_xml(rule_xml(ONE))}</source>"
    session.ok(
        f"<validate>{source}</validate>", f"<copy-config><target><running/></target>{source}</copy-config>"
    )
    assert agent.dataplane.rules == (ONE,)
    assert (
        session.error(lock("running", "delete-config")) == session.error(lock("startup")) == "invalid-value"
    )
    assert session.error("<reboot/>") == "operation-not-supported"
    assert session.error('<get><filter type="xpath" select="/"/></get>') == "operation-not-supported"


def test_a_reply_repeats_the_requests_attributes(session):
    session.send(f'<rpc xmlns="{NC}" xmlns:x="urn:x" message-id="a&amp;&quot;" x:user="ü">{DISCARD}</rpc>')
    assert session.receive().attrib == {"message-id": 'a&"', "{urn:x}user": "ü"}
