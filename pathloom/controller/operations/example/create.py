"""Writes the example workspace."""

import json
from contextlib import suppress
from importlib.resources import files
from pathlib import Path

from pathloom.controller.store.database import make_state_dir
from pathloom.errors import Fault, InputError, PathloomError
from pathloom.intents import schema as intents
from pathloom.network import schema as network

FILES = ("network.yaml", "intents.yaml", "traffic.csv")


def create_example(folder: Path) -> list[Path]:
    """Write the three files, and the schemas that they point editors to. Nothing is overwritten."""
    if folder.exists() and not folder.is_dir():
        raise InputError(Fault("is not a folder", str(folder)))
    taken = [
        folder / name for name in (*FILES, "network.yml", ".pathloom/store.db") if (folder / name).exists()
    ]
    if taken:
        raise InputError(Fault("exists already; choose another folder for the example", str(taken[0])))
    written: list[Path] = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        make_state_dir(folder / ".pathloom")
        for name, schema in (("network", network.json_schema()), ("intents", intents.json_schema())):
            (folder / ".pathloom" / f"{name}.schema.json").write_text(json.dumps(schema, indent=2) + "\n")
        for name in FILES:
            with (folder / name).open("xb") as file:
                written.append(folder / name)
                file.write(files("pathloom.controller.operations.example").joinpath(name).read_bytes())
    except OSError as error:
        for path in written:
            with suppress(OSError):
                path.unlink()
        raise PathloomError(f"cannot write {error.filename or folder}: {error.strerror}") from error
    return written
