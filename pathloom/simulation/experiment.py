"""Turn a study's name or file into an experiment: its settings, its inputs and its sweeps."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from pathloom.errors import Fault, InputError
from pathloom.intents.load import load_intents
from pathloom.network.load import TOPOHUB_PREFIX, load_network, load_traffic
from pathloom.parsing.documents import Document, read_documents
from pathloom.parsing.fields import Many, Name, Strict, Version, Whole, salvage, validate
from pathloom.parsing.suggest import did_you_mean, unknown
from pathloom.parsing.text import read_bytes, refuse
from pathloom.simulation.studies import qfa, qvr, robust, service_grade, tebro
from pathloom.simulation.study import Inputs, Settings, Study

STUDIES = {
    study.name: study for study in (robust.STUDY, service_grade.STUDY, tebro.STUDY, qfa.STUDY, qvr.STUDY)
}


class _Frame(Strict):
    """The keys of a study file that are not settings."""

    version: Version = 1
    study: Name | None = None
    network: str | None = None
    traffic: str | None = None
    intents: str | None = None
    seed: Annotated[Whole, Field(ge=0)] = 1
    methods: Many[Name] = ()
    sweep: dict[str, Many[Any]] | None = None


@dataclass(frozen=True, slots=True)
class Files:
    """Inputs named on the command line, which take the place of the study's."""

    network: str | None = None
    traffic: str | None = None
    intents: str | None = None


@dataclass(frozen=True, slots=True)
class Experiment:
    """A study with its settings checked and its inputs read, ready to run."""

    study: Study
    settings: Settings
    inputs: Inputs
    seed: int
    methods: tuple[str, ...]
    sweeps: Mapping[str, Mapping[str, Settings]]  # by setting, then by its value as written
    notes: tuple[str, ...]


def load_experiment(source: str, files: Files, *, full: bool = False) -> Experiment:
    """Read a study by its name or from a file. `full` adds the study's own sweeps."""
    warnings, faults = list[str](), list[Fault]()
    document = _read(source, warnings)
    framing = {key: value for key, value in document.value.items() if str(key).lower() in _Frame.model_fields}
    frame = salvage(_Frame, document.holding(framing), faults) or _Frame()
    study = _study(frame, document, faults)
    files = _files(study, frame, files, Path(source).parent)
    stated = {key: value for key, value in document.value.items() if key not in framing}
    keys = _with_implied(study, files, stated)
    settings = validate(study.settings, document.holding(keys), faults)
    methods = tuple(dict.fromkeys(frame.methods or study.methods))
    faults += (
        document.fault(("methods",), unknown("method", name, study.methods))
        for name in methods
        if name not in study.methods
    )
    sweeps = {}
    if settings is not None:
        # The study's own sweeps are left out where the file's settings rule them out.
        sweeps = _sweeps(study, keys, study.sweeps if full else {}, document, [])
        sweeps |= _sweeps(study, keys, frame.sweep or {}, document, faults)
    refuse(faults)
    assert settings is not None
    inputs, notes = _inputs(study, settings, files)
    return Experiment(study, settings, inputs, frame.seed, methods, sweeps, (*warnings, *notes))


def _study(frame: _Frame, document: Document, faults: Sequence[Fault]) -> Study:
    if frame.study is not None and frame.study.lower() in STUDIES:
        return STUDIES[frame.study.lower()]
    missing = f"'study' is missing; expected one of {', '.join(STUDIES)}"
    cause = missing if frame.study is None else unknown("study", frame.study, STUDIES)
    raise InputError([*faults, document.fault(("study",), cause)])


def _with_implied(study: Study, files: Files, stated: Mapping[str, Any]) -> dict[str, Any]:
    """Add the defaults that a file changes: a given matrix, say, is not scaled unless a load is stated."""
    known = {str(key).lower() for key in stated}
    implied = (item for kind, keys in study.reads.items() if getattr(files, kind) for item in keys.items())
    return {**stated, **{key: value for key, value in implied if key not in known}}


