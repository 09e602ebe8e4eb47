"""Fixtures that run the command line."""

import io
import json
import sys
from dataclasses import dataclass

import pytest

from pathloom.cli.main import run


@dataclass
class Result:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys, monkeypatch):
    """Runs `pathloom` in this process and checks its exit code; `code=None` accepts any."""
    monkeypatch.setenv("PATHLOOM_DEBUG", "1")
    monkeypatch.delenv("FORCE_COLOR", raising=False)

    def invoke(*arguments, code=0, stdin=""):
        capsys.readouterr()
        monkeypatch.setattr(sys, "stdin", io.StringIO(stdin))
        result = Result(run([str(argument) for argument in arguments]), *capsys.readouterr())
        assert code in (None, result.code), f"exit {result.code}\n{result.out}\n{result.err}"
        return result

    return invoke


@pytest.fixture
def example(cli, tmp_path):
    """The folder of a new example workspace."""
    cli("init", tmp_path / "net")
    return tmp_path / "net"


@pytest.fixture
def lab_example(cli, example):
    """The same, with its sim lab running."""
    cli("-C", example, "lab", "up")
    yield example
    cli("-C", example, "lab", "down")


@pytest.fixture
def square(tmp_path):
    """A workspace of four routers whose two head-ends are agents in this process."""
    from tests.controller.square import running_square

    with running_square(tmp_path) as running:
        yield running
