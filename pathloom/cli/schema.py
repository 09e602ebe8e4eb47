"""The command that prints the input files' JSON Schema."""

import typer

app = typer.Typer()
