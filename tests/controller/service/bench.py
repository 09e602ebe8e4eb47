"""A workspace of five routers with real agents, for tests of the running controller.

From a to d there are three disjoint paths: by b (2 ms, the IGP's), by c (10 ms) and by e (20 ms).
"""

import json
import time
from contextlib import contextmanager
from dataclasses import asdict

from pathloom.controller.service.controller import Controller
from pathloom.controller.service.settings import load_settings
from pathloom.controller.workspace import Workspace
from tests.agent.harness import AgentFarm

NETWORK = """\
version: 1
defaults: {capacity: 10G}
nodes:
  a: {prefixes: [10.1.0.0/16]}
  b: {prefixes: [10.2.0.0/16], headend: false}
  c: {prefixes: [10.3.0.0/16], headend: false}
  d: {prefixes: [10.4.0.0/16]}
  e: {prefixes: [10.5.0.0/16], headend: false}
links:
  - {ends: [a, b], delay: 1ms, metric: 10}
  - {ends: [b, d], delay: 1ms, metric: 10}
  - {ends: [a, c], delay: 5ms, metric: 15}
  - {ends: [c, d], delay: 5ms, metric: 15}
  - {ends: [a, e], delay: 10ms, metric: 18}
  - {ends: [e, d], delay: 10ms, metric: 18}
"""
QUICK = {"damping": {"hold_up": 0, "flaps": 100}, "telemetry": {"interval": 0.2, "traffic": "declared"}}


def eventually(check, patience_s=60):
    """The first true value of `check`."""
    deadline = time.monotonic() + patience_s
    while not (value := check()):
        assert time.monotonic() < deadline, "it never came true"
        time.sleep(0.02)
    return value


def intent(name, dscp, **keys):
    plain = {"name": name, "from": "a", "to": "d", "match": {"dscp": [dscp]}, "bandwidth": "1G"}
    return plain | {"pinned": True} | keys


class Bench:
    def __init__(self, root, farm):
        self.root, self.farm = root, farm
        (root / "network.yaml").write_text(NETWORK)
        (root / "serve.yaml").write_text(json.dumps(QUICK))
        self.workspace = Workspace(root)
        self.store = self.workspace.store
        self.network = farm.network(self.workspace.network())
        nodes = {node.name: asdict(node.management) for node in self.network.nodes}
        self.workspace.state_dir.mkdir()
        (self.workspace.state_dir / "endpoints.json").write_text(json.dumps({"format": 1, "nodes": nodes}))

    def controller(self, **settings):
        return Controller(self.root, load_settings(self.root, settings))

    def set_link(self, name, up):
        for link in self.network.links:
            if link.name == name:
                self.farm[link.source].dataplane.set_interface(link.interface, up)

    def waypoints(self, dscp, router="a"):
        """By which of b, c and e the router's data plane sends this traffic. The IGP's path is b."""
        names = {node.label: node.name for node in self.network.nodes}
        names |= {link.label: link.target for link in self.network.links if link.source == router}
        rules = [rule for rule in self.farm[router].dataplane.rules if rule.dscp == ((dscp,) if dscp else ())]
        firsts = [names[each.labels[0]] if each.labels else "b" for rule in rules for each in rule.lists]
        return sorted("b" if name in "ad" else name for name in firsts)

    def actions(self):
        return [revision.action for revision in reversed(self.store.history())]


@contextmanager
def bench_in(folder):
    (folder / "net").mkdir()
    with AgentFarm(folder) as farm:
        yield Bench(folder / "net", farm)


def reaches(controller, name, state):
    def there():
        status = controller.status(name)
        return status if status.state == state else None

    try:
        return eventually(there)
    except AssertionError:
        raise AssertionError(f"expected {state}, found {controller.status(name)}") from None


def install(controller, *intents):
    statuses = controller.wait([status.name for status in controller.submit(list(intents))])
    assert [status.state for status in statuses] == ["INSTALLED"] * len(intents), statuses


def past(controller, name):
    return [event.details["state"] for event in controller.context.state_db.history(name)]
