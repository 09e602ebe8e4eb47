"""Commands that set up a workspace and edit its intents."""

import typer

app = typer.Typer()
