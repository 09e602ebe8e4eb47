import random

from pathloom.controller.store.edits import Edits
from pathloom.intents.model import IntentSet
from tests.controller.square import intent


def test_edits_behave_like_a_dictionary():
    rng = random.Random(1)
    for _ in range(100):
        model = {name: intent(name, rng.randrange(3)) for name in rng.sample("abcdef", 3)}
        committed, edits = IntentSet(tuple(model.values())), Edits()
        for _ in range(8):
            name = rng.choice("abcdef")
            if rng.random() < 0.6:
                model[name] = intent(name, rng.randrange(3))
                edits = edits.then(Edits(IntentSet((model[name],))))
            else:
                model.pop(name, None)
                edits = edits.then(Edits(removed=frozenset({("intents", name)})))
            if rng.random() < 0.5:
                edits = edits.beyond(committed)
            assert set(edits.on(committed).intents) == set(model.values())
        assert bool(edits.beyond(committed)) == (set(model.values()) != set(committed.intents))
