"""Commits submissions and withdrawals, as many as have gathered, in one revision."""

from collections import defaultdict, deque
from dataclasses import replace

from pathloom.controller.errors import Locked, Stale
from pathloom.controller.service.context import Context, installing
from pathloom.controller.service.replanning import Preempted, Snapshot
from pathloom.controller.service.state.alarms import Backoff, describe_error
from pathloom.controller.service.state.inbox import leaving_out, names_in, submitted_names, withdrawn_names
from pathloom.controller.service.state.tracker import REQUESTS
from pathloom.controller.store.edits import Edits
from pathloom.errors import InputError
from pathloom.intents.check import check_intents
from pathloom.intents.lifecycle import State

_NAMES_SHOWN = 3


def summary(requests: Edits) -> str:
    parts = []
    for verb, names in (("submitted", submitted_names(requests)), ("withdrawn", withdrawn_names(requests))):
        if names:
            shown = ", ".join(sorted(names)) if len(names) <= _NAMES_SHOWN else f"{len(names):,} intents"
            parts.append(f"{shown} {verb}")
    return "; ".join(parts) or "tenants or classes defined"


class Admissions:
    """The task that commits requests. A batch that fails is set aside, and holds up no later one.

    It is tried again one head-end at a time, so a router that refuses fails only its own intents.
    """

    def __init__(self, context: Context) -> None:
        self._context = context
        self._backoff = Backoff(1.0, 60.0)
        self._retries: deque[set[str]] = deque()
        self._failed = Edits()  # the tenants and classes of the last batch that failed

    def retry_now(self) -> None:
        """End the backoff: something changed, so what failed may now succeed."""
        self._backoff.reset()

    def step(self, snapshot: Snapshot) -> bool:
        """Commit the waiting requests, or retry failed ones. Returns whether it did any work."""
        requests = self._context.requests(snapshot)
        tracker, names = self._context.tracker, names_in(requests)
        held = names.intersection(tracker.overrides(REQUESTS))
        tracker.amend(REQUESTS, {}, ended=tracker.overrides(REQUESTS).keys() - held)
        if not requests:
            self._backoff.reset()
            self._retries.clear()
            self._context.alarms.clear(REQUESTS)
            return False
        batch = leaving_out(requests, held)
        if names > held or (batch and batch != self._failed):
            self._attempt(snapshot, batch)
            return True
        return self._retry(snapshot, requests)

    def _retry(self, snapshot: Snapshot, requests: Edits) -> bool:
        if not self._retries:
            if not self._backoff.due:
                return False
            self._retries.extend(_by_headend(snapshot, requests) or [set()])
        if batch := leaving_out(requests, names_in(requests) - self._retries.popleft()):
            self._attempt(snapshot, batch)
        if not self._retries:
            self._backoff.failed()
        return True

    def _attempt(self, snapshot: Snapshot, batch: Edits) -> None:
        context, tracker = self._context, self._context.tracker
        submitted, withdrawn = submitted_names(batch), withdrawn_names(batch)
        tracker.refresh()
        try:
            tracker.begin(dict.fromkeys(submitted, (State.COMPILING, "being planned")))
            wanted = batch.on(snapshot.intents)
            if faults := check_intents(replace(wanted, intents=batch.put.intents), snapshot.network):
                raise InputError(faults)
            proposal = context.replanner(snapshot).extended(wanted)
            leaving = dict.fromkeys(withdrawn, (State.WITHDRAWING, "being removed from the routers"))
            tracker.begin({**installing(proposal, submitted), **leaving})
            context.commit(proposal, summary(batch))
            tracker.amend(REQUESTS, {}, ended=submitted | withdrawn)
        except (Preempted, Stale, Locked):
            pass
        except Exception as error:
            self._failed = leaving_out(batch, submitted | withdrawn)
            reason = f"not committed, and will be tried again: {describe_error(error)}"
            context.alarms.report(REQUESTS, f"{summary(batch)}: {reason}", error)
            overrides = dict.fromkeys(submitted, (State.FAILED, reason))
            tracker.amend(REQUESTS, overrides | dict.fromkeys(withdrawn, (State.WITHDRAW_REQ, reason)))
        finally:
            tracker.end()


def _by_headend(snapshot: Snapshot, requests: Edits) -> list[set[str]]:
    names = names_in(requests)
    groups = defaultdict(set)
    for intent in snapshot.intents.merged(requests.put).intents:
        if intent.name in names:
            groups[intent.source].add(intent.name)
    return list(groups.values())
