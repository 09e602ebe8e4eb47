"""The operations that talk to routers. Each takes the lock, and first ends any unfinished transaction.

A caller with a long-lived `fleet` passes it in; otherwise connections last for one call.
"""

from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import Any

from pathloom.controller.errors import Stale
from pathloom.controller.operations.preview import changes_nothing, rules_of
from pathloom.controller.operations.proposals import header
from pathloom.controller.planning import Notify, Proposal, ignore
from pathloom.controller.store.lock import DEFAULT_WAIT_S
from pathloom.controller.store.revisions import Header, Revision, iso_time
from pathloom.controller.workspace import Workspace
from pathloom.errors import Fault, InputError, PathloomError
from pathloom.network.drains import as_planned
from pathloom.network.model import Network
from pathloom.parsing.units import parse_duration_s
from pathloom.policy.compiler import policies_of
from pathloom.policy.model import Config, Rules
from pathloom.southbound.change import RuleChange
from pathloom.southbound.errors import Aborted, InDoubt
from pathloom.southbound.fleet import Fleet
from pathloom.southbound.installer import Drift, Installer, Recovery
from pathloom.southbound.transaction.commit import TransactionInstaller

_CONFLICTS_SHOWN = 20
_LONGEST_CONFIRM_S = 7 * 24 * 3600
_NO_ROUTERS = (
    "no router can be reached: start a lab with `pathloom lab up`, or add `management` to network.yaml"
)


@dataclass(frozen=True)
class Committed:
    """The outcome of a commit."""

    revision: Revision | None  # the one that the routers hold now
    changed: bool  # whether it is a new one
    routers: Mapping[str, RuleChange]  # what was sent
    deadline: float | None = None  # seconds since the epoch, while it awaits confirmation

    def as_json(self) -> dict[str, Any]:
        return {
            "revision": self.revision.number if self.revision else 0,
            "changed": self.changed,
            "routers": sorted(self.routers),
            "confirm_by": self.deadline and iso_time(self.deadline),
        }


@dataclass(frozen=True)
class RunningConfig:
    """The rules that were read from the routers."""

    rules: Config
    unreachable: Mapping[str, str]  # router and cause, like the doubts
    doubts: Mapping[str, str]

    def as_json(self) -> dict[str, Any]:
        return {
            "policies": policies_of(self.rules),
            "unreachable": dict(self.unreachable),
            "in_doubt": dict(self.doubts),
        }


@dataclass(frozen=True)
class Verification:
    """The outcome of comparing the routers with their revision."""

    revision: int
    routers: tuple[str, ...]  # all that were asked
    drift: Drift
    doubts: Mapping[str, str]
    repaired: bool  # the differences in `drift` have been repaired

    @property
    def clean(self) -> bool:
        return not self.doubts and not self.drift.unreachable and (self.repaired or not self.drift.changes)

    def as_json(self) -> dict[str, Any]:
        found = {router: change.describe() for router, change in sorted(self.drift.changes.items())}
        return {
            "revision": self.revision,
            "clean": self.clean,
            "routers": list(self.routers),
            "differences": {} if self.repaired else found,
            "repaired": found if self.repaired else {},
            "unreachable": dict(self.drift.unreachable),
            "in_doubt": dict(self.doubts),
        }


def installer(workspace: Workspace, fleet: Fleet, draft: tuple[Header, Proposal] | None = None) -> Installer:
    """Choose how policies reach the fleet's routers. `draft` is the revision that installing would make."""
    return TransactionInstaller(fleet, workspace.store.journal(draft))


def commit(
    workspace: Workspace,
    proposal: Proposal,
    *,
    author: str | None = None,
    message: str = "",
    confirm_s: float | None = None,
    fleet: Fleet | None = None,
    fast: bool = False,
    defer: Collection[str] = (),
    wait_s: float = DEFAULT_WAIT_S,
    progress: Notify = ignore,
) -> Committed:
    """Make a proposal the new revision, on every router or on none.

    With `fast`, routers are trusted to hold the committed rules, and only those that change are asked.
    Routers to `defer` are known to be down: the others commit, and they are left in doubt.
    """
    refuse_conflicts(proposal)
    store = workspace.store
    with _session(workspace, fleet, wait_s) as fleet:
        if store.journal().pending() is not None:
            _recover(workspace, fleet, defer)
        refuse_unconfirmed(workspace)
        head = store.head()
        _refuse_stale(workspace, proposal, head)
        rules = rules_of(proposal, head)
        committed = head.rules if head else {}
        wanted = _wanted(fleet, rules, committed)
        if changes_nothing(proposal, rules, head):
            return _recommit(workspace, fleet, head, {} if fast else wanted, defer)
        if any(wanted.values()):
            refuse_unmanaged(fleet.network)
        draft = header(proposal, author=author, message=message), replace(proposal, rules=rules)
        outcome = installer(workspace, fleet, draft).install(
            wanted,
            base={router: committed.get(router, ()) for router in wanted} if fast else None,
            confirm_s=confirm_s,
            defer=defer,
            progress=progress,
        )
        return Committed(store.running(), True, outcome.changes, outcome.deadline)


def confirm(workspace: Workspace, *, fleet: Fleet | None = None, wait_s: float = DEFAULT_WAIT_S) -> Revision:
    """Keep the commit that awaits confirmation."""
    with _session(workspace, fleet, wait_s) as fleet:
        installer(workspace, fleet).confirm()
        return workspace.store.revision(workspace.store.head_number())


def cancel(workspace: Workspace, *, fleet: Fleet | None = None, wait_s: float = DEFAULT_WAIT_S) -> None:
    """Undo the commit that awaits confirmation. It is no error if its deadline has just done so."""
    with _session(workspace, fleet, wait_s) as fleet:
        done = _recover(workspace, fleet)
        if done.undone is None:
            installer(workspace, fleet).cancel()
        elif done.in_doubt:
            raise InDoubt("the unconfirmed commit is undone", done.in_doubt, committed=False)


