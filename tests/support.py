"""What tests of every package share."""

import shutil
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


def shared(relative):
    """A file or folder of outside data; the test skips without it."""
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"needs ../shared/{relative}")
    return path


def require(program, package):
    """The path of a system program; the test skips without it."""
    path = shutil.which(program) or shutil.which(program, path="/usr/sbin:/sbin:/usr/lib/frr")
    if path is None:
        pytest.skip(f"needs {program} (Debian package {package})")
    return path
