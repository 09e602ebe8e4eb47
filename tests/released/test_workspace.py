"""A workspace that 0.1.0 wrote opens whole. README.md says what is in it."""

import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from itertools import islice
from pathlib import Path

import httpx
import pytest

import pathloom
from pathloom.lab.credentials import Credentials
from tests.web.serving import events, serving

HERE = Path(__file__).parent
ANSWERS = json.loads((HERE / "answers.json").read_text())
AGENT = Path(sys.executable).with_name("pathloom-agent")


@pytest.fixture
def root(tmp_path):
    """The workspace, with its databases restored and with new keys."""
    root = shutil.copytree(HERE / "workspace", tmp_path / "net")
    state = (root / "state").rename(root / ".pathloom")
    for dump in state.glob("*.sql"):
        with closing(sqlite3.connect(dump.with_suffix(".db"))) as database:
            database.executescript(dump.read_text())
    for path in state.rglob("*.json"):
        path.write_text(path.read_text().replace("WORKSPACE", str(root)))
    routers = list(json.loads((state / "lab/sim.json").read_text())["agents"])
    Credentials.generate(state / "lab/credentials", routers)
    # The recorded ports are no longer ours, so only the fixture `routers` puts this file back.
    (state / "endpoints.json").rename(root / "endpoints.json")
    return root


@pytest.fixture
def routers(root):
    """The agents, started from the settings and the state that they had."""
    lab = root / ".pathloom/lab"
    command = [sys.executable, "-m", "pathloom.lab.sim.daemon", lab]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as agents:
        try:
            ports = json.loads(agents.stdout.readline())["ports"]
            endpoints = json.loads((root / "endpoints.json").read_text())
            credentials = Credentials(lab / "credentials", tuple(ports))
            for name, way in endpoints["nodes"].items():
                way["port"] = ports[name][way["protocol"]]
                credentials.management(name, way["protocol"], way["host"], way["port"])  # trusts its host key
            (root / ".pathloom/endpoints.json").write_text(json.dumps(endpoints))
            yield
        finally:
            agents.kill()


@pytest.fixture
def run(cli, root):
    return lambda command, code=0: cli("-C", root, *command.split(), "--json", code=code).json


def as_recorded(value, recorded):
    """`value` without the keys that have been added since. Prose may be reworded, so it is left out too."""
    if isinstance(value, dict) and isinstance(recorded, dict):
        kept = (key for key in recorded if key in value)
        return {
            key: recorded[key] if key == "warnings" else as_recorded(value[key], recorded[key])
            for key in kept
        }
    if isinstance(value, list) and isinstance(recorded, list) and len(value) == len(recorded):
        return list(map(as_recorded, value, recorded))
    return pytest.approx(value) if isinstance(value, float) else value


def assert_holds(answer, recorded):
    assert as_recorded(answer, recorded) == recorded


def states(intents):
    return {intent["name"]: intent["state"] for intent in intents}


def test_the_history_and_its_diffs_read_as_they_did(run):
    history = run("history --diff")

    actions = [revision["action"] for revision in reversed(history["revisions"])]
    assert actions == ["commit", "commit", "drain", "commit", "commit", "reoptimise"]
    assert_holds(history, ANSWERS["history --diff"])
    assert_holds(run("drain"), ANSWERS["drain"])


def test_intents_keep_their_definitions_and_states_and_edits_stay_staged(run):
    listed = run("intents")

    assert_holds(listed, ANSWERS["intents"])
    expected = {"voice": "INSTALLED", "too-fast": "FAILED", "staged": "INSTALL_REQ", "video": "WITHDRAW_REQ"}
    assert states(listed["intents"]).items() >= expected.items()
    undone = run("discard")
    assert (undone["added"], undone["withdrawn"]) == (["video"], ["staged"])