def recover(
    workspace: Workspace,
    *,
    fleet: Fleet | None = None,
    skip: Collection[str] = (),
    wait_s: float = DEFAULT_WAIT_S,
) -> Recovery:
    with _session(workspace, fleet, wait_s) as fleet:
        return _recover(workspace, fleet, skip)


def show(
    workspace: Workspace, *, fleet: Fleet | None = None, wait_s: float = DEFAULT_WAIT_S
) -> RunningConfig:
    with _session(workspace, fleet, wait_s) as fleet:
        doubts = _recover(workspace, fleet).in_doubt
        return RunningConfig(*installer(workspace, fleet).read(_expected(workspace, fleet)), doubts)


def verify(
    workspace: Workspace, repair: bool = False, *, fleet: Fleet | None = None, wait_s: float = DEFAULT_WAIT_S
) -> Verification:
    """Compare the routers with the revision that they should hold; with `repair`, make them hold it."""
    store = workspace.store
    with _session(workspace, fleet, wait_s) as fleet:
        _recover(workspace, fleet)
        wanted, running = _expected(workspace, fleet), store.running()
        routers = installer(workspace, fleet)
        found = routers.repair(wanted) if repair else routers.verify(wanted)
        return Verification(running.number if running else 0, tuple(wanted), found, store.doubts(), repair)


def in_sync(workspace: Workspace) -> bool:
    """Whether no router that answers differs from the revision that it should hold."""
    with _session(workspace, None, DEFAULT_WAIT_S) as fleet:
        _recover(workspace, fleet)
        running = workspace.store.running()
        wanted = _wanted(fleet, running.rules if running else {}, {})
        return not installer(workspace, fleet).verify(wanted).changes


def parse_confirm_s(text: str) -> float:
    """Read how long a commit waits to be confirmed. Raises ValueError."""
    seconds = parse_duration_s(text)
    if not 1 <= seconds <= _LONGEST_CONFIRM_S:
        raise ValueError(f"expected a time from 1s to 7 days, found {text}")
    return seconds


def refuse_conflicts(proposal: Proposal) -> None:
    conflicts = proposal.plan.conflicts
    if conflicts:
        causes = list(conflicts[:_CONFLICTS_SHOWN])
        if len(conflicts) > len(causes):
            causes.append(f"and {len(conflicts) - len(causes):,} more")
        remedy = "nothing was committed: give each a `match` of its own, by prefix or DSCP"
        raise InputError(map(Fault, [*causes, remedy]))


def refuse_unmanaged(network: Network) -> None:
    if not any(node.management for node in network.nodes):
        raise PathloomError(_NO_ROUTERS)


def refuse_unconfirmed(workspace: Workspace) -> None:
    if unconfirmed := workspace.store.unconfirmed():
        number, deadline = unconfirmed.revision.number, iso_time(unconfirmed.deadline)
        raise Aborted(
            f"revision {number} awaits confirmation until {deadline}: "
            "keep it with `pathloom confirm`, or undo it with `pathloom rollback`"
        )


@contextmanager
def _session(workspace: Workspace, fleet: Fleet | None, wait_s: float) -> Iterator[Fleet]:
    with ExitStack() as stack:
        stack.enter_context(workspace.lock(wait_s))
        yield fleet or stack.enter_context(workspace.fleet())


def _recover(workspace: Workspace, fleet: Fleet, skip: Collection[str] = ()) -> Recovery:
    done = installer(workspace, fleet).recover(skip)
    if done.undone is not None:
        cause = "was interrupted" if done.undone == "interrupted" else "was not confirmed in time"
        workspace.notify(f"the last commit {cause}, and is undone")
    elif done.reconciled:
        workspace.notify(f"no longer in doubt: {', '.join(done.reconciled)}")
    return done


def _refuse_stale(workspace: Workspace, proposal: Proposal, head: Revision | None) -> None:
    inputs = proposal.inputs
    if inputs.base != (head.number if head else 0):
        winner = f"{head.author} committed revision {head.number}" if head else "the store was replaced"
        raise Stale(f"nothing was changed, because {winner} after this plan was made; plan again")
    if as_planned(workspace.network(), inputs.network).fingerprint != inputs.network.fingerprint:
        raise Stale("nothing was changed, because the topology changed after this plan was made; plan again")


def _recommit(
    workspace: Workspace, fleet: Fleet, head: Revision | None, wanted: Config, defer: Collection[str]
) -> Committed:
    """Repair the routers to the committed revision, for a commit that makes no new one."""
    _recover(workspace, fleet, defer)
    store = workspace.store
    repaired = installer(workspace, fleet).repair(
        {name: wanted[name] for name in wanted if name not in defer}
    )
    if causes := {**repaired.unreachable, **store.doubts()}:
        raise InDoubt("there is nothing new to commit, but not every router answers", causes, committed=True)
    return Committed(head, False, repaired.changes)


def _wanted(fleet: Fleet, rules: Config, committed: Config) -> dict[str, Rules]:
    """The rules of each router that is to hold some, did hold some, or can be asked whether it does."""
    return {
        node.name: rules.get(node.name, ())
        for node in fleet.network.nodes
        if rules.get(node.name) or committed.get(node.name) or (node.steers and node.management)
    }


def _expected(workspace: Workspace, fleet: Fleet) -> dict[str, Rules]:
    running = workspace.store.running()
    wanted = _wanted(fleet, running.rules if running else {}, {})
    if not wanted:
        raise PathloomError(_NO_ROUTERS)
    return wanted
