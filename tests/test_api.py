import re
import subprocess
import sys
from pathlib import Path

import pytest

import pathloom

MANUAL = (Path(__file__).parents[1] / "docs" / "api.md").read_text()
VOICE = {"name": "voice", "from": "ams", "to": "mil", "match": {"dscp": ["ef"]}, "max_delay": "12ms"}


def test_importing_the_package_loads_nothing_else():
    probe = "import sys, pathloom; print([m for m in sys.modules if m.startswith(('pathloom.', 'numpy'))])"
    assert subprocess.check_output([sys.executable, "-c", probe], text=True).strip() == "[]"


@pytest.mark.parametrize("name", pathloom.__all__)
def test_each_public_name_exists_and_is_documented(name):
    assert callable(getattr(pathloom, name))
    assert f"`{name}" in MANUAL


def test_plain_values_and_failed_links(example):
    healthy = pathloom.plan(example / "network.yaml", [VOICE], [("ams", "fra", 12e9)])
    assert healthy.igp_mlu == pytest.approx(1.2)
    assert healthy.mlu < 1
    assert not healthy.refused
    broken = pathloom.plan(example / "network.yaml", [VOICE], previous=healthy, failed=["zrh-mil"])
    assert "takes 14 ms" in broken.refused[0].reason


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"traffic": [("ams", "mill", 1.0)]}, "did you mean 'mil'"),
        ({"traffic": [("ams", "mil", float("nan"))]}, "0 bit/s or more"),
        ({"failed": ["ams-mil"]}, "unknown link"),
        ({"intents": [VOICE | {"colour": 1}]}, "unknown key"),
    ],
)
def test_bad_values_are_refused(example, arguments, cause):
    with pytest.raises(pathloom.InputError, match=cause):
        pathloom.plan(example / "network.yaml", **arguments)


def test_the_manual_runs(lab_example, monkeypatch, capsys):
    monkeypatch.chdir(lab_example)
    for code in re.findall(r"```python\n(import pathloom\n.*?)```", MANUAL, re.DOTALL):
        exec(code, {})
    printed = capsys.readouterr().out
    assert "payments True" in printed
    assert "voice INSTALLED" in printed
