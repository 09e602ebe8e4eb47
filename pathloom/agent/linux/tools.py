"""Running `ip` and `nft`. They are given numbers, parsed addresses and checked names, and no shell."""

import os
import shutil
import subprocess
from functools import cache

from pathloom.agent.dataplane import DataPlaneError

_SYSTEM_FOLDERS = ("/usr/sbin", "/sbin", "/usr/lib/frr")
_PACKAGES = {"ip": "iproute2", "nft": "nftables"}
_TIMEOUT_S = 60


def find_program(name: str) -> str | None:
    """Find a program on the PATH, or where Debian keeps those that an ordinary user's PATH lacks."""
    return shutil.which(name, path=os.pathsep.join((*os.get_exec_path(), *_SYSTEM_FOLDERS)))


def run(program: str, *arguments: str, script: str = "") -> str:
    try:
        done = subprocess.run(
            [_path(program), *arguments], input=script, capture_output=True, text=True, timeout=_TIMEOUT_S
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise DataPlaneError(f"cannot run {program}: {error}") from error
    if done.returncode != 0:
        raise DataPlaneError(f"{program} failed: {' '.join(done.stderr.split())[:400]}")
    return done.stdout


@cache
def _path(program: str) -> str:
    path = find_program(program)
    if path is None:
        raise DataPlaneError(f"{program} is missing; install {_PACKAGES[program]}")
    return path
