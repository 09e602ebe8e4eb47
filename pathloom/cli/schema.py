"""The command that prints the input files' JSON Schema."""

from enum import StrEnum
from typing import Annotated

import typer

from pathloom.cli import output

app = typer.Typer()


class InputFile(StrEnum):
    INTENTS = "intents"
    NETWORK = "network"


@app.command()
def schema(
    file: Annotated[InputFile, typer.Argument(help="The file to describe.")] = InputFile.INTENTS,
    as_json: Annotated[bool, typer.Option("--json", help="The output is JSON either way.")] = False,
) -> None:
    """Print the JSON Schema of intents.yaml or network.yaml, for editors and CI.

    Examples:
      pathloom schema intents > intents.schema.json
      pathloom schema network > network.schema.json
    """
    from pathloom.intents import schema as intents
    from pathloom.network import schema as network

    document = intents.json_schema() if file is InputFile.INTENTS else network.json_schema()
    output.emit(document, indented=True)
