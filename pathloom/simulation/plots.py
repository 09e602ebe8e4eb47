"""One picture of a study's results: the headline figures, the curves of the first seed, and each sweep."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from pathloom.simulation.results import Comparison, Results, by_metric, mean
from pathloom.simulation.tables import format_metric, is_share

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
OURS, PAPER, BASELINES = "#0072B2", "#D55E00", ("#777777", "#E69F00", "#009E73", "#CC79A7")
PANEL_INCHES = 4.0, 2.7


def plot(results: Results, path: Path) -> None:
    study = results.experiment.study
    baselines = dict(zip(study.methods, BASELINES, strict=False))
    colors = baselines | {study.name: PAPER, "pathloom": OURS}
    measured = by_metric(next(iter(results.main.values())))
    metrics = [metric for metric in study.headline if metric in measured]
    rows: list[list[Callable[[Axes], None]]] = [
        [partial(_bars, results.main, colors, metric) for metric in metrics],
        [partial(_curves, results.main, colors, name, labels) for name, labels in study.curves.items()],
    ]
    for key, points in results.sweeps.items():
        rows.append([partial(_sweep, points, colors, key, metric) for metric in metrics])
    rows = [row for row in rows if row]
    figure = Figure((3 * PANEL_INCHES[0], len(rows) * PANEL_INCHES[1] + 0.7), layout="constrained")
    grid = figure.add_gridspec(len(rows), 6)
    for number, row in enumerate(rows):
        width = 6 // len(row)
        for place, draw in enumerate(row):
            axes = figure.add_subplot(grid[number, place * width : (place + 1) * width])
            axes.spines[["top", "right"]].set_visible(False)
            draw(axes)
    figure.suptitle(results.title, parse_math=False)
    handles = [Patch(color=colors[method], label=method) for method in results.main]
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles), frameon=False)
    figure.savefig(path, dpi=90)


def _bars(comparison: Comparison, colors: Mapping[str, str], metric: str, axes: Axes) -> None:
    for method, figures in comparison.items():
        values = by_metric(figures)[metric]
        middle = mean(values)
        spread = [[middle - min(values)], [max(values) - middle]] if len(values) > 1 else None
        bars = axes.barh(method, middle, xerr=spread, color=colors[method], height=0.6)
        axes.bar_label(bars, [format_metric(metric, middle)], padding=3, fontsize=9)
    axes.invert_yaxis()
    axes.margins(x=0.25)
    axes.set_xlim(left=0)
    axes.set_xticks([])
    axes.spines["bottom"].set_visible(False)
    axes.set_title(metric, fontsize=10)


def _curves(
    comparison: Comparison, colors: Mapping[str, str], name: str, labels: tuple[str, str], axes: Axes
) -> None:
    for method, figures in comparison.items():
        curve = figures[0].curves[name]
        axes.plot(curve.x, curve.y, color=colors[method], linewidth=1)
    several = len(next(iter(comparison.values()))) > 1
    axes.set_xlabel(labels[0] + (" (first seed)" if several else ""))
    axes.set_title(labels[1], fontsize=10)
    _from_zero(axes)


def _sweep(
    points: Mapping[str, Comparison], colors: Mapping[str, str], key: str, metric: str, axes: Axes
) -> None:
    for method in next(iter(points.values())):
        values = [by_metric(comparison[method]).get(metric, [float("nan")]) for comparison in points.values()]
        axes.plot(list(points), [mean(own) for own in values], "o-", color=colors[method], markersize=4)
        lows, highs = [min(own) for own in values], [max(own) for own in values]
        axes.fill_between(range(len(points)), lows, highs, color=colors[method], alpha=0.12, linewidth=0)
    axes.set_xlabel(key)
    axes.set_title(metric, fontsize=10)
    _from_zero(axes)
    if is_share(metric):
        axes.yaxis.set_major_formatter(PercentFormatter(1.0))


def _from_zero(axes: Axes) -> None:
    axes.set_ylim(0, 1.08 * axes.dataLim.y1 if axes.dataLim.y1 > 0 else 1)
