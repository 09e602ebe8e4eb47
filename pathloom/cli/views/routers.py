"""What the routers hold, and how a commit ended."""

import math
import time
from collections.abc import Mapping

from pathloom.cli import output
from pathloom.cli.views.common import first, labels_text, listed, local_time, match_text, say_rest, shares
from pathloom.controller.operations.deploy import Committed, RunningConfig, Verification
from pathloom.controller.store.store import UnconfirmedCommit
from pathloom.network.model import Network
from pathloom.policy.compiler import policies_of

_POLICIES = 100
_DIFFERENCES = 5  # for each router


def print_committed(done: Committed) -> None:
    number = done.revision.number if done.revision else 0
    names = sorted(done.routers)
    routers = f"{output.count(len(names), 'router')} ({listed(names)})" if names else "no router"
    if done.deadline is not None:
        left_s = max(math.ceil(done.deadline - time.time()), 0)
        output.say(output.caution(f"Revision {number} awaits confirmation"), f" on {routers}.")
        output.say(
            f"It is undone at {local_time(done.deadline)}, in {left_s} s, unless you run: ",
            output.bold("pathloom confirm"),
        )
    elif done.changed:
        output.say(output.good(f"Committed revision {number}"), f", which changed {routers}.")
    elif done.routers:
        output.say(f"Nothing new to commit; revision {number} was put back on {routers}.")
    else:
        output.say(f"Nothing to commit: the routers hold revision {number}.")


def print_running_config(held: RunningConfig, network: Network, everything: bool = False) -> None:
    names = {node.loopback: node.name for node in network.nodes}
    policies = policies_of(held.rules)
    shown = first(policies, _POLICIES, everything)
    for policy in shown:
        endpoint = names.get(policy["endpoint"], policy["endpoint"])
        match = match_text(policy["match"]["prefixes"], policy["match"]["dscp"])
        output.say(output.bold(f"{policy['headend']} to {endpoint}"), f", color {policy['color']}: {match}")
        lists = policy["segment_lists"]
        for entry, share in zip(lists, shares([entry["weight"] for entry in lists]), strict=True):
            output.say(f"  {share:>4}  weight {entry['weight']:<3}  {labels_text(entry['labels'])}")
    say_rest(len(policies), len(shown))
    found = output.count(len(policies), "policy", "policies")
    output.say(f"{found}, read from {output.count(len(held.rules), 'router')}.")


def print_verification(result: Verification, everything: bool = False) -> None:
    changes = result.drift.changes
    for router in sorted(changes):
        output.say(
            output.bold(router), output.good(" repaired") if result.repaired else output.bad(" differs")
        )
        differences = changes[router].describe()
        for difference in (shown := first(differences, _DIFFERENCES, everything)):
            output.say(f"  {difference}")
        say_rest(len(differences), len(shown))
    routers = output.count(len(result.routers), "router")
    if result.clean:
        output.say(output.good("In sync"), f": {routers} checked against revision {result.revision}.")
        return
    unsure = len({*result.drift.unreachable, *result.doubts})
    found = [f"{len(changes):,} with differences"] if changes and not result.repaired else []
    found += [f"{unsure:,} in doubt"] if unsure else []
    output.say(
        output.bad("Not in sync"), f" with revision {result.revision}: of {routers}, {' and '.join(found)}."
    )
    if changes and not result.repaired:
        output.say("`pathloom verify --repair` puts the revision back.")


def note_unconfirmed(unconfirmed: UnconfirmedCommit | None) -> None:
    if unconfirmed is not None:
        until = local_time(unconfirmed.deadline)
        output.note(
            f"Revision {unconfirmed.revision.number} is undone at {until} unless `pathloom confirm` keeps it."
        )


def warn_of_routers(unreachable: Mapping[str, str], doubts: Mapping[str, str]) -> None:
    for router, cause in sorted({**doubts, **unreachable}.items()):
        output.warn(f"{router}{' is in doubt' if router in doubts else ''}: {cause}")
