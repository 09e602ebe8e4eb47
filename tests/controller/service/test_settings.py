from datetime import UTC, datetime
from pathlib import Path

import pytest

from pathloom.controller.service.settings import Settings, load_settings
from pathloom.errors import InputError
from pathloom.network.model import Network
from pathloom.te_engine.model.options import PlanOptions


def test_without_a_file_the_server_listens_on_loopback(tmp_path):
    assert load_settings(tmp_path).listen.host == "127.0.0.1"


def test_flags_win_over_the_file_key_by_key(tmp_path):
    (tmp_path / "serve.yaml").write_text("version: 1\nReoptimise: {Period: 2m, max_changes: 7}\n")
    budget = load_settings(tmp_path, {"reoptimise": {"period": "30s"}}).reoptimise.budget()
    assert (budget.period_minutes, budget.max_per_period) == (0.5, 7)


def test_windows_follow_their_time_zone(tmp_path):
    (tmp_path / "serve.yaml").write_text("reoptimise:\n  windows: mon 02:00-04:00\n  timezone: Asia/Tokyo\n")
    settings = load_settings(tmp_path).reoptimise
    assert settings.in_window(datetime(2023, 12, 31, 17, 30, tzinfo=UTC).timestamp())
    assert not settings.in_window(datetime(2024, 1, 1, 2, 30, tzinfo=UTC).timestamp())


def test_every_fault_is_reported_with_its_line(tmp_path):
    text = (
        "version: 2\nreoptimise:\n  perod: 1m\n  windows: [soon]\n  timezone: Mars\nlisten: {port: 70000}\n"
    )
    (tmp_path / "serve.yaml").write_text(text)
    with pytest.raises(InputError) as refusal:
        load_settings(tmp_path)
    causes = {fault.line: fault.cause for fault in refusal.value.faults}
    assert sorted(causes) == [1, 3, 4, 5, 6]
    assert "did you mean 'period'" in causes[3]


def test_the_manual_gives_the_true_defaults(tmp_path):
    manual = (Path(__file__).parents[3] / "docs" / "serve.md").read_text()
    (tmp_path / "serve.yaml").write_text(manual.partition("```yaml")[2].partition("```")[0])
    assert load_settings(tmp_path) == Settings()


def test_planning_is_laid_over_the_networks_key_by_key(tmp_path):
    lasting = {"target": "70%", "gap": "5%", "prefer": "delay", "max_lists": "2", "time_limit": "1m"}
    network = Network("n", (), (), planning=tuple(lasting.items()))
    (tmp_path / "serve.yaml").write_text("planning: {target: null, gap: 1%, prefer: policies}\n")
    planning = load_settings(tmp_path, {"planning": {"prefer": "balanced"}}).planning
    assert planning.method(network).options == PlanOptions(max_lists=2, time_limit_s=60)
    assert planning.method(network, {"gap": 0.1}).options.gap == 0.1
    assert planning.method(Network("n", (), ())).options.time_limit_s == 30
