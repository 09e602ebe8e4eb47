"""The running controller as its users meet it: a process, HTTP, the command line and the sim lab."""

import httpx

from tests.controller.service.bench import eventually
from tests.web.serving import events, serving

TOKEN = "a-token-for-this-test"
MOST_CHANGES = 2
SETTINGS = f"""\
version: 1
telemetry: {{interval: 0.25s, smoothing: 0.5s}}
reoptimise: {{period: 0.5s, max_changes: {MOST_CHANGES}, min_gain: 5%, average_changes: 0.1, burst: 30h}}
"""


def client(announced):
    headers = {"Authorization": f"Bearer {TOKEN}"}
    return httpx.Client(base_url=announced["url"] + "/api/v1", headers=headers, timeout=60, trust_env=False)


def states(api):
    return {each["name"]: each["state"] for each in api.get("/intents").json()["intents"]}


def at_rest(api):
    status = api.get("/status").json()
    return status["traffic"] == "measured" and status["last_period"] == "unchanged"


def test_submit_fail_shift_kill_restart(cli, lab_example):
    def run(*arguments):
        return cli("-C", lab_example, *arguments, "--json").json

    def lists_on_routers(color):
        return [each["segment_lists"] for each in run("show")["policies"] if each["color"] == color]

    (lab_example / "serve.yaml").write_text(SETTINGS)
    with serving(lab_example, token=TOKEN) as (server, announced), client(announced) as api:
        assert api.post("/intents", content=(lab_example / "intents.yaml").read_bytes()).status_code == 202
        tight = {"name": "tight", "from": "ams", "to": "mil", "match": {"dscp": [5]}, "max_delay": "10ms"}
        assert api.post("/intents", json=tight).status_code == 202
        eventually(lambda: set(states(api).values()) == {"INSTALLED"})
        eventually(lambda: at_rest(api) and api.get("/status").json()["mlu"] < 1)
        color = api.get("/intents/voice").json()["policies"][0]["color"]
        before = lists_on_routers(color)
        assert before

        with api.stream("GET", "/events") as stream:
            run("lab", "fail", "zrh-mil")
            told = events(stream)
            failure = next(each for each in told if each["kind"] == "link")
            assert (failure["name"], failure["state"]) == ("zrh-mil", "down")
            next(each for each in told if each["kind"] == "revision" and each["action"] == "repair")
        assert lists_on_routers(color) != before
        traffic = run("lab", "traffic")
        assert traffic["delivered"] == traffic["sent"]
        eventually(lambda: states(api).items() >= {("payments", "INSTALLED"), ("tight", "FAILED")})
        run("lab", "restore", "zrh-mil")
        eventually(lambda: states(api)["tight"] == "INSTALLED")

        voice = api.get("/intents/voice").json()["policies"]
        (lab_example / "shift.csv").write_text("source,destination,bandwidth\nmad,par,13G\n")
        run("lab", "load", "shift.csv")

        def relieved():
            plan = api.get("/plan").json()
            steered = {
                (each["headend"], each["endpoint"]) for each in plan["policies"] if not each["intents"]
            }
            return ("mad", "par") in steered and plan["mlu"] < 1

        eventually(relieved)
        eventually(lambda: at_rest(api))
        periods = [each for each in api.get("/history").json()["revisions"] if each["action"] == "reoptimise"]
        assert max(each["added"] + each["changed"] + each["removed"] for each in periods) <= MOST_CHANGES
        assert api.get("/intents/voice").json()["policies"] == voice

        known, past = states(api), api.get("/intents/payments").json()["history"]
        backlog = api.get("/status").json()["backlog"]
        late = {"name": "late", "from": "lon", "to": "ber", "match": {"dscp": [9]}, "pinned": True}
        assert api.post("/intents", json=late).status_code == 202
        server.kill()

    with (
        serving(lab_example, "--reoptimise", "off", token=TOKEN) as (server, announced),
        client(announced) as api,
    ):
        eventually(lambda: states(api) == dict.fromkeys([*known, "late"], "INSTALLED"))
        assert api.get("/intents/payments").json()["history"][: len(past)] == past
        assert api.get("/status").json()["backlog"] > backlog / 2 > 0
        assert run("verify")["clean"]
        with api.stream("GET", "/events", headers={"Last-Event-ID": str(failure["id"] - 1)}) as stream:
            assert next(events(stream)) == failure
    assert server.returncode == 0
    log = (lab_example / "serve.log").read_text()
    assert "Traceback" not in log
    assert TOKEN not in log
