"""The page as one piece of HTML, with its styles and its script inside."""

import base64
import hashlib
import json
from collections.abc import Mapping
from functools import cache
from importlib import resources
from typing import Any

import jinja2

_SCRIPTS = "dom source viewport overlay map routes intents links frontier history app"
_SAFE_IN_A_SCRIPT = str.maketrans({"<": "\\u003c", ">": "\\u003e", "&": "\\u0026"})


def _asset(name: str) -> str:
    return (resources.files(__package__) / "assets" / name).read_text(encoding="utf-8")


def _page(title: str, data: Mapping[str, Any] | None) -> str:
    """Build the page. Its security policy lets only our script run, and lets a report contact nobody."""
    script = "\n".join(['"use strict";', *(_asset(f"{name}.js") for name in _SCRIPTS.split())])
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = [
        "default-src 'none'",
        f"script-src 'sha256-{digest}'",
        "style-src 'unsafe-inline'",
        "img-src data:",
        "connect-src 'self'" if data is None else "connect-src 'none'",
        "form-action 'none'",
        "base-uri 'none'",
    ]
    text = json.dumps(data, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
    template = jinja2.Template(_asset("page.html"), autoescape=True, undefined=jinja2.StrictUndefined)
    page: str = template.render(
        title=title,
        policy="; ".join(policy),
        style=_asset("page.css"),
        data=text.translate(_SAFE_IN_A_SCRIPT),
        script=script,
    )
    return page


@cache
def live_page() -> str:
    """The page that `serve` sends. It holds no data, and asks the REST API with the operator's token."""
    return _page("Pathloom", None)


def report_page(report: Mapping[str, Any]) -> str:
    """The page as one file. `report` holds a `view`, and the answers that a server would give."""
    return _page(f"{report['view']['name']} · Pathloom", report)
