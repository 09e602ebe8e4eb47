"""The command that runs a study."""

import json
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pathloom.cli import output, sweeping
from pathloom.cli.flags import Json
from pathloom.cli.sheets import csv_text
from pathloom.errors import Fault, InputError, PathloomError

if TYPE_CHECKING:
    from pathloom.simulation.results import Results

app = typer.Typer()


@app.command()
def simulate(
    study: Annotated[str, typer.Argument(help="robust, service-grade, tebro, qfa, qvr, or a YAML file.")],
    seed: Annotated[int | None, typer.Option(metavar="N", min=0, help="The random seed (default 1).")] = None,
    seeds: Annotated[
        int, typer.Option(metavar="N", min=1, max=1000, help="Average over N seeds, from --seed up.")
    ] = 1,
    full: Annotated[bool, typer.Option("--full", help="Also run the study's sweeps.")] = False,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write JSON, CSV and a plot here.")] = None,
    network: Annotated[str | None, typer.Option(metavar="FILE", help="Use this network.")] = None,
    traffic: Annotated[str | None, typer.Option(metavar="FILE", help="Use this traffic matrix.")] = None,
    intents: Annotated[str | None, typer.Option(metavar="FILE", help="Use these flows (qfa).")] = None,
    scheduler: sweeping.Scheduler = None,
    workers: sweeping.Workers = None,
    as_json: Json = False,
) -> None:
    """Compare routing methods in a seeded flow-level simulation.

    Each study sets a paper's baseline and its method beside Pathloom's engine. A study file names one of
    them and changes its settings, network or traffic.

    Examples:
      pathloom simulate tebro --out results
      pathloom simulate service-grade --full --seeds 5 --json
      pathloom simulate robust --network network.yaml --traffic traffic.csv
      pathloom simulate my-budget.yaml
    """

    from pathloom.simulation.experiment import Files, load_experiment
    from pathloom.simulation.trials import Trials, run_trial

    experiment = load_experiment(study, Files(network, traffic, intents), full=full)
    for note in experiment.notes:
        output.note(f"note: {note}")
    if out is not None:
        _make_folder(out)
    first = experiment.seed if seed is None else seed
    trials = Trials(experiment, tuple(range(first, first + seeds)))
    run = partial(run_trial, experiment.inputs)
    results = trials.results(sweeping.run_all("Simulating", run, trials.distinct, scheduler, workers))
    if out is not None:
        _write(results, out)
    if as_json:
        output.emit(results.as_json())
    else:
        _show(results)


def _make_folder(out: Path) -> None:
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(Fault(f"cannot be the folder for results: {error.strerror}", str(out))) from None


def _write(results: "Results", out: Path) -> None:
    from importlib.util import find_spec

    from pathloom.simulation.tables import curve_rows, metric_rows

    study = results.experiment.study
    files = {
        f"{study.name}.json": json.dumps(results.as_json(), indent=2) + "\n",
        f"{study.name}.csv": csv_text(metric_rows(results)),
    }
    if study.curves:
        files[f"{study.name}-curves.csv"] = csv_text(curve_rows(results))
    for name, text in files.items():
        output.write_file(out / name, text)
    written = list(files)
    if find_spec("matplotlib") is None:
        output.warn("the plot needs the plot extra: pip install 'pathloom[plot]'")
    else:
        from pathloom.simulation.plots import plot

        written.append(f"{study.name}.png")
        try:
            plot(results, out / written[-1])
        except OSError as error:
            raise PathloomError(f"cannot write {out / written[-1]}: {error.strerror}") from None
    output.note(f"Wrote {', '.join(written)} to {out}")


def _show(results: "Results") -> None:
    from pathloom.simulation.results import by_metric
    from pathloom.simulation.tables import format_values

    experiment, methods = results.experiment, list(results.main)
    columns = range(1, len(methods) + 1)
    output.say(output.bold(results.title))
    measured = [by_metric(figures) for figures in results.main.values()]
    rows = [[metric, *(format_values(metric, own[metric]) for own in measured)] for metric in measured[0]]
    output.table(["", *methods], rows, right=columns)
    for key, points in results.sweeps.items():
        for metric in (metric for metric in experiment.study.headline if metric in measured[0]):
            output.heading(f"{metric} against {key}")
            rows = [
                [value, *(format_values(metric, by_metric(comparison[m]).get(metric, ())) for m in methods)]
                for value, comparison in points.items()
            ]
            output.table([key, *methods], rows, right=columns)
