"""The traffic that periods plan for: the measured matrix, with its noise averaged out."""

from dataclasses import replace

import numpy as np

from pathloom.controller.service.telemetry.traffic import Matrix
from pathloom.network.traffic import Traffic

_MEMORY = 60  # periods; older ones fade


class SteadyTraffic:
    """Averages each entry over the periods for which it has stayed within `noise` of its average.

    An entry that strays further has changed, and starts again from its new value. So a real shift is followed
    at once, while the optimum for steady traffic stops moving, and with it the policies.
    """

    def __init__(self, noise: float) -> None:
        self._noise = noise
        self._last: Matrix | None = None
        self._mean_bps = self._periods = np.zeros((0, 0))

    def after(self, matrix: Matrix) -> Matrix:
        """Add one period's matrix, and give the average."""
        last, self._last, traffic = self._last, matrix, matrix.traffic
        if traffic is None:
            return matrix
        if last is None or not _is_next_sample(last, matrix):
            self._mean_bps, self._periods = traffic.bps, np.ones_like(traffic.bps)
            return matrix
        error_bps = traffic.bps - self._mean_bps
        steady = np.abs(error_bps) <= self._noise * np.maximum(traffic.bps, self._mean_bps)
        self._periods = np.where(steady, np.minimum(self._periods + 1, _MEMORY), 1.0)
        self._mean_bps = np.where(steady, self._mean_bps + error_bps / self._periods, traffic.bps)
        return replace(matrix, traffic=Traffic(traffic.nodes, self._mean_bps))


def _is_next_sample(last: Matrix, matrix: Matrix) -> bool:
    """Whether both measure the same thing. A file, or an upload that outlasts a period, is taken as it is."""
    if last.traffic is None or matrix.traffic is None:
        return False
    if (last.source, last.traffic.nodes) != (matrix.source, matrix.traffic.nodes):
        return False
    if matrix.source == "uploaded":
        return not np.array_equal(last.traffic.bps, matrix.traffic.bps)
    return matrix.source == "measured"
