"""The large values of revisions as sections."""

from pathloom.controller.store.codecs import Codec
from pathloom.te_engine.model.plan import Plan, Verdict


def test_the_infinite_delay_of_a_full_link_reads_back_as_unknown():
    plan = Plan("highs", 0.0, 1.0, 1.0, 1.0, (Verdict("x", True, delay_ms=float("inf"), loss=0.5),), (), ())
    codec = Codec()
    assert codec.load("plan", codec.dump(plan)).intents == (Verdict("x", True, loss=0.5),)
