"""Lists what Pathloom offers to users, one fact a line. Run on 0.1.0, it wrote the files in recorded/."""

import dataclasses
import enum
import inspect
import io
import json
import re
import shutil
import sys
import tempfile
import typing
from contextlib import redirect_stdout, suppress
from importlib import import_module
from importlib.metadata import distribution
from pathlib import Path
from unittest import mock

import httpx
import jinja2
import typer

import pathloom
from pathloom.cli.main import app, run
from tests.web.serving import events, serving

EMPTY = " is empty"
OVERRIDES = Path(__file__).with_name("overrides")

_CONTROLLER = ("submit", "withdraw", "status", "statuses", "wait", "__enter__", "__exit__")
_FOR_DRIVERS = {
    "pathloom.openconfig.rules": ("Count", "InterfaceState", "RouterState"),
    "pathloom.southbound.driver": ("Abilities",),
}
_NAMES = re.compile("lon|ams|ber|par|fra|zrh|mad|vie|mil|bank|studio")  # keys that are data
_MORE_INTENTS = """\
version: 1
tenants: {bank: {priority: 300, max_delay: 20ms}}
intents:
  - {name: orders, tenant: bank, from: lon, to: fra, match: {dscp: [af42]}, bandwidth: 300M}
  - {name: too-fast, from: mad, to: ber, match: {dscp: [cs5]}, bandwidth: 1G, max_delay: 2ms}
"""
_COMMANDS = """\
lab status
submit intents.yaml more.yaml
plan --frontier
plan --out saved.json
diff
commit --dry-run
commit --yes
intents
explain payments
explain too-fast
whatif --link zrh-mil
export
render --out configs
report --budget 0
show
verify
lab traffic --flows 200
lab load
lab fail ams-ber
lab restore ams-ber
withdraw video
discard
drain fra-zrh --yes --confirm 5m
history
confirm
drain
undrain fra-zrh --yes
rollback 1 --yes
history --diff
doctor --runtime sim
agent-package agent
submit missing.yaml
"""
_WEB = {"name": "web", "from": "lon", "to": "mad", "match": {"dscp": ["af12"]}, "avoid": {"nodes": ["par"]}}
_REQUESTS = (
    ("POST", "/intents/dry-run", _WEB),
    ("POST", "/intents?wait=60", _WEB),
    ("POST", "/intents", {"name": "faulty"}),
    *(("GET", path, None) for path in ("/intents", "/intents/web", "/plan", "/history", "/history/1")),
    *(("GET", path, None) for path in ("/topology", "/status", "/traffic", "/health", "/frontier")),
    ("GET", "/whatif?link=zrh-mil", None),
    ("DELETE", "/intents/web?wait=60", None),
    ("PUT", "/traffic", [{"from": "zrh", "to": "par", "bandwidth": "9G"}]),
    ("POST", "/plan", None),
    ("POST", "/commit?confirm=5m", None),
    ("POST", "/confirm", None),
    ("POST", "/rollback", None),
    ("DELETE", "/traffic", None),
)


def python_names(_folder):
    for name in pathloom.__all__:
        thing = getattr(pathloom, name)
        yield name
        if not isinstance(thing, type):
            yield from _arguments(name, thing)
        elif issubclass(thing, enum.Enum):
            yield from (f"{name}.{member.name} = {member.value}" for member in thing)
        elif issubclass(thing, Exception):
            yield from (f"{name} is a {base.__name__}" for base in thing.__mro__[1:-2])
        else:
            yield from _class(name, thing)
    yield from _attributes("InputError.faults", pathloom.InputError("cause").faults, 1)
    for module, names in _FOR_DRIVERS.items():
        for name in names:
            yield from _arguments(f"{module}.{name}", getattr(import_module(module), name))


def _class(name, kind):
    yield from _fields(name, kind)
    if hasattr(kind, "model_fields"):
        return
    yield from _arguments(name, kind)
    public = [member for member in dir(kind) if not member.startswith("_")]
    for member in _CONTROLLER if kind is pathloom.Controller else public:
        yield f"{name}.{member}"
        if callable(getattr(kind, member)) and member != "__exit__":
            yield from _arguments(f"{name}.{member}", getattr(kind, member))


def _arguments(name, function):
    parameters = inspect.signature(function).parameters.values()
    for position, each in enumerate(parameters):
        yield f"{name}({each.name})"
        if each.kind is not each.KEYWORD_ONLY:
            yield f"{name}({each.name}) is argument {position}"
    yield f"{name} requires ({', '.join(each.name for each in parameters if each.default is each.empty)})"


def _fields(path, kind):
    """Fields are named by the way to them, since the classes on that way are not exported."""
    if typing.get_origin(kind):
        for inner in typing.get_args(kind):
            yield from _fields(path, inner)
        return
    fields = {}
    if hasattr(kind, "_fields"):
        fields = typing.get_type_hints(kind)
    elif dataclasses.is_dataclass(kind) and kind.__module__.startswith("pathloom"):
        hints = typing.get_type_hints(kind)
        fields = {field.name: hints[field.name] for field in dataclasses.fields(kind)}
    elif isinstance(kind, type) and hasattr(kind, "model_fields"):
        fields = {name: field.annotation for name, field in kind.model_fields.items()}
        yield from (f"{path} takes {field.alias or name}" for name, field in kind.model_fields.items())
    for name, inner in fields.items():
        if not name.startswith("_"):
            yield f"{path}.{name}"
            if inner not in (pathloom.Network, pathloom.Plan | None):  # which are listed on their own
                yield from _fields(f"{path}.{name}", inner)


