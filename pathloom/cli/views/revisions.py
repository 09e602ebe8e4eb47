"""The history of a workspace."""

from collections.abc import Mapping, Sequence
from typing import Any

from pathloom.cli import output
from pathloom.cli.views.common import local_time, say_rest
from pathloom.cli.views.diffs import print_preview
from pathloom.controller.operations.preview import Preview
from pathloom.controller.planning import COMMIT
from pathloom.controller.store.revisions import Revision, iso_time
from pathloom.controller.store.store import UnconfirmedCommit


def print_history(revisions: Sequence[Revision]) -> None:
    """Print a table of the newest revisions, which are given newest first."""
    if not revisions:
        output.say("Nothing has been committed.")
        return
    rows = [
        (
            output.bold(str(revision.number)),
            local_time(revision.time),
            revision.author,
            "+{added} ~{changed} -{removed}".format_map(revision.summary),
            output.load(revision.summary["mlu"]),
            _why(revision),
        )
        for revision in revisions
    ]
    output.table(("rev", "when", "who", "policies", "MLU", "why"), rows, right=(0, 4))
    say_rest(revisions[0].number, len(revisions))


def print_revision(revision: Revision, change: Preview, everything: bool) -> None:
    output.say(
        output.bold(f"Revision {revision.number}"), f", by {revision.author}, {local_time(revision.time)}"
    )
    output.say(_why(revision))
    if revision.failed:
        output.say(f"Links that were down: {', '.join(sorted(revision.failed))}")
    output.say()
    print_preview(change, everything)
    output.say()


def history_json(
    revisions: Sequence[Revision], changes: Mapping[int, Preview], unconfirmed: UnconfirmedCommit | None
) -> dict[str, Any]:
    entries = [revision.as_json() for revision in revisions]
    for entry in entries if changes else ():
        entry["diff"] = changes[entry["revision"]].as_json()
    pending = unconfirmed and unconfirmed.revision.as_json() | {"confirm_by": iso_time(unconfirmed.deadline)}
    return {"revisions": entries, "trial": pending}


def _why(revision: Revision) -> str:
    if revision.action == COMMIT:
        return revision.message or "commit"
    return f"{revision.action} {revision.message}".strip()
