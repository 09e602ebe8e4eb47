"""Starts the `pathloom` command, also as `python -m pathloom`."""

import signal
import sys


def main() -> None:
    try:
        from pathloom.cli.main import main as run_command

        run_command()
    except KeyboardInterrupt:  # while the command line itself is being imported
        sys.exit(128 + signal.SIGINT)


if __name__ == "__main__":
    main()
