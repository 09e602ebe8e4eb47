import json
import time

import pytest

from tests.controller.square import edit

EMPTY = {"a": (), "d": ()}


@pytest.fixture
def run(cli, square, monkeypatch):
    monkeypatch.chdir(square.folder)
    cli("submit", "intents.yaml")
    return cli


def candidate(run):
    return {each["name"]: each["state"] for each in run("intents", "--json").json["intents"]}


def revisions(run):
    return run("history", "--json").json["revisions"]


def lists(policies):
    return {
        (policy["headend"], policy["color"]): sorted(
            (each["weight"], each["labels"]) for each in policy["segment_lists"]
        )
        for policy in policies
    }


def submit(run, square, text):
    (square.folder / "more.yaml").write_text(text)
    run("submit", "more.yaml")


@pytest.mark.parametrize("answer", ["", "n\n", "\n", "yes please\n"])
def test_without_a_yes_nothing_changes(run, square, answer):
    result = run("commit", stdin=answer, code=1)
    assert "+ a color" in result.out and "[y/N]" in result.err
    assert square.held() == EMPTY and revisions(run) == []


def test_under_json_the_question_and_the_diff_go_to_stderr(run):
    result = run("commit", "--json", stdin="Y\n")
    assert result.json["revision"] == 1 and "+ a color" in result.err


def test_the_plan_that_was_shown_is_committed_once_whatever_its_options(run, square):
    shown = run("plan", "--max-policies", "2", "--json").json
    assert run("diff", "--json").json["changes"] == 2
    assert run("commit", "--yes", "--json").json["routers"] == ["a", "d"]
    assert lists(run("show", "--json").json["policies"]) == lists(shown["policies"])

    asked = []
    square.farm["a"].intercept = square.farm["d"].intercept = asked.append
    again = run("commit", "--json").json
    assert (again["changed"], again["routers"], len(revisions(run))) == (False, [], 1)
    assert asked and not {"edit-config", "commit", "set"} & set(asked)


def test_a_shown_plan_is_dropped_when_its_inputs_change(run):
    run("plan", "--max-policies", "2")
    run("withdraw", "west")
    result = run("diff", "--json")
    assert "inputs have changed" in result.err
    assert result.json["intents"]["added"] == ["east"]


def test_a_plan_from_other_files_is_not_the_one_to_commit(run, square):
    (square.folder / "none.csv").write_text("source,destination,bandwidth\na,d,1M\n")
    assert len(run("plan", "--traffic", "none.csv", "--json").json["policies"]) == 2
    assert run("diff", "--json").json["changes"] == 4


def test_a_saved_plan_is_committed_as_saved_and_later_edits_stay(run, square):
    run("plan", "--out", "plan.json")
    saved = json.loads((square.folder / "plan.json").read_text())
    (square.folder / "plan.json").write_text(json.dumps(saved, sort_keys=True), encoding="utf-16")
    edit(square.folder / "traffic.csv", "12G", "1G")
    submit(run, square, "{name: late, from: a, to: d, match: {dscp: [9]}}")
    run("commit", "plan.json", "--yes")
    assert lists(run("show", "--json").json["policies"]) == lists(saved["policies"])
    assert candidate(run) == {"east": "INSTALLED", "west": "INSTALLED", "late": "INSTALL_REQ"}


def test_a_saved_plan_is_refused_on_another_revision_or_topology(run, square):
    run("plan", "--out", "plan.json")
    edit(square.folder / "network.yaml", "10G", "40G")
    assert "topology has changed" in run("commit", "plan.json", "--yes", code=1).err
    edit(square.folder / "network.yaml", "40G", "10G")
    run("commit", "--max-policies", "2", "--yes")
    held = square.held()
    assert "follows revision 0, but the newest is 1" in run("commit", "plan.json", "--yes", code=1).err
    assert square.held() == held


def test_an_edited_plan_is_refused(run, square):
    saved = run("plan", "--json").json
    saved["policies"][0]["segment_lists"][0]["labels"] = [16999] * len(
        saved["policies"][0]["segment_lists"][0]["labels"]
    )
    saved["mlu"] = 0.1
    (square.folder / "plan.json").write_text(json.dumps(saved))
    assert "changed after it was saved" in run("commit", "plan.json", "--yes", code=2).err
    assert square.held() == EMPTY


def test_matches_that_a_router_cannot_tell_apart_are_planned_but_not_committed(run, square):
    submit(run, square, "{name: twin, from: a, to: d, match: {dscp: [ef]}}")
    assert "twin" in run("plan").err
    error = run("commit", "--yes", "--json", code=2).json["error"]
    assert "east" in error and "twin" in error
    assert square.held() == EMPTY


def test_a_refused_intent_gives_exit_3_and_the_rest_is_committed(run, square):
    submit(run, square, "{name: fast, from: a, to: d, match: {dscp: [9]}, max_delay: 1ms}")
    assert "fast" in run("commit", "--yes", code=3).out
    assert candidate(run) == {"east": "INSTALLED", "west": "INSTALLED", "fast": "FAILED"}


