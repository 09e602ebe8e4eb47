"""The command that writes the plan as a web page."""

import typer

app = typer.Typer()
