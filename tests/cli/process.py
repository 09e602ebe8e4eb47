"""Runs `pathloom` as a process of its own."""

import subprocess
import sys

PATHLOOM = (sys.executable, "-m", "pathloom")


def pathloom(*arguments, cwd=None, code=0, program=PATHLOOM, **more):
    result = subprocess.run(
        [*program, *map(str, arguments)],
        cwd=cwd,
        capture_output=True,
        text=True,
        stdin=subprocess.DEVNULL,
        **more,
    )
    assert result.returncode == code, (
        f"{arguments}: exit {result.returncode}\n{result.stdout}\n{result.stderr}"
    )
    assert "Traceback" not in result.stderr
    return result
