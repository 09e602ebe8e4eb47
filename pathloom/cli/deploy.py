"""Commands that change routers and read them back."""

import typer

app = typer.Typer()
