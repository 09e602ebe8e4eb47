import csv
import json

import pytest

from pathloom.simulation import experiment

OWN = """\
version: 1
study: tebro
network: network.yaml
traffic: traffic.csv
duration: 20m
flow_sizes: [200M]
methods: [periodic-1h, pathloom]
sweep: {change_budget: [0, 2]}
"""


def test_a_built_in_study_repeats_and_says_that_its_network_is_a_stand_in(cli):
    first = cli("simulate", "service-grade", "--seed", 3, "--workers", 1, "--json").json
    assert list(first["methods"]) == ["shortest-paths", "move-everything", "service-grade", "pathloom"]
    assert "stands in for" in first["notes"][0]
    shown = cli("simulate", "service-grade", "--seed", 3, "--workers", 1).out
    assert f"{first['methods']['pathloom']['mlu_gap']:.2%}" in shown


def test_an_operators_study_with_a_sweep_and_its_files(cli, example, tmp_path):
    (example / "study.yaml").write_text(OWN)
    out = tmp_path / "new" / "results"
    found = cli("simulate", example / "study.yaml", "--seeds", 2, "--out", out, "--workers", 1, "--json").json
    assert found == json.loads((out / "tebro.json").read_text())
    assert found["seeds"] == [1, 2]
    frozen, free = (point["methods"] for point in found["sweeps"]["change_budget"])
    assert frozen["pathloom"]["changes_per_minute"] == 0 < free["pathloom"]["changes_per_minute"]
    rows = csv.DictReader((out / "tebro.csv").read_text().splitlines())
    key = ("", "pathloom", "mean_mlu")
    mlus = [float(row["value"]) for row in rows if (row["setting"], row["method"], row["metric"]) == key]
    assert sorted(mlus) == found["spread"]["pathloom"]["mean_mlu"]
    assert (out / "tebro.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("text", "causes"),
    [
        ("period: 5m\n", ["'study' is missing"]),
        ("- tebro\n", ["expected one mapping"]),
        ("study: tebr\n", ["study.yaml:1: unknown study 'tebr'; did you mean 'tebro'"]),
        (
            "study: tebro\nperoid: 5m\nload: 0\nmethods: [ospf]\n",
            ["study.yaml:2: unknown key 'peroid'", "study.yaml:3: load", "study.yaml:4: unknown method"],
        ),
        (
            "study: robust\nsweep:\n  overlap: [0]\n  q: [1]\n",
            ["study.yaml:3: sweep: overlap", "study.yaml:4:"],
        ),
        ("study: robust\nclasses: [{name: x, best_effort: yes, survive: 1}]\n", ["no protection"]),
        ("study: qvr\nclasses: [{name: x, survive: 1}]\n", ["every class is a tenant"]),
        ("study: tebro\nqos2_share: 20%\nclasses: [{name: x}]\n", ["classes or qos2_share"]),
        ("study: qvr\nnetwork: ~absent/network.yaml\n", ["~absent"]),
        ("study: qfa\ntraffic: t.csv\n", ["takes no traffic file"]),
        ("study: qvr\nnetwork: absent.yaml\n", ["absent.yaml"]),
    ],
)
def test_a_bad_study_file(cli, tmp_path, text, causes):
    (tmp_path / "study.yaml").write_text(text)
    errors = cli("simulate", tmp_path / "study.yaml", code=2).err
    assert [cause for cause in causes if cause not in errors] == []


def test_an_unknown_name(cli):
    assert "did you mean 'robust'" in cli("simulate", "robus", code=2).err


def test_without_topohub_the_remedy_is_named(cli, monkeypatch):
    monkeypatch.setattr(experiment, "find_spec", lambda name: None)
    assert "pip install 'pathloom[topohub]'" in cli("simulate", "qvr", code=2).err
