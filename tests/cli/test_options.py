"""Planning options: as flags, and under `planning:` where they last."""

import json

import jsonschema
import pytest
import yaml

from pathloom import api
from pathloom.controller.planning import Method
from pathloom.network.load import load_network
from pathloom.network.model import Network
from pathloom.network.planning import KEYS
from pathloom.te_engine import planner
from pathloom.te_engine.model.options import PlanOptions
from tests.controller.square import NETWORK, write_square

FILES = ("--network", "network.yaml", "--traffic", "traffic.csv")
SECTION = (
    "{target: 70%, max_stretch: 10 ms, Prefer: Delay, failures: single, solver: highs, gap: 2%, "
    "time_limit: 1m, max_segments: 3, max_lists: 4, max_policies: 5, max_changes: 6, tunnels: 3, overlap: 2, "
    "strategy: optimal}"
)
OPTIONS = PlanOptions("highs", 3, 5, 6, 4, 0.02, 60, 3, 2, 0.7, "10ms", "delay", "single")


def lasting(folder, section):
    (folder / "network.yaml").write_text(f"planning: {section}\n{NETWORK}")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(write_square(tmp_path))
    return tmp_path


@pytest.fixture
def used(monkeypatch):
    """The options of each plan that the engine made."""
    seen, plan = [], planner.plan

    def spy(problem, options, *more):
        seen.append(options)
        return plan(problem, options, *more)

    monkeypatch.setattr(planner, "plan", spy)
    return seen


def test_the_keys_have_the_engines_defaults():
    defaults = {name: key.default for name, key in KEYS.items()}
    assert Method.of(Network("n", (), ()), defaults) == ("optimal", PlanOptions())


@pytest.mark.parametrize(
    "command",
    [("plan",), ("plan", *FILES), ("diff",), ("drain", "a-c", "--dry-run"), ("whatif", "--link", "a-c")],
    ids=" ".join,
)
def test_every_plan_has_the_options_of_the_file(cli, folder, used, command):
    lasting(folder, SECTION)
    cli(*command)
    assert used[0] == OPTIONS and {options.target for options in used} == {0.7}


def test_flags_win_even_at_their_defaults_and_none_lifts_a_limit(cli, folder, used):
    lasting(folder, SECTION)
    lifted = ("target", "max-stretch", "time-limit", "max-segments", "max-policies", "max-changes", "tunnels")
    defaults = "--prefer balanced --failures none --solver auto --gap 1% --max-lists 8 --overlap 1"
    cli("plan", *defaults.split(), *(f"--{name}=none" for name in lifted))
    cli("plan", "--max-stretch", "1.5", "--fresh")
    assert used[0] == PlanOptions()
    assert (used[1].max_stretch, used[1].fresh, used[1].target) == (1.5, True, 0.7)


def test_given_options_replace_those_of_the_file(folder, used):
    lasting(folder, SECTION)
    api.plan("network.yaml", traffic="traffic.csv")
    api.plan("network.yaml", traffic="traffic.csv", options=PlanOptions(gap=0.05))
    assert used == [OPTIONS, PlanOptions(gap=0.05)]


def test_an_edit_outdates_the_plan_shown_and_the_committed_one_but_is_no_change_of_topology(cli, square):
    def run(*words):
        return cli("-C", square.folder, *words, "--json")

    run("plan")
    lasting(square.folder, "{max_lists: 1}")
    done = run("commit", "--yes")
    assert not done.json["diff"]["added"] and "`planning:` has changed" in done.err  # one list cannot help
    lasting(square.folder, "{}")
    assert len(run("commit", "--yes").json["diff"]["added"]) == 2
    lasting(square.folder, "{solver: highs}")
    assert run("commit", "--yes").json["changed"] is False
    lasting(square.folder, "{max_policies: 0}")
    assert len(run("commit", "--yes").json["diff"]["removed"]) == 2
    run("rollback", "--yes")
    assert len(run("diff").json["removed"]) == 2  # what came back was made under other options


def test_fresh_under_a_change_budget_is_not_ignored_in_silence(cli, square):
    cli("-C", square.folder, "commit", "--yes")
    lasting(square.folder, "{max_changes: 1}")
    assert "--fresh is ignored" in cli("-C", square.folder, "plan", "--fresh").err
    assert "--fresh" not in cli("-C", square.folder, "plan", "--fresh", "--max-changes", "none").err


def test_a_saved_plan_outlasts_an_edit_with_a_warning(cli, folder):
    cli("plan", "--out", "plan.json")
    lasting(folder, "{max_policies: 1}")
    shown = cli("diff", "plan.json", "--json")
    assert len(shown.json["added"]) == 2 and "other options" in shown.err


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("target: 80", "write 80%"),
        ("target: 120%", "up to 100%"),
        ("target: 0", "above 0%"),
        ("max_stretch: 0.5", "a factor is 1 or more"),
        ("max_stretch: 20%", "a delay such as 10ms"),
        ("max-stretch: 2", "did you mean 'max_stretch'"),
        ("prefer: speed", "balanced, policies or delay"),
        ("max_lists: none", "a whole number of 1 or more"),
        ("strategy: optimum", "did you mean 'optimal'"),
        ("fresh: true", "a flag only"),
    ],
)
def test_a_bad_value_is_named_with_its_line(cli, folder, line, cause):
    lasting(folder, f"\n  gap: 1%\n  {line}")
    (fault,) = cli("plan", "--json", code=2).json["faults"]
    assert (fault["file"], fault["line"]) == ("network.yaml", 3) and cause in fault["cause"]


@pytest.mark.parametrize("command", ["plan", "serve"])
def test_a_bad_flag_is_named(cli, folder, command):
    assert "--target: '80' is above 1" in cli(command, "--target", "80", code=2).err


def test_a_rollback_takes_options_only_to_replan(cli, folder):
    assert "--replan" in cli("rollback", "--target", "50%", code=2).err


def test_the_schema_knows_the_section(cli):
    validator = jsonschema.Draft202012Validator(json.loads(cli("schema", "network").out))
    good = {"planning": yaml.safe_load(SECTION.lower()), "nodes": {"a": {"transit": False}}}
    assert validator.is_valid(good) and validator.is_valid({"planning": {"target": None}})
    assert not any(validator.is_valid({"planning": bad}) for bad in ({"prefer": "speed"}, {"fresh": True}))


def test_init_writes_a_target(example):
    assert Method.of(load_network(example / "network.yaml").network).options.target == 0.8
