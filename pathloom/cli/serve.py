"""The command that runs the controller."""

import typer

app = typer.Typer()