def test_rollback_brings_back_policies_and_intents_and_keeps_uncommitted_edits(run, square):
    run("commit", "--yes", "-m", "first")
    first = square.held()
    run("withdraw", "west")
    submit(run, square, "{name: wrong, from: a, to: d, match: {dscp: [9]}, via: [c]}")
    run("commit", "--yes")
    second = square.held()
    submit(run, square, "{name: later, from: a, to: d, match: {dscp: [10]}}")
    (square.folder / "traffic.csv").write_text("broken")

    run("rollback", "--yes")
    assert square.held() == first != second
    assert candidate(run) == {"east": "INSTALLED", "west": "INSTALLED", "later": "INSTALL_REQ"}
    run("rollback", "2", "--yes")
    assert square.held() == second
    run("rollback", "0", "--yes", "-m", "enough")
    assert square.held() == EMPTY and candidate(run) == {"later": "INSTALL_REQ"}
    assert [(each["action"], each["message"]) for each in revisions(run)] == [
        ("rollback", "to revision 0: enough"),
        ("rollback", "to revision 2"),
        ("rollback", "to revision 1"),
        ("commit", ""),
        ("commit", "first"),
    ]


def test_after_a_rollback_there_is_nothing_to_commit_unless_it_went_to_no_policies(run):
    run("commit", "--max-policies", "2", "--yes")
    run("rollback", "--yes")
    assert run("diff", "--json").json["changes"] == 2  # for the matrix; the intents are gone
    run("rollback", "--yes")
    assert run("diff", "--json").json["empty"]


def test_rollback_needs_a_revision(run):
    assert "nothing has been committed" in run("rollback", "--yes", code=1).err
    assert "no revision 7" in run("rollback", "7", "--yes", code=2).err


def test_history_says_who_when_why_and_what(run, monkeypatch):
    monkeypatch.setenv("PATHLOOM_AUTHOR", "night shift")
    run("commit", "--yes", "-m", "[bold]ticket 7[/]")
    for text in (run("history").out, detail := run("history", "1").out):
        assert "night shift" in text and "[bold]ticket 7[/]" in text and time.strftime("%Y-") in text
    assert "+ 2 intents added: east, west" in detail
    assert len(run("history", "1", "--json").json["revisions"][0]["diff"]["added"]) == 4


def test_an_unconfirmed_commit_is_kept_by_confirm(run, square):
    assert "pathloom confirm" in run("commit", "--confirm", "5m", "--yes").out
    assert square.farm["a"].pending and revisions(run) == []
    run("verify")
    assert "awaits confirmation" in run("commit", "--yes", code=1).err
    assert run("confirm", "--json").json["revision"] == 1
    assert not square.farm["a"].pending and not square.farm["d"].pending
    assert "no commit is waiting" in run("confirm", code=1).err


def test_rollback_ends_an_unconfirmed_commit_and_goes_no_further(run, square):
    run("commit", "--yes")
    first = square.held()
    run("withdraw", "east")
    run("commit", "--confirm", "5m", "--yes")
    assert square.held() != first
    run("rollback", "--yes")
    assert square.held() == first and len(revisions(run)) == 1
    assert candidate(run)["east"] == "WITHDRAW_REQ"


def test_an_unconfirmed_commit_that_runs_out_cannot_be_confirmed(run, square):
    run("commit", "--confirm", "5m", "--yes")
    journal = square.workspace().store.journal()
    journal.hold(journal.pending().token, time.time() - 1)
    assert "ran out" in run("confirm", code=1).err
    assert square.held() == EMPTY and revisions(run) == []


def test_lost_configuration_is_found_and_put_back(run, square):
    run("commit", "--yes")
    held = square.held()
    for repair in (["verify", "--repair"], ["commit", "--yes"]):
        square.farm["d"].wipe()
        assert list(run("verify", "--json", code=4).json["differences"]) == ["d"]
        run("commit", code=1)
        assert square.held()["d"] == ()
        run(*repair)
        assert square.held() == held and len(revisions(run)) == 1


def test_an_unreachable_router_is_never_success(run, square):
    run("commit", "--yes")
    held = square.held()
    square.farm["a"].stop()
    assert list(run("show", "--json", code=4).json["unreachable"]) == ["a"]
    assert not run("verify", "--json", code=4).json["clean"]
    assert list(run("commit", "--yes", "--json", code=4).json["in_doubt"]) == ["a"]
    assert "nothing was changed" in run("rollback", "--yes", code=1).err
    assert square.held()["d"] == held["d"]


def test_a_drain_lasts_until_undrain_and_commits_no_staged_intent(run, square):
    def load_on_b():
        return sum(link["load_bps"] for link in run("plan", "--json").json["links"] if link["to"] == "b")

    run("commit", "--yes")
    held = square.held()
    submit(run, square, "{name: staged, from: a, to: d, match: {dscp: [9]}}")
    assert "drained: link a-b" in run("drain", "b-a", "--dry-run").out
    assert square.held() == held
    run("drain", "b-a", "--yes")
    assert square.held() != held and candidate(run)["staged"] == "INSTALL_REQ"
    assert run("drain", "--json").json == {"drained": {"links": ["a-b"], "nodes": []}}
    assert load_on_b() == 0
    assert not run("drain", "a-b", "--yes", "--json").json["changed"]
    assert "unknown link or node 'x'" in run("drain", "x", code=2).err
    run("undrain", "a-b", "--yes")
    assert load_on_b() > 0


def test_a_default_capacity_lasts_from_plan_to_commit_drain_and_rollback(run, square):
    edit(square.folder / "network.yaml", "capacity: 10G, ", "")
    shown = run("plan", "--default-capacity", "10G", "--json").json
    run("commit", "--yes")
    run("drain", "b", "--yes")
    run("rollback", "--yes")
    assert lists(run("show", "--json").json["policies"]) == lists(shown["policies"]) != {}
