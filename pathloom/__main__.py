"""Lets `python -m pathloom` stand in for the `pathloom` command."""

from pathloom.cli.main import main

if __name__ == "__main__":
    main()
