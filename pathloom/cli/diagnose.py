"""Commands that check the machine and discover the topology."""

import typer

app = typer.Typer()
