import csv
import io
from collections import Counter

import pytest

from pathloom.cli.sheets import csv_text


@pytest.fixture
def submitted(cli, example):
    cli("-C", example, "submit", example / "intents.yaml")
    return example


def test_a_sweep_shows_the_traffic_cut_off_that_ranks_a_failure_first(cli, tmp_path):
    (tmp_path / "network.yaml").write_text(
        "defaults: {capacity: 10G}\nnodes: {a: {}, b: {}, c: {}, stub: {}}\n"
        "links: [{ends: [a, b]}, {ends: [b, c]}, {ends: [a, c]}, {ends: [c, stub]}]\n"
    )
    (tmp_path / "traffic.csv").write_text("source,destination,bandwidth\na,stub,2G\n")
    headers, worst, other, *_ = cli("-C", tmp_path, "whatif", "--no-replan").out.splitlines()[1:]
    assert headers.endswith("cut off") and worst.endswith("2 Gbit/s") and "bit/s" not in other


def test_one_failure_before_and_after(cli, submitted):
    plan = cli("-C", submitted, "plan", "--json").json
    report = cli("-C", submitted, "whatif", "--srlg", "gotthard", "--json").json
    (scenario,) = report["scenarios"]
    assert report["mlu"] == plan["mlu"]
    assert "voice" in report["broken"]
    assert (
        scenario["after"]["mlu"]
        < scenario["before"]["mlu"]
        == scenario["before"]["worst_links"][0]["utilization"]
    )
    shown = cli("-C", submitted, "whatif", "--srlg", "gotthard", "--check", code=3).out
    assert "Before the controller replans" in shown
    assert "voice" in shown


def test_the_default_is_a_sweep_that_the_protected_intent_survives(cli, submitted):
    plan = cli("-C", submitted, "plan", "--json").json
    report = cli("-C", submitted, "whatif", "--no-replan", "--workers", 1, "--json").json
    failed = {name for one in report["scenarios"] for name in one["scenario"]["links"]}
    assert failed == {link["name"] for link in plan["links"]}
    assert report["broken"]
    assert "payments" not in report["broken"]
    assert "and 2 more" not in cli("-C", submitted, "whatif", "--no-replan", "--workers", 1, "--all").out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("--link", "ams-frb"), "did you mean 'ams-fra'"),
        (("--scale", "-1"), "zero or more"),
        (("--workers", "2", "--scheduler", "tcp://127.0.0.1:1"), "does not go with"),
    ],
)
def test_bad_scenarios(cli, example, arguments, cause):
    assert cause in cli("-C", example, "whatif", *arguments, code=2).err


def test_the_match_action_table_fills_every_bucket(cli, submitted):
    table = cli("-C", submitted, "export", "--format", "match-action", "--digits", 3).out
    rows, buckets = list(csv.DictReader(io.StringIO(table))), Counter()
    for row in rows:
        buckets[row["headend"], row["prefix"], row["dscp"]] += int(row["buckets"])
    assert set(buckets.values()) == {1000}
    assert {row["intents"] for row in rows if row["priority_bit"] == "1"} == {"voice"}
    cli("-C", submitted, "export", "--digits", 3, "--out", submitted / "table.csv")
    assert (submitted / "table.csv").read_text() == table
    assert len(cli("-C", submitted, "export", "--json").json["entries"]) == len(buckets)


def test_an_export_never_replaces_an_input(cli, example):
    matrix = (example / "traffic.csv").read_text()
    cli("-C", example, "export", "--out", "traffic.csv", code=2)
    assert (example / "traffic.csv").read_text() == matrix


def test_a_name_is_no_formula():
    assert csv_text([["=cmd()", 'a,"b', -1]]) == '\'=cmd(),"a,""b",-1\n'
