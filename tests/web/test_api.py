import json
from concurrent.futures import ThreadPoolExecutor

import pytest
from fastapi.testclient import TestClient
from prometheus_client.parser import text_string_to_metric_families

from pathloom.web.app import create_app
from tests.controller.service.bench import bench_in, eventually, intent

ONOS = {
    "type": "PointToPointIntent",
    "appId": "org.onosproject.cli",
    "key": "x",
    "ingressPoint": {"device": "a", "port": "1"},
    "egressPoint": {"device": "d", "port": "1"},
    "selector": {"criteria": [{"type": "IP_DSCP", "ipDscp": 1}]},
    "constraints": [{"type": "WaypointConstraint", "waypoints": ["c"]}],
}


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    with bench_in(tmp_path_factory.mktemp("api")) as bench:
        yield bench


@pytest.fixture(scope="module")
def client(bench):
    with bench.controller(reoptimise={"mode": "off"}) as controller:
        app = create_app(controller, "token")
        yield TestClient(app, "http://127.0.0.1/api/v1", headers={"Authorization": "Bearer token"})


@pytest.fixture
def api(client):
    """Left as it was found: without intents or uploads."""
    yield client
    client.delete("/traffic")
    for row in client.get("/intents").json()["intents"]:
        client.delete(f"/intents/{row['name']}?purge=true&wait=60")
    assert client.get("/intents").json() == {"intents": []}


@pytest.mark.parametrize(
    "body",
    [
        pytest.param(
            "version: 1\nintents:\n- {name: x, from: a, to: d, match: {dscp: 1}, via: c}", id="file"
        ),
        pytest.param(json.dumps([intent("x", 1, via=["c"])]), id="list"),
        pytest.param(json.dumps(intent("x", 1, via=["c"])), id="one"),
        pytest.param(json.dumps(ONOS), id="ONOS"),
    ],
)
def test_each_shape_of_submission_reaches_the_routers(bench, api, body):
    reply = api.post("/intents?wait=60", content=body)
    assert (reply.status_code, reply.headers["Location"]) == (202, "/api/v1/intents/x")
    (row,) = api.get("/intents?state=INSTALLED").json()["intents"]
    assert (row["name"], row["from"], row["to"]) == ("x", "a", "d")
    assert row["delay_ms"] == pytest.approx(10, abs=0.01)
    assert bench.waypoints(1) == ["c"]
    assert api.delete("/intents/x?wait=60").json()["state"] == "WITHDRAWN"
    assert bench.waypoints(1) == []


def test_a_name_with_a_slash_can_be_followed(api):
    location = api.post("/intents?wait=60", json=intent("shop/é <1>", 1)).headers["Location"]
    details = api.get(location.removeprefix("/api/v1")).json()
    assert details["intent"]["name"] == "shop/é <1>"
    assert details["history"][-1]["state"] == "INSTALLED"


def test_a_dry_run_changes_nothing(bench, api):
    revision = bench.store.head_number()
    reply = api.post(
        "/intents?dry_run=true", json=[intent("ok", 1), intent("late", 2, max_delay="1ms")]
    ).json()
    assert [(each["name"], each["admitted"]) for each in reply["intents"]] == [("ok", True), ("late", False)]
    assert len(reply["diff"]["added"]) == 1
    assert (api.get("/intents").json()["intents"], bench.store.head_number()) == ([], revision)


def test_faults_come_with_their_lines(api):
    reply = api.post(
        "/intents", content="- {name: x, from: a, to: z}\n- {name: y, from: a, to: d, colour: 1}"
    )
    assert reply.status_code == 400
    assert [fault["line"] for fault in reply.json()["faults"]] == [1, 2]
    reply = api.post("/intents", content='[\n{"name": "x", "from": "a", "to": "z"}]')
    assert [fault["line"] for fault in reply.json()["faults"]] == [2]


@pytest.mark.parametrize(
    ("method", "path", "body", "status"),
    [
        ("POST", "/intents", b"", 400),
        ("POST", "/intents", b"\x00\xff{", 400),
        ("POST", "/intents", b"3", 400),
        ("POST", "/intents", b'{"name": "x", "from": "a", "to": "b", "to": "d"}', 400),
        ("POST", "/intents?wait=nan", json.dumps(ONOS), 400),
        ("POST", "/intents?dryrun=true", json.dumps(ONOS), 400),
        ("GET", "/intents?state=HAPPY", None, 400),
        ("GET", "/intents/nobody", None, 404),
        ("DELETE", "/intents/nobody", None, 404),
        ("PUT", "/traffic", b"source,destination,bandwidth\na,z,1G", 400),
        ("PUT", "/traffic?lasting=soon", b"source,destination,bandwidth\na,d,1G", 400),
        ("PUT", "/traffic", b'[{"from": "a", "to": "z", "bandwidth": 1}]', 400),
        ("PUT", "/traffic", b'[{"from": "a", "source": "b", "to": "d", "bandwidth": 1}]', 400),
        ("PUT", "/traffic", b'{"a": {"d": 1}}', 400),
        ("POST", "/plan", b'{"gaps": 1}', 400),
        ("POST", "/commit", b"[]", 400),
        ("POST", "/commit", b'{"policies": []}', 400),
        ("POST", "/commit?confirm=30d", None, 400),
        ("POST", "/confirm", None, 409),
        ("POST", "/rollback?revision=9999", None, 400),
        ("POST", "/rollback", b'{"revison": 1}', 400),
        ("GET", "/history/9999", None, 404),
        ("GET", "/whatif?link=a-z", None, 400),
        ("GET", "/proposal", None, 404),
        ("GET", "/nothing", None, 404),
        ("PATCH", "/plan", None, 405),
    ],
)
def test_errors_are_json(api, method, path, body, status):
    reply = api.request(method, path, content=body)
    assert reply.status_code == status, reply.text
    assert reply.json().keys() == {"error", "faults"}


