"""The manual says what the commands do."""

import re
import shlex
import subprocess
from dataclasses import fields
from pathlib import Path

import pytest
import typer

from pathloom.cli.deploy import Committing
from pathloom.cli.flags import PlanFlags, Source
from pathloom.cli.main import app
from pathloom.lab.manager import Lab

DOCS = Path(__file__).resolve().parents[2] / "docs"
STEP = re.compile(r"[^\n]*<<EOF\n.*?\nEOF$|[^\n]+", re.DOTALL | re.MULTILINE)


def commands():
    """Every command by its words, such as "lab up"."""
    root = typer.main.get_command(app)
    found = {name: root.get_command(None, name) for name in root.list_commands(None)}
    for name, group in list(found.items()):
        found |= {f"{name} {member}": command for member, command in getattr(group, "commands", {}).items()}
    return {name: command for name, command in found.items() if not hasattr(command, "commands")}


def test_the_tutorial_runs_as_written(cli, tmp_path, monkeypatch):
    blocks = re.findall(r"```sh\n(.*?)```", (DOCS / "tutorial.md").read_text(), re.DOTALL)
    monkeypatch.chdir(tmp_path)
    said = {}
    try:
        for step in STEP.findall("".join(blocks)):
            program, *words = shlex.split(step.partition("\n")[0], comments=True)
            if program == "pathloom":
                code = int(found[1]) if (found := re.search(r"# exit (\d)", step)) else 0
                said.setdefault(" ".join(words), []).append(cli(*words, code=code, stdin="y\n").out)
            elif program == "cd":
                monkeypatch.chdir(*words)
            else:
                subprocess.run(["sh", "-c", step], check=True)
    finally:
        if (tmp_path / "net").exists():
            Lab(tmp_path / "net").down()
    first, refusal = said["plan"]
    assert "160.0% under the IGP" in first and "no lower than 70.0%" in first
    assert re.search(r"trading .* takes 9(\.\d+)? ms", refusal)
    assert all("4,000 flows sent, 4,000 delivered" in text for text in said["lab traffic"])
    assert "Committed revision 6" in said["rollback 0"][0]


def test_the_reference_names_every_command_and_shared_option():
    text = (DOCS / "commands.md").read_text()
    groups = (Source, PlanFlags, Committing)
    options = {f"--{field.name.replace('_', '-')}" for group in groups for field in fields(group)}
    names = [*commands(), *options - {"--everything", "--as-json"}]
    assert [name for name in names if not re.search(f"`{name}[ `]", text)] == []


def test_the_reference_names_every_key_of_a_plan(cli, example):
    plan = cli("-C", example, "plan", "--json").json
    text = (DOCS / "commands.md").read_text().partition("## Plan JSON")[2]
    assert [key for key in plan if not re.search(f'[`"]{key}[`"]', text)] == []


@pytest.mark.parametrize(("name", "command"), commands().items())
def test_each_help_has_examples_whose_options_exist(name, command):
    known = {word for parameter in command.params for word in parameter.opts + parameter.secondary_opts}
    examples = re.findall(rf"pathloom {name}(?=\s|$)([^\n|&]*)", command.help.partition("Examples:")[2])
    assert examples
    for example in examples:
        assert set(re.findall(r"(?<= )--?[a-z-]+", example.partition(" -- ")[0])) <= known


@pytest.mark.parametrize(
    "path", sorted((DOCS.parent / "examples/intents").iterdir()), ids=lambda path: path.stem
)
def test_the_example_intents_are_admitted_alone_and_beside_the_packaged_ones(cli, example, path):
    for others in ((), ("--intents", "intents.yaml")):
        plan = cli("-C", example, "plan", "--intents", path, *others, "--json").json
        assert plan["intents"] and not plan["conflicts"]
