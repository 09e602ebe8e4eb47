"""Every fault at every step of a commit: all routers end on one revision, and the store agrees.

The agents, the sockets, the SQLite store and the kills are real. A run without faults lists the steps, so a
step that is added to the protocol is tested from then on.
"""

import json
from collections import Counter
from contextlib import closing
from dataclasses import asdict
from random import Random

import pytest

from pathloom.controller.workspace import Workspace
from pathloom.errors import EXIT_DRIFT, EXIT_FAILED
from tests.southbound import victim
from tests.southbound.samples import eventually, installed, rule, steering

PROTOCOLS = {"netconf": "netconf", "gnmi": "gnmi", "third": "gnmi"}
ROUTER_FAULTS = ("refuse", "hang", "drop", "lose-reply", "restart", "outage", "kill-before", "kill-after")
STORE_FAULTS = ("disk-full", "kill-before", "kill-after")
NETWORK = """
version: 1
nodes: {netconf: {}, gnmi: {}, third: {}}
links: [{ends: [netconf, gnmi]}, {ends: [gnmi, third]}]
"""
STORIES = {"commit": victim.commit, "trial": victim.commit_and_confirm, "undo": victim.commit}


class Saboteur:
    """Counts one router's requests, and spoils the one with this number."""

    def __init__(self, controller, step=None, fault=None):
        self._controller, self._step, self._fault = controller, step, fault
        self.requests = []
        self.struck = False

    def __call__(self, operation):
        self.requests.append(operation)
        if self.struck and self._fault == "outage":
            return "drop"
        if len(self.requests) - 1 != self._step:
            return None
        self.struck = True
        if self._fault.startswith("kill"):
            self._controller.kill()
        return {"outage": "drop", "kill-before": "drop", "kill-after": None}.get(self._fault, self._fault)


class Bench:
    def __init__(self, farm, controller, store, story):
        self.farm, self.controller, self.store, self.story = farm, controller, store, story
        self.random = Random(story)
        self.exit_codes = Counter()

    def run(self, saboteurs, what, **options):
        """One commit, then the next command, with the checks after each."""
        old, number = installed(self.farm), self.store.head_number()
        new = self._next_rules(old)
        if self.story == "undo":
            self.farm["third"].intercept = lambda operation: "refuse" if operation == "set" else None
        for router, saboteur in saboteurs.items():
            self.farm[router].intercept = saboteur
        result = self.controller.run(STORIES[self.story], steering(new), **options)
        self.exit_codes[result.exit_code] += 1
        what = f"{what}: {result}"
        self._calm_down()

        unconfirmed, hurried = self.store.unconfirmed() is not None, "timeout_s" in options
        if result.exit_code == 0:
            self._check(new, number + 1, what, late_requests=hurried)
        elif result.exit_code == EXIT_FAILED and not unconfirmed:
            self._check(old, number, what, late_requests=hurried)
        elif result.exit_code == EXIT_DRIFT:
            assert self.store.doubts(), what

        for agent in self.farm.agents.values():
            if self.random.random() < 0.3:  # the next command may come before or after a revert timer
                agent.expire()
        if unconfirmed:
            assert self.controller.run(self.random.choice([victim.confirm, victim.cancel])).exit_code == 0, (
                what
            )
        verified = self.controller.run(victim.verify)
        assert verified.exit_code == 0, f"{what}, then {verified}"
        kept = self.store.head_number() != number
        self._check(new if kept else old, number + kept, what, late_requests=True)
        assert not self.store.doubts() and self.store.journal().pending() is None, what
        return result

    def _next_rules(self, old):
        """Both protocols add, change and remove a rule. The third router loses its own every other time."""
        new = {"third": () if old["third"] else (rule(1),)}
        for router in ("netconf", "gnmi"):
            held = {each.sequence: each.lists[0].weight for each in old[router]}
            weights = {number: weight % 255 + 1 for number, weight in list(held.items())[1:]}
            weights[self.random.choice(sorted(set(range(1, 50)) - held.keys()))] = self.random.randint(1, 255)
            new[router] = tuple(rule(number, weight) for number, weight in sorted(weights.items()))
        return new

    def _calm_down(self):
        for agent in self.farm.agents.values():
            agent.intercept = lambda operation: None
            eventually(lambda agent=agent: agent.agent is not None)

    def _check(self, rules, number, what, late_requests=False):
        """A request that outlives its sender may still land, but only as a commit that reverts."""
        for agent in self.farm.agents.values():
            if late_requests:
                agent.expire()
            assert not agent.pending, what
        assert installed(self.farm) == rules, what
        assert self.store.head_number() == number, what
        assert number == 0 or self.store.head().rules == steering(rules), what


@pytest.fixture(params=STORIES)
def bench(request, farm, tmp_path):
    root = tmp_path / "workspace"
    (root / ".pathloom").mkdir(parents=True)
    (root / "network.yaml").write_text(NETWORK)
    nodes = {name: asdict(farm.add(name).management(protocol)) for name, protocol in PROTOCOLS.items()}
    (root / ".pathloom/endpoints.json").write_text(json.dumps({"format": 1, "nodes": nodes}))
    with closing(victim.Victim(root)) as controller, closing(Workspace(root).store) as store:
        first = steering(dict.fromkeys(PROTOCOLS, (rule(1), rule(2), rule(3))))
        assert controller.run(victim.commit, first).exit_code == 0
        yield Bench(farm, controller, store, request.param)


def spoil_request(bench, router, step, fault, what):
    options = {"timeout_s": 0.4} if fault == "hang" else {}
    while True:
        saboteur = Saboteur(bench.controller, step, fault)
        bench.run({router: saboteur}, what, **options)
        if saboteur.struck:
            return
        assert options and options["timeout_s"] < victim.PATIENT_S, f"{what} never happened"
        options["timeout_s"] *= 2  # on a busy machine, an earlier call timed out by itself


@pytest.mark.timeout(1200)
def test_every_fault_at_every_step(bench):
    counters = {router: Saboteur(bench.controller) for router in ("netconf", "gnmi")}
    clean = bench.run(counters, "no fault")
    assert clean.exit_code == (EXIT_FAILED if bench.story == "undo" else 0)

    for router, counter in counters.items():
        applied = counter.requests.index({"netconf": "commit", "gnmi": "set"}[router]) + 1
        first = 0 if bench.story == "commit" else applied  # the stories all begin alike
        for step, request in list(enumerate(counter.requests))[first:]:
            for fault in ROUTER_FAULTS:
                spoil_request(bench, router, step, fault, f"{fault} at {request}, request {step} to {router}")
    for step, write in enumerate(clean.writes):
        for fault in STORE_FAULTS:
            result = bench.run({}, f"{fault} at {write}, write {step}", store_fault=(step, fault))
            assert (result.exit_code == victim.KILLED) == fault.startswith("kill")
            assert write not in ("begin", "hold") or result.exit_code != 0

    print(f"{bench.story}: {bench.exit_codes.total()} commits, by exit code {dict(bench.exit_codes)}")
    assert bench.exit_codes.total() >= 70
    assert bench.exit_codes.keys() >= {EXIT_FAILED, EXIT_DRIFT, victim.KILLED}
