import json
import os
import signal
import subprocess
import sys
import time
from importlib.metadata import version

import pytest

from pathloom.cli import output
from pathloom.controller import planning
from tests.cli.process import PATHLOOM, pathloom
from tests.controller.square import write_square

HEAVY = {"pydantic", "yaml", "rich", "sqlite3", "grpc", "jinja2", "lxml", "networkx", "fastapi"}
GRAPH = """\
NODES 2
label x y
a 0 0
b 0 0

EDGES 2
label src dest weight bw delay
ab 0 1 1 10 1
ba 1 0 1 10 1
"""


def imported(*arguments, cwd=None):
    lines = pathloom(
        *arguments, cwd=cwd, program=(sys.executable, "-X", "importtime", "-m", "pathloom")
    ).stderr
    return {line.rpartition("|")[2].strip() for line in lines.splitlines()}


def test_help_imports_nothing_heavy():
    modules = imported("--help")
    assert "typer" in modules and not modules & (HEAVY | {"numpy"})


def test_a_benchmark_plan_imports_only_what_it_needs(tmp_path):
    (tmp_path / "n.graph").write_text(GRAPH)
    (tmp_path / "n.demands").write_text("DEMANDS 1\nlabel src dest bw\nd 0 1 5\n")
    modules = imported("plan", "--network", "n.graph", "--traffic", "n.demands", "--json", cwd=tmp_path)
    assert "numpy" in modules and not modules & HEAVY


def test_version(cli):
    assert cli("--version").out == f"pathloom {version('pathloom')}\n"


def test_the_shell_completes_commands_and_options():
    for line, expected in (("pathloom rol", "rollback"), ("pathloom plan --max-pol", "--max-policies")):
        asking = {
            "_PATHLOOM_COMPLETE": "complete_bash",
            "COMP_WORDS": line,
            "COMP_CWORD": str(line.count(" ")),
        }
        assert pathloom(env=os.environ | asking).stdout.split() == [expected]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("comit", "Did you mean 'commit'"),
        ("plan --bogus", "--bogus"),
        ("-C /no/such plan", "cannot enter"),
        ("submit", "Missing"),
        ("plan -C net", "-C goes before the command"),
        ("--json plan", "--json goes after the command"),
    ],
)
def test_a_wrong_command_line_is_one_json_document_too(cli, words, cause):
    result = cli(*words.split(), "--json", code=2)
    assert cause in result.json["error"] and cause in result.err


def test_an_unforeseen_error_has_no_traceback(cli, tmp_path, monkeypatch):
    monkeypatch.delenv("PATHLOOM_DEBUG")
    monkeypatch.setattr(planning, "propose", lambda *_, **__: 1 / 0)
    result = cli("-C", write_square(tmp_path), "plan", "--json", code=1)
    assert "internal error: ZeroDivisionError" in result.json["error"] and "Traceback" not in result.err


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_a_command_cleanly(square, number):
    command = [*PATHLOOM, "-C", square.folder, "commit", "--json"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job would ignore it
    process = subprocess.Popen(command, **pipes)
    signal.signal(signal.SIGINT, inherited)
    with process:
        said = b""
        while not said.endswith(b"[y/N] "):
            said += (more := process.stderr.read1())
            assert more, said
        time.sleep(0.1)  # so that it is waiting for the answer by now, which is the harder case
        process.send_signal(number)
        assert process.wait(120) == 130
        assert json.loads(process.stdout.read())["error"] == "interrupted"
        assert b"Traceback" not in process.stderr.read()


def test_ctrl_c_while_starting_has_no_traceback(tmp_path):
    (tmp_path / "typer.py").write_text("raise KeyboardInterrupt")
    pathloom("plan", cwd=tmp_path, code=130)


def test_what_a_library_prints_stays_out_of_the_json(tmp_path):
    script = "import atexit, os, pathloom.cli.main as m; atexit.register(os.write, 1, b'noise'); m.main()"
    result = pathloom("init", tmp_path, "--json", program=(sys.executable, "-c", script))
    assert json.loads(result.stdout)["files"] and result.stderr == "noise"


def test_a_closed_pipe_is_no_error(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    result = subprocess.run([*PATHLOOM, "init", tmp_path], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (result.returncode, result.stderr) == (0, b"")


def test_text_stays_text_and_colour_is_optional(capsys, monkeypatch):
    output.begin(as_json=False)
    monkeypatch.delenv("NO_COLOR", raising=False)
    monkeypatch.setenv("FORCE_COLOR", "1")
    output.say(output.bad("[red]x\x1b[2J"))
    assert capsys.readouterr().out == "\x1b[31m[red]x\\x1b[2J\x1b[0m\n"
    monkeypatch.setenv("NO_COLOR", "1")
    output.table(("name", "n"), [(output.good("東京"), "1"), ("a\nb", "22")], right=(1,))
    assert capsys.readouterr().out == "  name   n\n  東京   1\n  a b   22\n"
