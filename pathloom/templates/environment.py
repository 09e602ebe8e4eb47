"""The Jinja environment that every platform renders through."""

import re
import traceback
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from hashlib import sha256
from pathlib import Path
from threading import Lock

import jinja2

from pathloom.errors import Fault, InputError
from pathloom.parsing.text import decode, read_bytes

_PACKAGED = Path(__file__).parent
_MAX_STEM = 80


class Templates:
    """The packaged templates, each of which a file of the same name under `overrides` replaces.

    An override can reach the template that it replaces as `packaged/NAME`. Values are escaped in
    `*.xml.j2`; JSON templates pass theirs through `tojson`.
    """

    def __init__(self, overrides: Path | None = None) -> None:
        packaged = jinja2.FileSystemLoader(_PACKAGED)
        loaders: list[jinja2.BaseLoader] = [jinja2.PrefixLoader({"packaged": packaged}), packaged]
        if overrides is not None:
            loaders.insert(0, jinja2.FunctionLoader(partial(_override, overrides)))
        self._environment = jinja2.Environment(
            loader=jinja2.ChoiceLoader(loaders),
            undefined=jinja2.StrictUndefined,
            autoescape=jinja2.select_autoescape(["xml.j2"], default_for_string=False),
            trim_blocks=True,
            lstrip_blocks=True,
            keep_trailing_newline=True,
        )
        self._environment.policies["json.dumps_kwargs"] = {}  # any option makes `tojson` much slower
        self._loading = Lock()  # or the threads of a commit would all compile the same template

    def render(self, template: str, /, **values: object) -> str:
        return self.render_each(template, [values])[0]

    def render_each(self, template: str, values: Iterable[Mapping[str, object]]) -> list[str]:
        try:
            with self._loading:
                compiled = self._environment.get_template(template)
            return list(map(compiled.render, values))
        except jinja2.TemplateSyntaxError as error:
            raise InputError(Fault(str(error.message), error.filename or template, error.lineno)) from error
        except jinja2.TemplateNotFound as error:
            raise InputError(_fault(f"there is no template {error.name!r}", error, template)) from error
        except InputError:
            raise
        except Exception as error:  # an operator's template can raise whatever Python can
            raise InputError(_fault(str(error), error, template)) from error


def _override(folder: Path, name: str) -> tuple[str, str, Callable[[], bool]] | None:
    """Load an override in whatever encoding it has, with its file and a check that it is unchanged."""
    path = folder / name
    if not path.is_file():
        return None
    saved = path.stat().st_mtime_ns
    return (
        decode(read_bytes(path), str(path)),
        str(path),
        lambda: path.is_file() and path.stat().st_mtime_ns == saved,
    )


def _fault(cause: str, error: Exception, template: str) -> Fault:
    """Locate an error in its template, from the traceback that Jinja has rewritten."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename.endswith(".j2")]
    return Fault(cause, frames[-1].filename, frames[-1].lineno) if frames else Fault(cause, template)


def file_stems(names: Iterable[str]) -> dict[str, str]:
    """Choose a safe file name for each name, distinct even where the file system ignores case."""
    stems: dict[str, str] = {}
    taken: set[str] = set()
    for name in sorted(set(names), key=lambda name: (_safe(name) != name, name)):
        stem = _safe(name)
        while stem.casefold() in taken:
            stem += "-" + sha256(name.encode()).hexdigest()[:6]
        taken.add(stem.casefold())
        stems[name] = stem
    return stems


def _safe(name: str) -> str:
    stem = re.sub(r"^[.\- ]|[^\w.,+@()\- ]", "_", name)
    return stem.encode()[:_MAX_STEM].decode(errors="ignore") or "_"