def _read(source: str, warnings: list[str]) -> Document:
    if source in STUDIES:
        return Document({"study": source}, source)
    if not Path(source).exists() and not Path(source).suffix:
        choices = f"give a YAML file or one of {', '.join(STUDIES)}{did_you_mean(source, STUDIES)}"
        raise InputError(f"no study is called {source!r}: {choices}")
    documents = read_documents(read_bytes(source), source, warnings)
    if len(documents) != 1 or not isinstance(documents[0].value, dict):
        raise InputError(Fault("expected one mapping, with a line such as 'study: tebro'", source))
    return documents[0]


def _sweeps(
    study: Study,
    base: Mapping[str, Any],
    values: Mapping[str, Sequence[Any]],
    document: Document,
    faults: list[Fault],
) -> dict[str, dict[str, Settings]]:
    sweepable = [key for key in study.settings.model_fields if key != "capacity"]
    sweeps: dict[str, dict[str, Settings]] = {}
    for written, listed in values.items():
        place, key = document.at("sweep", written), written.lower()
        if key not in sweepable:
            faults.append(place.fault((), f"sweep: {unknown('setting', key, sweepable)}"))
            continue
        others = {name: value for name, value in base.items() if str(name).lower() != key}
        for number, value in enumerate(listed, start=1):
            varied = Document({**others, key: value}, place.file, place.line)
            if (settings := validate(study.settings, varied, faults, "sweep")) is not None:
                sweeps.setdefault(key, {})[_label(number, value)] = settings
    return sweeps


def _label(number: int, value: object) -> str:
    if isinstance(value, list | dict):
        return f"#{number}"
    return "none" if value is None else str(value)


def _files(study: Study, frame: _Frame, given: Files, folder: Path) -> Files:
    """Resolve the input files from the study file's folder. An OSHI folder brings its flows."""

    def beside(name: str | None) -> str | None:
        if name is None or name.startswith(TOPOHUB_PREFIX):
            return name
        return str(Path.home() / name[2:] if name.startswith("~/") else folder / name)

    network, intents = given.network or beside(frame.network), given.intents or beside(frame.intents)
    if network and not intents and "intents" in study.reads:
        catalogue = Path(network, "flow_catalogue.json")
        intents = str(catalogue) if catalogue.is_file() else None
    return Files(network, given.traffic or beside(frame.traffic), intents)


def _inputs(study: Study, settings: Settings, files: Files) -> tuple[Inputs, tuple[str, ...]]:
    for kind, name in (("traffic", files.traffic), ("intents", files.intents)):
        if name is not None and kind not in study.reads:
            raise InputError(f"the {study.name} study takes no {kind} file")
    if files.network is None and find_spec("topohub") is None:
        raise InputError(
            f"the {study.name} study runs on {study.network}, which needs the topohub extra: "
            "pip install 'pathloom[topohub]', or give a network of your own with --network"
        )
    loaded = load_network(files.network or study.network, default_capacity_bps=settings.capacity)
    inputs = Inputs(loaded.network, stand_in=files.network is None)
    notes = (f"{study.network} stands in for {study.stands_in_for}",) if inputs.stand_in else loaded.warnings
    if not all(node.steers for node in loaded.network.nodes):
        notes += ("some routers are IP-only or no head-ends, which only the pathloom method respects",)
    if not loaded.network.links:
        raise InputError(Fault("the network has no links", files.network))
    if study.needs_delays and (link := next((k for k in loaded.network.links if k.delay_ms is None), None)):
        raise InputError(
            Fault(f"the {study.name} study needs delays, and {link.name} has none", files.network)
        )
    if files.traffic is not None:
        traffic, warnings = load_traffic(files.traffic, loaded.network)
        inputs, notes = replace(inputs, traffic=traffic), (*notes, *warnings)
    if files.intents is not None:
        intents, warnings = load_intents([files.intents], loaded.network)
        if not intents.intents:
            raise InputError(Fault("it holds no flows", files.intents))
        inputs, notes = replace(inputs, intents=intents.intents), (*notes, *warnings)
    return inputs, notes
