"""The whole story in a temporary workspace."""

import typer

app = typer.Typer()
