"""The page as one piece of HTML, with its styles, its scripts and the graph library inside."""

import base64
import hashlib
import json
import re
from collections.abc import Mapping
from functools import cache
from importlib import resources
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import jinja2

from pathloom.errors import PathloomError

_SCRIPTS = ("dom", "source", "overlay", "map", "routes", "intents", "links", "frontier", "history", "app")
_SAFE_IN_A_SCRIPT = str.maketrans({"<": "\\u003c", ">": "\\u003e", "&": "\\u0026"})


def _asset(name: str) -> str:
    return (resources.files(__package__) / "assets" / name).read_text(encoding="utf-8")


@cache
def _graph_library() -> str:
    """vis-network, from the pyvis package. That is never imported: it would load IPython."""
    spec = find_spec("pyvis")
    found = (
        sorted(Path(spec.origin).parent.glob("lib/vis-*/vis-network.min.js")) if spec and spec.origin else []
    )
    if not found:
        raise PathloomError("the web page needs the graph library in the pyvis package: pip install pyvis")
    return re.sub(r"//# sourceMappingURL=\S+", "", found[-1].read_text(encoding="utf-8"))


def _allowed(script: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"


def _page(title: str, data: Mapping[str, Any] | None) -> str:
    """Its security policy lets only these two scripts run, and lets a report contact nobody."""
    scripts = [_graph_library(), "\n".join(['"use strict";', *(_asset(f"{name}.js") for name in _SCRIPTS)])]
    policy = [
        "default-src 'none'",
        f"script-src {' '.join(map(_allowed, scripts))}",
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
        scripts=scripts,
    )
    return page


@cache
def live_page() -> str:
    """It holds no data: it asks the REST API beside it, with the operator's token."""
    return _page("Pathloom", None)


def report_page(report: Mapping[str, Any]) -> str:
    """`report` holds a `view`, and the answers that a server would give."""
    return _page(f"{report['view']['name']} · Pathloom", report)
