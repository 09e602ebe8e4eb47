"""A driver plug-in of the released interface, which takes and makes OpenConfig's flat rules."""

import pickle
from dataclasses import replace

from pathloom.network.model import Management
from pathloom.southbound.change import RuleChange
from pathloom.southbound.fleet import Fleet
from pathloom.southbound.platforms.released import ReleasedPlatform
from tests.notebook_platform import Notebook, Pages
from tests.southbound.samples import MemoryJournal, commit, ring, rule, steering, verify


def test_it_reads_what_it_kept_and_is_given_flat_rules(tmp_path):
    network = ring("abc", management=Management("gnmi", "127.0.0.1", 1))
    platform, kept = ReleasedPlatform(Notebook()), tmp_path / "a.rules"
    assert platform.capabilities(network.node("a")).max_lists == 2
    kept.write_bytes(pickle.dumps((rule(1),)))
    with Fleet(network, root=tmp_path, connect=platform.connect) as fleet:
        assert fleet.read(["a"]).values == steering({"a": (rule(1),)})
        changes = commit(fleet, MemoryJournal(), {"a": (rule(1), rule(2))}).changes
        assert changes["a"].sequences == {2}
        assert pickle.loads(kept.read_bytes()) == (rule(1), rule(2))
        kept.write_bytes(pickle.dumps((rule(1), replace(rule(2), lists=()))))
        assert verify(fleet, {"a": (rule(1), rule(2))}).changes["a"].sequences == {2}


def test_it_can_put_its_change_into_words(tmp_path, monkeypatch):
    said = []
    monkeypatch.setattr(Pages, "stage", lambda self, change: said.append(change.summary()))
    network = ring("abc", management=Management("gnmi", "127.0.0.1", 1))
    change = RuleChange.between(*(steering({"a": rules})["a"] for rules in ((rule(1),), (rule(2),))))
    with Fleet(network, root=tmp_path, connect=ReleasedPlatform(Notebook()).connect) as fleet:
        assert fleet.run(["a"], lambda name, driver: driver.stage(change)).causes == {}
    assert said == [change.summary()]
