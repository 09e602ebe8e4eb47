"""One guest for a whole module of tests, with this network:

             ,-- a --.   5G, the IGP's path
up --- head ---- b ---- end   3G
             `-- c --'   2G
"""

from contextlib import closing

import pytest

from pathloom.controller.workspace import Workspace
from pathloom.lab.manager import Lab
from pathloom.policy.model import LabelList, SrPolicy, SteeringRule
from pathloom.southbound.change import RuleChange
from tests.lab.vm.support import PATIENCE_S, require_guest

NETWORK = """\
version: 1
name: fan
defaults: {capacity: 100G, metric: 10, delay: 1ms}
nodes:
  end: {prefixes: [203.0.113.0/24]}
  head: {prefixes: [198.51.100.0/24]}
  up: {prefixes: [192.0.2.0/24], sr: false}
  a: {}
  b: {}
  c: {}
links:
  - {ends: [up, head], metric: [100, 70000]}
  - {ends: [head, a], capacity: 5G}
  - {ends: [head, b], capacity: 3G, interfaces: [Ethernet1/2, Ethernet1/1]}
  - {ends: [head, c], capacity: 2G}
  - {ends: [a, end]}
  - {ends: [b, end], metric: 20}
  - {ends: [c, end], metric: 25, delay: 2.5ms}
"""
INTENTS = """\
version: 1
intents:
  - {name: bulk, from: head, to: end, bandwidth: 9G}
  - {name: voice, from: head, to: end, match: {dscp: [ef]}, bandwidth: 1M, avoid: {nodes: [a, c]}}
  - {name: video, from: head, to: end, match: {dscp: [af41]}, bandwidth: 1M, avoid: {nodes: [a, b]}}
  - {name: back, from: end, to: head, bandwidth: 1M, avoid: {nodes: [a, c]}}
"""


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    require_guest()
    root = tmp_path_factory.mktemp("fan, in a guest")
    (root / "network.yaml").write_text(NETWORK)
    (root / "intents.yaml").write_text(INTENTS)
    try:
        Lab(root).up(Workspace(root).network(), "vm")
        yield root
    finally:
        Lab(root).down()


@pytest.fixture
def lab(root):
    return Lab(root).started()


@pytest.fixture
def pathloom(cli, root):
    return lambda *arguments, **options: cli("-C", root, *arguments, **options)


@pytest.fixture
def committed(pathloom, root):
    with closing(Workspace(root).store) as store:
        head = store.head()
    if head is None or not head.plan.policies:
        pathloom("submit", root / "intents.yaml")
        pathloom("commit", "--yes")


@pytest.fixture
def steer(root, lab):
    """Puts a rule with these `(weight, *labels)` lists on the head-end, for a class that no intent has."""
    with Workspace(root).fleet() as fleet:

        def put(rules):
            def commit(_, driver):
                driver.stage(RuleChange.between(driver.read(), rules))
                driver.apply("by-hand", PATIENCE_S)
                driver.confirm("by-hand")

            assert not fleet.run(["head"], commit).errors

        def steer(*lists):
            stacks = tuple(LabelList(weight, tuple(labels)) for weight, *labels in lists)
            policy = SrPolicy("head", 9, lab.network.node("end").loopback, stacks)
            put((SteeringRule(1, "203.0.113.0/24", (7,), policy), *before))

        before = fleet.read(["head"]).values["head"]
        yield steer
        put(before)
