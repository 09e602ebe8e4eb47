import random
from itertools import pairwise

import pytest

from pathloom.agent.netconf.framing import Framer


def chunked(message, rng):
    cuts = sorted({0, len(message), *(rng.randrange(len(message)) for _ in range(3))})
    return b"".join(b"\n#%d\n%s" % (b - a, message[a:b]) for a, b in pairwise(cuts)) + b"\n##\n"


@pytest.mark.parametrize("chunks", [False, True])
def test_messages_survive_any_split_of_the_stream(chunks):
    rng = random.Random(1)
    pieces = [b"<a>", b"\n#", b"\n##\n", b"]]", b"12\n", "ü".encode()]
    for _ in range(200):
        messages = [b"".join(rng.choices(pieces, k=rng.randint(1, 9))) + b"." for _ in range(3)]
        stream = b"".join(chunked(message, rng) if chunks else message + b"]]>]]>" for message in messages)
        framer, found = Framer(), []
        framer.hello_done(chunks)
        while stream:
            size = rng.randint(1, 12)
            framer.feed(stream[:size])
            stream = stream[size:]
            found += iter(framer.pop, None)
        assert found == messages
