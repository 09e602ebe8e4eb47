import pytest

from tests.controller.service.bench import bench_in


@pytest.fixture
def bench(tmp_path):
    with bench_in(tmp_path) as bench:
        yield bench


@pytest.fixture
def controller(bench):
    with bench.controller() as controller:
        yield controller
