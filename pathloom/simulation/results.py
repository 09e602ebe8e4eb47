"""What an experiment found."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

from pathloom.simulation.experiment import Experiment
from pathloom.simulation.study import Figures

FORMAT = 1

Comparison = Mapping[str, Sequence[Figures]]  # for each method, its figures for each seed


@dataclass(frozen=True, slots=True)
class Results:
    """The figures of every method, seed and sweep of an experiment."""

    experiment: Experiment
    seeds: tuple[int, ...]
    main: Comparison
    sweeps: Mapping[str, Mapping[str, Comparison]]  # by setting, then by its value

    @property
    def title(self) -> str:
        count = len(self.seeds)
        seeds = f"seed {self.seeds[0]}" if count == 1 else f"mean and range of {count} seeds"
        return f"{self.experiment.study.name} on {self.experiment.inputs.network.name}, {seeds}"

    def as_json(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "study": self.experiment.study.name,
            "network": self.experiment.inputs.network.name,
            "seeds": list(self.seeds),
            **self._summary(self.main),
            "sweeps": {
                key: [{"value": value, **self._summary(comparison)} for value, comparison in points.items()]
                for key, points in self.sweeps.items()
            },
            "notes": list(self.experiment.notes),
        }

    def _summary(self, comparison: Comparison) -> dict[str, Any]:
        """Means over the seeds, and with more than one seed the least and the most."""
        table = {method: by_metric(figures) for method, figures in comparison.items()}
        summary: dict[str, Any] = {
            "methods": {m: {name: mean(v) for name, v in row.items()} for m, row in table.items()}
        }
        if len(self.seeds) > 1:
            summary["spread"] = {m: {n: [min(v), max(v)] for n, v in row.items()} for m, row in table.items()}
        return summary


def mean(values: Sequence[float]) -> float:
    return values[0] if len(set(values)) == 1 else fmean(values)


def by_metric(figures: Sequence[Figures]) -> dict[str, list[float]]:
    values: dict[str, list[float]] = {}
    for one in figures:
        for name, value in one.metrics.items():
            values.setdefault(name, []).append(value if isinstance(value, int) else float(value))
    return values
