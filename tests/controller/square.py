"""A small workspace, with real agents, for the tests of the store, the operations and the commands.

a - b      The IGP takes a-b-d, where the matrix overloads the links.
|   |      Policies can start at a and d only.
c - d
"""

import json
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path

from pathloom.controller.workspace import Workspace
from pathloom.intents.model import Intent, IntentSet, Match
from tests.agent.harness import AgentFarm

NETWORK = """\
defaults: {capacity: 10G, metric: 10, delay: 1ms}
nodes:
  a: {prefixes: [192.0.2.0/25]}
  b: {headend: false}
  c: {headend: false}
  d: {prefixes: [203.0.113.0/24]}
links:
  - {ends: [a, b]}
  - {ends: [b, d]}
  - {ends: [a, c], metric: 20}
  - {ends: [c, d], metric: 20}
"""
TRAFFIC = "source,destination,bandwidth\na,d,12G\nd,a,12G\n"
INTENTS = """\
intents:
  - {name: east, from: a, to: d, match: {dscp: [ef]}, bandwidth: 1G, via: [c]}
  - {name: west, from: d, to: a, match: {dscp: [ef]}, bandwidth: 1G, via: [c]}
"""


def write_square(folder):
    folder.mkdir(exist_ok=True)
    for name, text in (("network.yaml", NETWORK), ("traffic.csv", TRAFFIC), ("intents.yaml", INTENTS)):
        (folder / name).write_text(text)
    return folder


def intent(name, dscp=46, **values):
    return Intent(name, "a", "d", Match(dscp=(dscp,)), **{"bandwidth_bps": 1e8, "via": ("c",)} | values)


def intents(*names):
    return IntentSet(tuple(intent(name, dscp) for dscp, name in enumerate(names, 1)))


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new))


@dataclass
class Square:
    folder: Path
    farm: AgentFarm

    def held(self):
        """The rules in each data plane, seen without the controller."""
        return {
            name: tuple(rule.at(name) for rule in agent.dataplane.rules)
            for name, agent in self.farm.agents.items()
        }

    def workspace(self):
        return Workspace(self.folder)


@contextmanager
def running_square(tmp_path):
    """a speaks NETCONF and d gNMI."""
    folder = write_square(tmp_path / "square")
    with AgentFarm(tmp_path) as farm:
        ways = {"a": farm.add("a").management("netconf"), "d": farm.add("d").management("gnmi")}
        (folder / ".pathloom").mkdir()
        endpoints = {"format": 1, "nodes": {name: asdict(way) for name, way in ways.items()}}
        (folder / ".pathloom" / "endpoints.json").write_text(json.dumps(endpoints))
        yield Square(folder, farm)
