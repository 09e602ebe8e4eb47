"""Study files, and the trials that they call for."""

import re
from pathlib import Path

import pytest

from pathloom.simulation.experiment import STUDIES, Files, load_experiment
from pathloom.simulation.trials import Trials

DOCS = Path(__file__).parents[2] / "docs"


def experiment(folder, text, **options):
    (folder / "study.yaml").write_text(text)
    return load_experiment(str(folder / "study.yaml"), Files(), **options)


@pytest.mark.parametrize(("stated", "load"), [("", "given"), ("Load: 0.7", 0.7)])
def test_a_given_matrix_is_scaled_only_to_a_stated_load(example, stated, load):
    text = f"study: tebro\nnetwork: network.yaml\ntraffic: traffic.csv\n{stated}"
    assert experiment(example, text).settings.load == load


@pytest.mark.parametrize("name", STUDIES)
def test_every_built_in_sweep_is_valid(name):
    sweeps = load_experiment(name, Files(), full=True).sweeps
    assert {key: tuple(points) for key, points in sweeps.items()} == STUDIES[name].sweeps


def test_a_trial_runs_once_however_many_points_need_it():
    trials = Trials(load_experiment("robust", Files(), full=True), (1,)).distinct
    methods = [trial.method for trial in trials]
    # Four periods and three overlaps, with one point in common. cspf has no period, and pathloom no overlap.
    assert [methods.count(method) for method in ("cspf", "robust", "pathloom")] == [3, 6, 4]


def test_the_documented_study_is_valid_and_its_classes_rule_out_a_built_in_sweep(example):
    text = re.search("```yaml\n(.*?)```", (DOCS / "simulate.md").read_text(), re.DOTALL)[1]
    found = experiment(example, text, full=True)
    assert found.sweeps.keys() == STUDIES["tebro"].sweeps.keys() - {"qos2_share"}
    assert list(found.sweeps["change_budget"]) == ["0.05", "0.2", "1"]