def test_upload_plan_commit_and_roll_back(bench, api):
    assert api.put("/traffic", content="source,destination,bandwidth\na,d,12G").json()["total_bps"] == 12e9
    assert api.get("/traffic").json()["source"] == "uploaded"
    first, *_, last = api.get("/frontier").json()["points"]
    assert (first["changes"], first["mlu"], last["changes"]) == (0, pytest.approx(1.2), 1)

    assert api.post("/plan", json={"max_changes": 0}).json()["diff"]["changes"] == 0
    plan = api.post("/plan").json()
    assert (plan["diff"]["changes"], bench.waypoints(None)) == (1, [])
    revision = api.post("/commit?message=spread", json=plan).json()["revision"]
    assert bench.waypoints(None) == ["b", "c", "e"]
    assert api.get("/plan").json()["policies"] == plan["policies"]
    assert api.get(f"/history/{revision}").json()["diff"]["added"] == plan["policies"]
    assert api.get("/view").json()["history"][0]["message"] == "spread"
    assert api.get("/whatif?link=a-b").json()["after"]["mlu"] == pytest.approx(0.6, abs=0.01)
    assert api.post("/commit", json=plan).status_code == 409

    assert api.post("/rollback").json()["revision"] == revision + 1
    assert bench.waypoints(None) == []


def test_an_unconfirmed_commit_can_be_undone(bench, api):
    api.put("/traffic", content="source,destination,bandwidth\na,d,12G")
    assert api.post("/commit", json={"confirm": "5m"}).json()["confirm_by"]
    assert api.get("/status").json()["on_trial"]
    assert bench.waypoints(None) == ["b", "c", "e"]
    assert api.post("/rollback").status_code == 200
    assert bench.waypoints(None) == []


@pytest.mark.parametrize(
    "body",
    [
        '[{"source": "a", "destination": "d", "bandwidth": "2G"}]',
        "- {from: a, to: d, bandwidth: 2G}".encode("utf-16"),
        "# peak hour\n- {from: a, to: d, bandwidth: 2G}",
        "demands:\n- {from: A, to: d, bandwidth: 1G}\n- {from: a, to: d, bandwidth: 1G}",
    ],
)
def test_traffic_in_yaml_or_json(api, body):
    assert api.post("/traffic", content=body).status_code == 200
    shown = api.get("/traffic").json()
    assert shown["demands"] == [{"from": "a", "to": "d", "bandwidth_bps": 2e9}]
    assert api.put("/traffic", json=shown).json()["total_bps"] == 2e9


def test_an_upload_runs_out(api):
    api.put("/traffic?lasting=0s", content="source,destination,bandwidth\na,d,12G")
    assert api.get("/traffic").json()["source"] == "declared"


def test_topology_and_metrics_follow_the_network(bench, api):
    api.post("/intents?wait=60", json=[intent("x", 1), intent("y", 2, max_delay="1ms")])
    bench.set_link("a-e", False)
    try:
        links = eventually(
            lambda: [each for each in api.get("/topology").json()["links"] if each["state"] != "up"]
        )
        families = text_string_to_metric_families(api.get("http://127.0.0.1/metrics").text)
    finally:
        bench.set_link("a-e", True)
    eventually(lambda: not api.get("/status").json()["down"] and not bench.store.head().failed)
    assert {each["name"] for each in links} == {"a-e"}
    values = {
        (each.name, *each.labels.values()): each.value for family in families for each in family.samples
    }
    assert values["pathloom_intents", "INSTALLED"] == values["pathloom_intents", "FAILED"] == 1
    assert values["pathloom_links_down",] == 1
    assert values["pathloom_commits_total", "commit", "done"] >= 1


def test_many_clients_at_once(bench, api):
    def work(number):
        assert api.post("/intents", json=intent(f"x{number}", number, bandwidth="1M")).status_code == 202
        for path in ("/intents", "/status", "/plan", "/view"):
            assert api.get(path).status_code == 200
        if number % 2:
            assert api.delete(f"/intents/x{number}").status_code == 202

    with ThreadPoolExecutor(6) as clients:
        list(clients.map(work, range(1, 13)))
    wanted = {f"x{number}": "WITHDRAWN" if number % 2 else "INSTALLED" for number in range(1, 13)}
    eventually(lambda: {row["name"]: row["state"] for row in api.get("/intents").json()["intents"]} == wanted)
    assert sorted(rule.dscp[0] for rule in bench.farm["a"].dataplane.rules) == [2, 4, 6, 8, 10, 12]


def test_planning_options_are_parameters_or_a_body(api):
    def limits(response):
        return response.json()["basis"]["limits"]

    asked = limits(api.post("/plan?target=80%25&max_stretch=10ms&fresh=true", json={"target": "none"}))
    assert (asked["target"], asked["max_stretch"], asked["fresh"]) == (None, "10ms", True)
    assert limits(saved := api.post("/plan?target=0.7"))["target"] == 0.7
    assert "no planning options" in api.post("/commit?target=0.5", content=saved.content).json()["error"]
    for method, route in (("POST", "plan"), ("POST", "commit"), ("GET", "frontier"), ("GET", "whatif")):
        refused = api.request(method, f"/{route}?target=80")
        assert refused.status_code == 400 and "write 80%" in refused.json()["error"]
