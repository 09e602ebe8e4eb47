"""The whole flow, one process a command, from an installed package and far from the checkout."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from functools import partial
from pathlib import Path

import pytest

from tests.cli.process import pathloom
from tests.support import require

CHECKOUT = Path(__file__).resolve().parents[2]
OFFLINE = ("--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--disable-pip-version-check")


@pytest.fixture
def sources(tmp_path):
    """A copy of what a build reads, so that a build leaves nothing in the checkout."""
    copy = tmp_path / "sources"
    shutil.copytree(CHECKOUT / "pathloom", copy / "pathloom", ignore=shutil.ignore_patterns("__pycache__"))
    for path in filter(Path.is_file, CHECKOUT.iterdir()):
        if path.name != ".git":
            shutil.copy(path, copy)
    return copy


def wheel(sources):
    subprocess.run(
        [sys.executable, "-m", "pip", "wheel", *OFFLINE, "-w", sources.parent, sources], check=True
    )
    return next(sources.parent.glob("pathloom-*.whl"))


def git_url(sources):
    git = [require("git", "git"), "-C", sources, "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for words in (["init", "--quiet"], ["add", "."], ["commit", "--quiet", "--no-gpg-sign", "-m", "test"]):
        subprocess.run([*git, *words], check=True)
    return f"git+{sources.as_uri()}"


def install(requirement, folder):
    """A new environment that borrows every installed package but ours."""
    venv.create(folder, symlinks=True)
    packages = next(folder.glob("lib/python*/site-packages"))
    for path in Path(sysconfig.get_path("purelib")).iterdir():
        if "pathloom" not in path.name and path.name != "__pycache__":
            (packages / path.name).symlink_to(path)
    subprocess.run(
        [folder / "bin/python", "-m", "pip", "install", *OFFLINE, requirement], check=True, cwd=folder
    )
    assert (packages / "pathloom/__init__.py").is_file()
    return folder / "bin/pathloom"


@pytest.mark.parametrize("package", [wheel, git_url])
def test_from_intents_to_routers_and_back(package, sources, tmp_path):
    program = install(package(sources), tmp_path / "environment")
    shutil.rmtree(sources)
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    pathloom("init", "net", cwd=tmp_path, program=[program], env=environment)
    run = partial(pathloom, cwd=tmp_path / "net", program=[program], env=environment)
    try:
        run("lab", "up")
        run("submit", "intents.yaml")
        plan = json.loads(run("plan", "--json").stdout)
        assert f"{len(plan['policies'])} added" in run("diff").stdout
        run("commit", "--yes")
        assert installed(json.loads(run("show", "--json").stdout)) == installed(plan) != set()
        run("verify")
        run("rollback", "--yes")
        assert json.loads(run("show", "--json").stdout)["policies"] == []
    finally:
        run("lab", "down")


def installed(document):
    return {
        (policy["headend"], policy["color"], entry["weight"], tuple(entry["labels"]))
        for policy in document["policies"]
        for entry in policy["segment_lists"]
    }
