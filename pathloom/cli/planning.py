"""Commands that plan and render."""

import typer

app = typer.Typer()
