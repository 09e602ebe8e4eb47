"""The agent as a source package of its own, for routers, which need none of the solver stack."""

import json
import re
import shutil
from importlib import metadata
from pathlib import Path

from pathloom.errors import Fault, InputError, PathloomError

_PARTS = ("agent", "openconfig", "policy/__init__.py", "policy/model.py", "errors.py")
_LIBRARIES = ("asyncssh", "cryptography", "grpcio", "lxml", "pygnmi")
_SUMMARY = "The NETCONF and gNMI agent that Pathloom runs on an FRR router"
_PYPROJECT = """\
[build-system]
requires = ["hatchling"]
build-backend = "hatchling.build"

[project]
name = "pathloom-agent"
version = "{version}"
description = "{summary}"
requires-python = "{python}"
dependencies = {dependencies}

[project.scripts]
pathloom-agent = "pathloom.agent.main:main"

[tool.hatch.build]
ignore-vcs = true
packages = ["pathloom"]
"""


def write_agent_package(directory: Path) -> None:
    """Fill a new or empty folder with what `pip install FOLDER` takes."""
    source, package = Path(__file__).parents[1], directory / "pathloom"
    try:
        require_unused(directory)
        package.mkdir(parents=True)
        (package / "__init__.py").write_text(f'"""{_SUMMARY}."""\n')
        for part in _PARTS:
            if (source / part).is_dir():
                shutil.copytree(source / part, package / part, ignore=shutil.ignore_patterns("__pycache__"))
            else:
                (package / part).parent.mkdir(exist_ok=True)
                shutil.copyfile(source / part, package / part)
        (directory / "pyproject.toml").write_text(_pyproject())
    except OSError as error:
        raise PathloomError(f"cannot write {directory}: {error.strerror}") from error


def require_unused(directory: Path) -> None:
    if directory.exists() and (not directory.is_dir() or any(directory.iterdir())):
        raise InputError(Fault("exists already; name a new or empty folder", str(directory)))


def _pyproject() -> str:
    installed = metadata.distribution("pathloom")
    wanted = [line for line in installed.requires or () if re.split(r"[^\w-]", line)[0] in _LIBRARIES]
    return _PYPROJECT.format(
        version=installed.version,
        summary=_SUMMARY,
        python=installed.metadata["Requires-Python"],
        dependencies=json.dumps(wanted),
    )
