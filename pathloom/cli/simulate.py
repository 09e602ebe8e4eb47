"""The command that runs a study."""

import typer

app = typer.Typer()
