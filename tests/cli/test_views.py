"""What `plan` and `diff` show of a plan."""

from dataclasses import replace

import pytest

from pathloom.cli import output
from pathloom.cli.layout import folded_text
from pathloom.cli.views.plans import path_lines, print_summary
from pathloom.intents.model import Match
from pathloom.te_engine.model.plan import LinkLoad, Plan, Policy, Verdict
from tests.controller.square import write_square


def plan_with(utilization, lower_bound, **more):
    link = LinkLoad("a-b", "a", "b", utilization, 1.5, utilization * 1e10)
    return Plan("highs", 0.0, utilization, 1.5, lower_bound, (), (), (link,), **more)


LIGHT = replace(plan_with(0.13, 0.13), igp_mlu=0.2, policies=(Policy("a", "b", 1, (), Match(), ()),))


@pytest.mark.parametrize(
    ("plan", "said", "unsaid"),
    [
        (plan_with(0.79, 0.4, target=0.8), ["80% is met", "no lower than 40.0%"], ["gap", "Overload"]),
        (plan_with(0.9, 0.9, target=0.8), ["80% is not met: 1 link is above", "gap"], ["Overload"]),
        (plan_with(1.2, 1.2, overload_bps=2e9), ["above capacity, by 2 Gbit/s", "no routing avoids"], []),
        (plan_with(1.2, 0.9, overload_bps=2e9), ["1 link is above capacity"], ["no routing avoids"]),
        (LIGHT, ["`--target 80%` would leave"], []),
        (replace(LIGHT, igp_mlu=0.9), [], ["Target"]),
        (replace(LIGHT, mlu=0.2), [], ["Target"]),
        (replace(LIGHT, target=0.15), ["15% is met"], ["--target"]),
        (
            plan_with(0.7, 0.4, target=0.8, failure_mlu=1.1, worst_failure="SRLG duct"),
            ["not after every failure", "110.0% if SRLG duct fails"],
            ["gap"],
        ),
        (
            plan_with(0.5, 0.5, mean_delay_ms=11.0, igp_mean_delay_ms=10.0),
            ["10 ms under the IGP, 11 ms planned (+10.0%)"],
            ["Target", "failure"],
        ),
    ],
)
def test_the_summary_does_not_mislead(capsys, plan, said, unsaid):
    output.begin(as_json=False)
    print_summary(plan)
    text = capsys.readouterr().out
    assert [each for each in said if each not in text] == [each for each in unsaid if each in text] == []
    assert max(map(len, text.splitlines())) <= 80


def test_branches_are_listed_or_counted():
    ways = tuple(("a", middle, "z") for middle in "bcd")
    verdict = Verdict(
        "x", True, paths=(ways[2], ("z", "a")), branch_counts=(3, 1), branches=(ways, (("z", "a"),))
    )
    assert list(path_lines(verdict, False)) == ["a > d > z  (slowest of 3 branches)", "z > a"]
    assert list(path_lines(verdict, True, "a")) == ["a > b > z", "or a > c > z", "or a > d > z"]
    stored_earlier = replace(verdict, branch_counts=(), branches=())
    assert list(path_lines(stored_earlier, True)) == ["a > d > z", "z > a"]


def test_best_effort_policies_come_largest_first_with_their_detours(cli, square):
    network = square.folder / "network.yaml"
    network.write_text(network.read_text().replace("[c, d], metric: 20", "[c, d], metric: 20, delay: 4ms"))
    (square.folder / "traffic.csv").write_text("a,d,12G\nd,a,13G\n")
    for command in ("plan", "diff"):
        text = cli("-C", square.folder, command).out
        assert text.index("13 Gbit/s, 2 hops, +3 ms") < text.index("12 Gbit/s, 2 hops, +3 ms")
    added = cli("-C", square.folder, "commit", "--yes", "--json").json["diff"]["added"]
    removed = cli("-C", square.folder, "diff", "--max-policies", "0", "--json").json
    for policies in (added, removed["removed"]):
        figures = sorted((each["traffic_bps"], each["hops"], each["added_delay_ms"]) for each in policies)
        assert figures == [(12e9, 2, 3), (13e9, 2, 3)]
    assert removed["overload_bps"] == pytest.approx(10e9)


def test_a_diff_has_the_paths_of_the_intents_that_it_moves(cli, tmp_path):
    cli("-C", write_square(tmp_path), "submit", "intents.yaml")
    assert "\n    a > c > d\n" in cli("-C", tmp_path, "diff").out
    east, _ = cli("-C", tmp_path, "diff", "--json").json["paths"]
    assert (east["name"], east["branch_counts"], east["branches"]) == ("east", [1], [[["a", "c", "d"]]])


def test_a_long_line_breaks_between_phrases_and_stays_text():
    line = "  a to b: 10 Gbit/s, 4 hops, \x1b[2J"
    assert folded_text(line, None, False) == "  a to b: 10 Gbit/s, 4 hops, \\x1b[2J\n"
    assert folded_text(line, 24, False) == "  a to b: 10 Gbit/s,\n        4 hops, \\x1b[2J\n"


def test_plan_and_diff_say_why_a_link_stays_hot(cli, tmp_path):
    (write_square(tmp_path) / "traffic.csv").write_text("b,a,12G\n")  # b takes no policies
    (spot,) = cli("-C", tmp_path, "diff", "--json").json["hot_spots"]
    assert spot["causes"] == ["not_headend"] and spot["links"] == [{"name": "a-b", "from": "b", "to": "a"}]
    for command in ("plan", "diff"):
        assert f"  a-b from b (120.0%)\n    {spot['reason']}\n" in cli("-C", tmp_path, command).out
