"""Read intents from files or from a request, with every fault at once."""

import gc
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pathloom import plugins
from pathloom.errors import Fault, InputError
from pathloom.intents.check import Complain, Scope
from pathloom.intents.classes import BUILT_IN, intent_of
from pathloom.intents.model import Intent, IntentClass, IntentSet, Tenant
from pathloom.intents.schema import ClassEntry, IntentEntry, IntentsFile, TenantEntry
from pathloom.network.model import Network
from pathloom.network.readers import oshi
from pathloom.parsing.documents import Document, read_documents
from pathloom.parsing.fields import salvage
from pathloom.parsing.outline import header, listed, named
from pathloom.parsing.suggest import Names
from pathloom.parsing.text import read_bytes, refuse
from pathloom.parsing.units import shown

_SECTIONS = ("intents", "classes", "tenants")
_NONE = IntentSet()


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Pause garbage collection: reading makes a million objects and frees few."""
    was_running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_running:
            gc.enable()


@_collector_paused()
def load_intents(
    paths: Sequence[str | Path], network: Network | None = None, *, existing: IntentSet = _NONE
) -> tuple[IntentSet, tuple[str, ...]]:
    """Read intent files, with warnings. They may use the tenants, classes and intents of `existing`."""
    reader = _Reader(network, existing)
    for path in dict.fromkeys(map(str, paths)):
        try:
            reader.add_text(read_bytes(path), path)
        except InputError as error:
            reader.faults += error.faults
    return reader.finish()


@_collector_paused()
def parse_intents(
    data: bytes | str | Mapping[str, Any] | list[Any],
    network: Network | None = None,
    *,
    existing: IntentSet = _NONE,
    name: str = "request",
) -> tuple[IntentSet, tuple[str, ...]]:
    """Read intents from YAML, JSON or plain values: a whole file, a list of intents, or one."""
    reader = _Reader(network, existing)
    if isinstance(data, bytes | str):
        reader.add_text(data, name)
    else:
        reader.add(Document(dict(data) if isinstance(data, Mapping) else data, name))
    return reader.finish()


def _is_one_intent(document: Document) -> bool:
    keys = {str(key).lower() for key in document.value} if isinstance(document.value, dict) else set()
    return keys.isdisjoint((*_SECTIONS, "version", "links")) and not keys.isdisjoint(
        ("name", "from", "to", "type")
    )


def _subject(intent: Document) -> str:
    name = intent.at("name").value
    return f"intent {name[:80]}" if name and isinstance(name, str) and name.isprintable() else "intent"


class _Reader:
    """Collects the entries of every document first, since any of them may name a later one."""

    def __init__(self, network: Network | None, existing: IntentSet) -> None:
        self._network = network
        self._existing = existing
        self._warnings: list[str] = []
        self._entries: dict[str, dict[str, tuple[Any, Document]]] = {"class": {}, "tenant": {}, "intent": {}}
        self._classes = {named.name: dict(named.settings) for named in BUILT_IN + existing.classes}
        self.faults: list[Fault] = []

    def add_text(self, data: bytes | str, name: str) -> None:
        documents = read_documents(data, name, self._warnings, tolerant=True)
        if not documents:
            self.faults.append(Fault("the file is empty; for no intents, write 'intents: []'", name, 1))
        for document in documents:
            self.add(document)

    def add(self, document: Document) -> None:
        self.faults += document.faults
        if oshi.is_catalogue(document):
            entries = oshi.flow_entries(document, self.faults)
        elif _is_one_intent(document):
            entries = [document]
        elif isinstance(document.value, list):
            entries = list(listed(document, "intents", self.faults))
        else:
            header(IntentsFile, document, _SECTIONS, self.faults)
            for kind, key, model in (("class", "classes", ClassEntry), ("tenant", "tenants", TenantEntry)):
                for name, place in named(document.at(key), key, self.faults):
                    self._keep(kind, name, salvage(model, place, self.faults, f"{kind} {name}"), place)
            entries = list(listed(document.at("intents"), "intents", self.faults))
        for entry in entries:
            for place in self._compiled(entry):
                if intent := salvage(IntentEntry, place, self.faults, _subject(place)):
                    self._keep("intent", intent.name, intent.settings(), place)

    def _compiled(self, entry: Document) -> list[Document]:
        """Expand an entry that has a `type` through its compiler plug-in."""
        if not isinstance(entry.value, dict) or "type" not in entry.value:
            return [entry]
        try:
            if self._network is None:
                raise InputError("an intent with a type can only be read together with a network")
            compiler = plugins.load("compilers", str(entry.value["type"]))
            return [
                Document(dict(plain), entry.file, entry.line)
                for plain in compiler(entry.value, self._network)
            ]
        except InputError as error:
            self.faults += (entry.fault((), fault.cause) for fault in error.faults)
            return []

    def _keep(self, kind: str, name: str, entry: object, place: Document) -> None:
        _, first = self._entries[kind].setdefault(name, (entry, place))
        if first is not place:
            where = f"on line {first.line}" if first.file == place.file else f"in {first.file}:{first.line}"
            hint = f"; it is already {where}" if first.line else ""
            self.faults.append(place.fault(("name",), f"duplicate {kind} {shown(name)}{hint}"))

    def _complainer(self, subject: str, place: Document) -> Complain:
        return lambda keys, cause: self.faults.append(place.fault(keys, f"{subject}: {cause}"))

    def finish(self) -> tuple[IntentSet, tuple[str, ...]]:
        scope = Scope(
            self._network,
            [*(tenant.name for tenant in self._existing.tenants), *self._entries["tenant"]],
            [*(intent.name for intent in self._existing.intents), *self._entries["intent"]],
        )
        classes = self._resolve_classes(scope)
        names = Names("class", self._classes)
        tenants = [self._tenant(name, *entry, scope) for name, entry in self._entries["tenant"].items()]
        intents = [
            self._intent(name, *entry, scope, names) for name, entry in self._entries["intent"].items()
        ]
        refuse(self.faults)
        return IntentSet(tuple(filter(None, intents)), tuple(tenants), classes), tuple(self._warnings)

    def _resolve_classes(self, scope: Scope) -> tuple[IntentClass, ...]:
        """Resolve each class on those defined before it, a built-in one of its own name included."""
        names = Names("class", [*self._classes, *self._entries["class"]])
        for name, (entry, place) in self._entries["class"].items():
            complain = self._complainer(f"class {name}", place)
            settings = self._inherit(
                scope.resolved(entry.settings() if entry else {}, complain), names, complain
            )
            settings.pop("class_name", None)
            self._classes[name] = settings
        return tuple(
            IntentClass(name, tuple(sorted(self._classes[name].items()))) for name in self._entries["class"]
        )

    def _inherit(self, own: dict[str, Any], classes: Names, complain: Complain) -> dict[str, Any]:
        if (word := own.get("class_name")) is None:
            return own
        name = classes.find(word)
        if name is None or name not in self._classes:
            complain(("class",), classes.cause(word) if name is None else f"define {shown(name)} before it")
            return own
        return self._classes[name] | own | {"class_name": name}

    def _tenant(self, name: str, entry: TenantEntry | None, place: Document, scope: Scope) -> Tenant:
        entry = entry or TenantEntry()
        forecast = []
        for at, demand in enumerate(entry.forecast):
            complain = self._complainer(f"tenant {name}: forecast", place.at("forecast", at))
            ends = scope.resolved({"source": demand.source, "target": demand.target}, complain)
            if ends["source"] == ends["target"]:
                complain(("to",), f"'from' and 'to' are both {shown(demand.source)}")
            forecast.append((ends["source"], ends["target"], demand.bandwidth_bps))
        nodes = scope.resolved({"nodes": entry.nodes}, self._complainer(f"tenant {name}", place))["nodes"]
        return Tenant(name, entry.priority, entry.max_delay_ms, nodes, tuple(forecast))

    def _intent(
        self, name: str, own: dict[str, Any], place: Document, scope: Scope, classes: Names
    ) -> Intent | None:
        complain = self._complainer(f"intent {name}", place)
        settings = scope.resolved(self._inherit(own, classes, complain), complain)
        for field, key in (("source", "from"), ("target", "to")):
            if not settings.get(field) and place.at(key).value is None:  # or else its fault is known
                complain((), f"'{key}' is missing")
        if not settings.get("source") or not settings.get("target"):
            return None
        if settings["source"] == settings["target"]:
            complain(("to",), f"'from' and 'to' are both {shown(settings['source'])}")
        if name in own.get("disjoint_from", ()):
            complain(("disjoint_from",), "disjoint_from: it names the intent itself")
        if others := settings.get("disjoint_from"):  # a class may list all its members
            settings["disjoint_from"] = tuple(other for other in others if other != name)
        if own.get("protect") == "nodes" and not settings.get("survive"):
            cause = f"intent {name}: `protect: nodes` protects nothing without `survive: 1` or more"
            self._warnings.append(str(place.fault(("protect",), cause)))
        return intent_of(name, settings)