def test_the_plan_that_was_last_shown_is_still_the_one_to_commit(cli, root):
    result = cli("-C", root, "diff", "--json", code=3)

    assert_holds(result.json, ANSWERS["diff saved-plan.json"])
    assert result.err == cli("-C", root, "diff", "saved-plan.json", "--json", code=3).err


def test_a_new_plan_keeps_the_pin_the_protection_the_slices_and_the_drain(run, root):
    saved = json.loads((root / "saved-plan.json").read_text())

    plan = run("plan --gap 2%", code=3)

    def policy(plan, intent):
        return next(policy for policy in plan["policies"] if intent in policy["intents"])

    assert_holds(policy(plan, "voice"), policy(saved, "voice"))
    assert len(policy(plan, "payments")["segment_lists"]) >= 2
    assert len(plan["slices"]) == 2
    assert [link["load_bps"] for link in plan["links"] if link["name"] == "ams-ber"] == [0, 0]
    refused = [intent["name"] for intent in plan["intents"] if not intent["admitted"]]
    assert refused == ["replication", "too-fast"]


def test_the_routers_show_no_drift_and_take_the_saved_plan_and_a_rollback(run, routers):
    assert_holds(run("show"), ANSWERS["show"])
    assert_holds(run("verify"), {"revision": 6, "clean": True})

    committed = run("commit saved-plan.json --yes", code=3)

    assert committed["revision"] == 7
    assert_holds(committed["diff"], ANSWERS["diff saved-plan.json"])
    assert_holds(run("show"), ANSWERS["show, after the saved plan"])

    assert run("rollback 1 --yes")["revision"] == 8

    assert_holds(run("show"), ANSWERS["show, at revision 1"])
    assert run("verify")["clean"]
    assert not any(run("drain")["drained"].values())


def test_serve_goes_on_with_its_states_events_and_change_budget(root, routers):
    with closing(sqlite3.connect(":memory:")) as database:
        database.executescript((HERE / "workspace/state/serve.sql").read_text())
        rows = database.execute("SELECT id, time, kind, name, details FROM events ORDER BY id").fetchall()
    past = [dict(zip(("id", "time", "kind", "name"), row, strict=False)) | json.loads(row[4]) for row in rows]

    # Time pays the backlog off, so the budget is one that has paid next to nothing since.
    with (
        serving(root, "--average-changes", "0.000000001", token="secret") as (_, announced),
        httpx.Client(
            base_url=f"{announced['url']}/api/v1", headers={"Authorization": "Bearer secret"}, timeout=60
        ) as client,
    ):
        with client.stream("GET", "/events?after=0") as stream:
            assert_holds(list(islice(events(stream), len(past))), past)
        assert states(client.get("/intents").json()["intents"]) == states(ANSWERS["intents"]["intents"]) | {
            "trial": "WITHDRAWN"
        }
        assert client.get("/intents/trial").json()["history"][-1]["state"] == "WITHDRAWN"
        status = client.get("/status").json()
        assert_holds(status, {"revision": 6, "staged": ["staged", "video"], "in_doubt": {}})
        assert status["backlog"] == pytest.approx(ANSWERS["backlog"], abs=0.1)
        answer = client.post("/commit", content=(root / "saved-plan.json").read_bytes())
        assert_holds(answer.json(), {"revision": 7, "changed": True})


def test_the_python_api_opens_it(root, routers):
    with pathloom.Controller(root) as controller:
        assert controller.status("payments").state is pathloom.State.INSTALLED
        assert "21 ms" in controller.status("too-fast").reason


def test_an_agent_accepts_its_configuration_file(root):
    config = root / "linux-agent.json"
    text = config.read_text().replace('"/credentials', f'"{root}/.pathloom/lab/credentials')
    config.write_text(text.replace("/var/lib/pathloom", f"{root}/.pathloom/lab/state/2"))

    checked = subprocess.run([AGENT, "--check", config], capture_output=True, text=True)

    assert checked.returncode == 0, checked.stderr
