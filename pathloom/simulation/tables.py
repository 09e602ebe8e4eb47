"""A study's results as rows, for CSV files and for people."""

from collections.abc import Iterator, Sequence

from pathloom.parsing.units import format_rate
from pathloom.simulation.results import Results, by_metric, mean

Row = tuple[str | float, ...]


def is_share(metric: str) -> bool:
    return metric.endswith(("_share", "_gap")) or metric.startswith("gain_")


def format_metric(metric: str, value: float) -> str:
    if is_share(metric):
        return f"{value:.2%}"
    if metric.endswith("_bps"):
        return format_rate(value)
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def format_values(metric: str, values: Sequence[float]) -> str:
    """The mean, and the range if the seeds differ."""
    if not values:
        return "-"
    low, middle, high = (format_metric(metric, figure(values)) for figure in (min, mean, max))
    return middle if low == high else f"{middle} ({low} to {high})"


def metric_rows(results: Results) -> Iterator[Row]:
    """Yield a header and every figure. The main comparison has no setting and no value."""
    yield "setting", "setting_value", "method", "seed", "metric", "value"
    swept = ((key, value, c) for key, points in results.sweeps.items() for value, c in points.items())
    for key, value, comparison in (("", "", results.main), *swept):
        for method, figures in comparison.items():
            for seed, one in zip(results.seeds, figures, strict=True):
                yield from ((key, value, method, seed, name, v[0]) for name, v in by_metric([one]).items())


def curve_rows(results: Results) -> Iterator[Row]:
    yield "curve", "method", "seed", "x", "y"
    for method, figures in results.main.items():
        for seed, one in zip(results.seeds, figures, strict=True):
            for name, curve in one.curves.items():
                yield from ((name, method, seed, x, y) for x, y in zip(curve.x, curve.y, strict=True))
