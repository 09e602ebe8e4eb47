"""A platform driver as an outsider would write it. Its routers are files, so it uses none of our transports.

A router's rules are in NAME.rules, those on trial in NAME.trial, and its failed interfaces in NAME.down.
"""

import pickle
from threading import Event

from pathloom.openconfig.rules import Count, InterfaceState, RouterState
from pathloom.southbound.driver import Abilities


class Notebook:
    def abilities(self, node):
        return Abilities(max_lists=2)

    def render(self, network, node, rules, templates, *, base):
        return {".txt": "".join(f"steer {rule.prefix} color {rule.color}\n" for rule in rules)}

    def connect(self, node, access, templates):
        return Pages(access.root / node.name)

    def watch(self, node, access, interval_s):
        return Glances(access.root / f"{node.name}.down", interval_s)


class Pages:
    def __init__(self, stem):
        self.kept, self.trial = stem.with_suffix(".rules"), stem.with_suffix(".trial")
        self.staged = None

    def held_form(self, rules):
        return rules

    def read(self, only=None, *, installed=False):
        return next(
            (pickle.loads(page.read_bytes()) for page in (self.trial, self.kept) if page.exists()), ()
        )

    def stage(self, change):
        self.staged = change.after

    def apply(self, token, timeout_s):
        self.trial.write_bytes(pickle.dumps(self.staged))

    def confirm(self, token):
        return self.trial.exists() and bool(self.trial.replace(self.kept))

    def cancel(self, token):
        pending = self.trial.exists()
        self.trial.unlink(missing_ok=True)
        return pending

    def release(self):
        self.staged = None

    def close(self):
        pass


class Glances:
    def __init__(self, path, interval_s):
        self.path, self.interval_s, self.closed = path, interval_s, Event()

    def __iter__(self):
        while not self.closed.wait(self.interval_s):
            down = self.path.read_text().split() if self.path.exists() else ()
            interfaces = dict.fromkeys(down, InterfaceState(False, Count(), Count()))
            yield RouterState(interfaces, {}, {}), True

    def close(self):
        self.closed.set()
