import numpy as np
import pytest

from pathloom.controller.service.telemetry.steady import SteadyTraffic
from pathloom.controller.service.telemetry.traffic import Matrix
from pathloom.network.traffic import Traffic


def averages(source, *rates, noise=0.1):
    steady = SteadyTraffic(noise)
    matrices = (Matrix(Traffic(("a", "b"), np.array([[0.0, rate], [0.0, 0.0]])), source) for rate in rates)
    return [steady.after(matrix).traffic.bps[0, 1] for matrix in matrices]


def test_noise_is_averaged_and_a_shift_is_followed_at_once():
    assert averages("measured", 104, 96, 103, 130, 134, 0) == pytest.approx([104, 100, 101, 130, 132, 0])
    assert averages("measured", 104, 96, noise=0) == [104, 96]


def test_a_slow_rise_is_never_more_than_the_noise_ahead():
    rates = [100 * 1.01**period for period in range(100)]
    assert all(mean >= 0.9 * rate for mean, rate in zip(averages("measured", *rates), rates, strict=True))


def test_a_file_and_a_lasting_upload_are_taken_as_they_are():
    assert averages("declared", 100, 104) == [100, 104]
    assert averages("uploaded", 100, 104, 104) == [100, 102, 104]
