"""Merges the `app` of every command module. A module is imported only when it may hold the wanted command."""

import inspect
from collections.abc import Iterator
from importlib import import_module
from typing import Any

import typer
from typer.core import TyperGroup

SECTIONS = {
    "Plan": ("workspace", "planning", "explain"),
    "Deploy": ("deploy", "inspection", "serve"),
    "Study": ("analysis", "report", "simulate"),
    "Try and diagnose": ("lab", "diagnose"),
}


class Commands(TyperGroup):
    """The top-level group of commands, which loads them lazily and lists them in sections."""

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        for app in _apps():
            if cmd_name not in self.commands:
                self._merge(app)
            if cmd_name in self.commands:
                break
        return self.commands.get(cmd_name)

    def list_commands(self, ctx: Any) -> list[str]:
        return [name for app in _apps() for name, _ in _summaries(app)]

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        """List the commands from their docstrings: building all their options would double the time."""
        width = max(map(len, self.list_commands(ctx)))
        for title in SECTIONS:
            if rows := [(name.ljust(width), text) for app in _apps(title) for name, text in _summaries(app)]:
                with formatter.section(title):
                    formatter.write_dl(rows)

    def _merge(self, app: typer.Typer) -> None:
        holder = typer.Typer(rich_markup_mode=None)
        holder.add_typer(app)
        for name, command in typer.main.get_group(holder).commands.items():
            _keep_example_lines(command)
            self.commands[name] = command


def _apps(*titles: str) -> Iterator[typer.Typer]:
    for title in titles or SECTIONS:
        for module in SECTIONS[title]:
            yield import_module(f"pathloom.cli.{module}").app


def _summaries(app: typer.Typer) -> Iterator[tuple[str, str]]:
    """The name of each command or group, and the first paragraph of its help."""
    for command in app.registered_commands:
        if command.callback is not None and not command.hidden:
            name = command.name or typer.main.get_command_name(command.callback.__name__)
            yield name, _first_paragraph(command.help or command.callback.__doc__)
    for group in app.registered_groups:
        solved = typer.main.solve_typer_info_defaults(group)
        yield str(solved.name), _first_paragraph(solved.help)


def _first_paragraph(text: str | None) -> str:
    return inspect.cleandoc(text or "").partition("\n\n")[0]


def _keep_example_lines(command: Any) -> None:
    """Mark a command's examples with \\b, so that its help does not wrap them."""
    prose, title, examples = inspect.cleandoc(command.help or "").partition("Examples:")
    if title:
        lines = [f"  {line.strip()}" for line in examples.splitlines() if line.strip(" \b")]
        command.help = "\n".join([prose.rstrip(" \n\b"), "", "\b", title, *lines])
    for member in getattr(command, "commands", {}).values():
        _keep_example_lines(member)
