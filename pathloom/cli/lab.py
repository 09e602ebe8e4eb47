"""Commands that run a lab."""

import typer

app = typer.Typer()
