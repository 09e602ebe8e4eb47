"""Commands that ask what would happen, and export a plan."""

import typer

app = typer.Typer()