def flags(_folder):
    yield from _flags("pathloom", typer.main.get_command(app))
    (agent,) = distribution("pathloom").entry_points.select(name="pathloom-agent")
    with redirect_stdout(io.StringIO()) as text, suppress(SystemExit):
        agent.load()(["--help"])
    yield from (f"pathloom-agent {flag}" for flag in re.findall(r"--\w+", text.getvalue()))


def _flags(path, command):
    yield path
    for option in command.params:
        if option.param_type_name == "option":
            for flag in (*option.opts, *option.secondary_opts):
                yield f"{path} {flag}{'' if option.is_flag else ' VALUE'}"
                yield from (f"{path} {flag} {choice}" for choice in getattr(option.type, "choices", ()))
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    yield from (f"{path} takes argument {position}" for position in range(len(arguments)))
    for name in command.list_commands(None) if hasattr(command, "list_commands") else ():
        yield from _flags(f"{path} {name}", command.get_command(None, name))


def entry_points(_folder):
    for point in distribution("pathloom").entry_points:
        if callable(point.load()):
            yield f"{point.group} {point.name}"


def answers(folder):
    """The JSON keys of commands and of REST answers, and the routes, on the example and its sim lab."""
    yield from _command(folder, "init")
    (folder / "more.yaml").write_text(_MORE_INTENTS)
    try:
        yield from _command(folder, "lab up")
        for command in _COMMANDS.splitlines():
            yield from _command(folder, command)
        with serving(folder, "--reoptimise", "off", token="secret") as (_, announced):
            yield from _keys("serve: ", announced)
            yield from _rest(announced["url"])
    finally:
        ended = list(_command(folder, "lab down"))
    yield from ended
    yield from _command(folder, "demo")


def _command(folder, command):
    with redirect_stdout(io.StringIO()) as text:
        code = run(["-C", str(folder), *command.split(), "--json"])
    yield f"{command}: exits with {code}"
    yield from _keys(f"{command}: ", json.loads(text.getvalue()))


def _rest(url):
    headers = {"Authorization": "Bearer secret"}
    with httpx.Client(base_url=f"{url}/api/v1", headers=headers, timeout=120, trust_env=False) as client:
        for method, path, body in _REQUESTS:
            answer = client.request(method, path, json=body)
            yield from _keys(f"{method} {path} {answer.status_code}: ", answer.json())
        for path, methods in client.get("/openapi.json").json()["paths"].items():
            for method, route in methods.items():
                yield f"route {method.upper()} {path}"
                yield from (
                    f"route {method.upper()} {path} {each['name']}" for each in route.get("parameters", ())
                )
        for path in ("/", "/health", "/metrics", "/openapi.json"):
            yield f"route GET {path} {client.get(url + path).status_code}"
        metrics = re.findall(r"# TYPE (pathloom_\w+)", client.get("/metrics").text)
        yield from (f"metric {name}" for name in metrics if not name.endswith("_created"))
        with client.stream("GET", "/events?after=0") as stream:
            for event in events(stream):
                if event["kind"] in ("intent", "revision"):
                    yield from _keys(f"event {event['kind']}: ", event)
                if event.get("state") == "WITHDRAWN":
                    break


def _keys(path, value):
    if isinstance(value, dict):
        for key, member in value.items():
            yield (inner := f"{path}.{'*' if _NAMES.fullmatch(key) else key}")
            yield from _keys(inner, member)
    elif isinstance(value, list):
        for member in value:
            yield from _keys(f"{path}[]", member)
        if not value:
            yield f"{path}[]{EMPTY}"


def templates(folder):
    """What each template is given, while 0.1.0's own templates serve as overrides."""
    found, render = set(), jinja2.Template.render

    def recording(template, *values, **more):
        if Path(template.filename).is_relative_to("templates") or str(folder) in template.filename:
            found.add(f"{template.name} can be overridden")
            for name, value in dict(*values, **more).items():
                found.update(_attributes(f"{template.name}: {name}", value, 2))
        return render(template, *values, **more)

    yield next(_command(folder, "init"))
    shutil.copytree(OVERRIDES, folder / "templates")
    network = folder / "network.yaml"
    with mock.patch.object(jinja2.Template, "render", recording):
        yield next(_command(folder, "lab export lab"))
        srlinux = "ams: {platform: srlinux, type: ixr-6e, dscp_match: true, "
        network.write_text(network.read_text().replace("ams: {", srlinux))
        for command in ("submit intents.yaml", "render --out policies", "render --base --out base"):
            yield next(_command(folder, command))
    yield from found


def _attributes(path, value, depth):
    yield path
    if isinstance(value, dict):
        members = {"*" if _NAMES.fullmatch(str(key)) else key: member for key, member in value.items()}
    elif type(value).__module__.startswith("pathloom"):
        members = {name: getattr(value, name) for name in dir(value) if not name.startswith("_")}
    else:
        members = {}
        for member in value if isinstance(value, list | tuple) else ():
            yield from _attributes(f"{path}[]", member, depth)
    for name, member in members.items():
        if depth and not callable(member):
            yield from _attributes(f"{path}.{name}", member, depth - 1)


PARTS = {part.__name__: part for part in (python_names, flags, entry_points, answers, templates)}

if __name__ == "__main__":
    for title, part in PARTS.items():
        with tempfile.TemporaryDirectory() as scratch:
            facts = sorted(fact for fact in set(part(Path(scratch))) if not fact.endswith(EMPTY))
        Path(sys.argv[1], f"{title}.txt").write_text("\n".join(facts) + "\n")
