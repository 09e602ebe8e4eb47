"""An experiment as independent trials: one method with one set of settings and one seed.

Every method meets the same flows and failures for a seed.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from pathloom.simulation.experiment import STUDIES, Experiment
from pathloom.simulation.results import Comparison, Results
from pathloom.simulation.study import Figures, Inputs, Settings


@dataclass(frozen=True, slots=True)
class Trial:
    """One run: a method of a study, with its settings and a seed."""

    study: str
    method: str
    settings: Settings
    seed: int

    @property
    def key(self) -> tuple[str, int, str]:
        """The same for trials whose settings have the same values, stated or not."""
        return self.method, self.seed, repr(self.settings)


def run_trial(inputs: Inputs, trial: Trial) -> Figures:
    return STUDIES[trial.study].methods[trial.method].run(trial.settings, inputs, trial.seed)


class Trials:
    """The distinct trials of an experiment. One that several points of the sweeps share is run once."""

    def __init__(self, experiment: Experiment, seeds: tuple[int, ...]) -> None:
        self._experiment, self._seeds = experiment, seeds
        variants = [experiment.settings, *(s for swept in experiment.sweeps.values() for s in swept.values())]
        slowest_first = experiment.methods[::-1]
        every = (trial for method in slowest_first for one in variants for trial in self._of(method, one))
        self.distinct = list({trial.key: trial for trial in every}.values())

    def results(self, figures: Sequence[Figures]) -> Results:
        """From the figures of each of `distinct`."""
        experiment = self._experiment
        done = {trial.key: own for trial, own in zip(self.distinct, figures, strict=True)}

        def compare(settings: Settings) -> Comparison:
            return {m: [done[trial.key] for trial in self._of(m, settings)] for m in experiment.methods}

        sweeps = {key: {v: compare(s) for v, s in swept.items()} for key, swept in experiment.sweeps.items()}
        return Results(experiment, self._seeds, compare(experiment.settings), sweeps)

    def _of(self, method: str, settings: Settings) -> list[Trial]:
        study, base = self._experiment.study, self._experiment.settings
        settings = settings.model_copy(
            update={key: getattr(base, key) for key in study.methods[method].ignores}
        )
        return [Trial(study.name, method, settings, seed) for seed in self._seeds]
