"""The command that runs the controller."""

import logging
import os
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pathloom.cli import output
from pathloom.cli.flags import Json, ServePlanFlags, grouped, key_texts, option
from pathloom.network.planning import flag, read_stated

if TYPE_CHECKING:
    from pathloom.web.server import ServerAddress

app = typer.Typer()


@app.command()
@grouped
def serve(
    planning: ServePlanFlags,
    port: Annotated[int | None, option("N", "Port to listen on; 0 takes a free one. Default 8080.")] = None,
    host: Annotated[str | None, option("ADDRESS", "Address to listen on. Default 127.0.0.1.")] = None,
    tls_cert: Annotated[str | None, option("FILE", "Serve HTTPS with this PEM certificate.")] = None,
    tls_key: Annotated[str | None, option("FILE", "The certificate's private key.")] = None,
    plain_http: Annotated[bool, typer.Option("--plain-http", help="Allow HTTP beyond loopback.")] = False,
    propose_only: Annotated[
        bool, typer.Option("--propose-only", help="Commit nothing unasked; propose it.")
    ] = False,
    commit_staged: Annotated[
        bool, typer.Option("--commit-staged", help="Also commit what `submit` and `withdraw` stage.")
    ] = False,
    reoptimise: Annotated[str | None, option("MODE", "commit (default), propose or off.")] = None,
    period: Annotated[str | None, option("TIME", "Time between re-optimisations. Default 1m.")] = None,
    average_changes: Annotated[
        str | None,
        option(
            "N",
            "Policy changes a minute in the long run (R_avg). Default 1.6.",
            "--average-changes",
            "--r-avg",
        ),
    ] = None,
    max_changes: Annotated[
        str | None,
        option("N", "Policy changes in one period (R_max). Default 200.", "--max-changes", "--r-max"),
    ] = None,
    window: Annotated[
        list[str] | None, option("WINDOW", "Re-optimise only then, as in 'sun 02:00-04:00'. Repeatable.")
    ] = None,
    interval: Annotated[str | None, option("TIME", "Time between readings of counters. Default 5s.")] = None,
    as_json: Json = False,
) -> None:
    """Keep intents true while the network changes, and serve the REST API and the web page.

    The token comes from PATHLOOM_TOKEN, or is made and kept in .pathloom/token. Flags override serve.yaml,
    which has further settings, and `planning:` in network.yaml.

    Examples:
      pathloom serve --port 8080
      pathloom serve --period 5m --max-changes 10 --window 'mon-fri 01:00-05:00'
      pathloom serve --propose-only
    """
    from pathloom.controller.service.controller import Controller
    from pathloom.controller.service.settings import FreshPlanning, load_settings
    from pathloom.web import server

    read_stated(key_texts(planning).items(), flag)  # so that an error names the flag
    flags = {
        "propose_only": propose_only,
        "commit_staged": commit_staged,
        "listen": {
            "port": port,
            "host": host,
            "tls_cert": tls_cert,
            "tls_key": tls_key,
            "plain_http": plain_http,
        },
        "reoptimise": {
            "mode": reoptimise,
            "period": period,
            "average_changes": average_changes,
            "max_changes": max_changes,
            "windows": window or None,
        },
        "telemetry": {"interval": interval},
        "planning": key_texts(planning),
    }
    settings = load_settings(Path(), _given(flags))
    if planning.fresh:
        fresh = FreshPlanning.model_construct(**settings.planning.stated())
        settings = settings.model_copy(update={"planning": fresh})
    controller = Controller(".", settings)
    _log_to_stderr()
    with suppress(KeyboardInterrupt):  # the usual way for a server to end
        server.serve(controller, lambda address: _announce(address, as_json))


def _given(flags: dict[str, Any]) -> dict[str, Any]:
    return {
        key: _given(value) if isinstance(value, dict) else value
        for key, value in flags.items()
        if value is not None and value is not False
    }


def _announce(address: "ServerAddress", as_json: bool) -> None:
    if as_json:
        output.emit({"url": address.url, "token_file": address.token_file and str(address.token_file)})
    output.say(
        "Serving on ",
        output.bold(address.url),
        f"; the token is in {address.token_file or 'PATHLOOM_TOKEN'}.",
    )
    if address.token_file and sys.stderr.isatty():  # a log file must not get the token
        output.note(f"The web page: {address.url}/#token={address.token}")
    sys.stdout.flush()


class _Lines(logging.Handler):
    """Prints log records as time-stamped notes."""

    def emit(self, record: logging.LogRecord) -> None:
        paint = output.caution if record.levelno >= logging.WARNING else str
        text = self.format(record) if os.environ.get("PATHLOOM_DEBUG") else record.getMessage().strip()
        with suppress(OSError, ValueError):  # a closed log must not stop the controller
            output.note(output.dim(time.strftime("%Y-%m-%d %H:%M:%S ")), paint(text))


def _log_to_stderr() -> None:
    ours = logging.DEBUG if os.environ.get("PATHLOOM_DEBUG") else logging.INFO
    for name, level in (("pathloom", ours), ("uvicorn", logging.WARNING)):
        logger = logging.getLogger(name)
        logger.handlers, logger.propagate = [_Lines()], False
        logger.setLevel(level)
