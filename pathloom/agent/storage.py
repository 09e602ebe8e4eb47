"""The configuration on disk. Only what is final is ever there, so a restart reverts the rest."""

import os
from contextlib import suppress
from pathlib import Path

from pathloom.agent.config import read_file
from pathloom.errors import Fault, InputError, PathloomError
from pathloom.openconfig import json_codec
from pathloom.openconfig.model import ROOT
from pathloom.openconfig.schema import ModelError, Tree

FORMAT = 1


class StorageError(PathloomError):
    """The configuration could not be saved."""


class Storage:
    """The saved configuration. Saving has two steps: `stage` needs room on the disk; `keep` only renames."""

    def __init__(self, directory: Path) -> None:
        self.path = directory / "running.json"
        self._staged = directory / "staged.json"
        try:
            directory.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(Fault(f"cannot be made: {error.strerror}", str(directory))) from None

    def load(self) -> Tree | None:
        self.drop()
        if not self.path.exists():
            return None
        try:
            document = json_codec.loads(read_file(self.path))
            if not isinstance(document, dict) or document.get("format") != FORMAT:
                raise ModelError(f"expected format {FORMAT}")
            return json_codec.decode(ROOT, document.get("configuration")) or {}
        except ModelError as error:
            raise InputError(Fault(f"{error}; correct the file, or move it away", str(self.path))) from None

    def stage(self, tree: Tree) -> None:
        partial = self._staged.with_suffix(".part")
        try:
            with partial.open("w") as file:
                file.write(f'{{"format":{FORMAT},"configuration":{json_codec.encode(ROOT, tree)}}}\n')
                file.flush()
                os.fsync(file.fileno())
            partial.replace(self._staged)
        except OSError as error:
            with suppress(OSError):
                partial.unlink()
            raise StorageError(f"the configuration cannot be saved: {error.strerror}") from None

    def keep(self) -> None:
        try:
            self._staged.replace(self.path)
        except OSError as error:
            raise StorageError(f"the configuration cannot be saved: {error.strerror}") from None
        with suppress(OSError):  # some file systems cannot sync a folder
            directory = os.open(self.path.parent, os.O_RDONLY)
            try:
                os.fsync(directory)
            finally:
                os.close(directory)

    def drop(self) -> None:
        with suppress(OSError):
            self._staged.unlink()
