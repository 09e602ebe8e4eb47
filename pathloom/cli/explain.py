"""The command that explains one intent."""

import typer

app = typer.Typer()
