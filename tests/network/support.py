import textwrap

import pytest

from pathloom.errors import InputError
from pathloom.network.load import load_network


def saved(folder, content, name="network.yaml"):
    path = folder / name
    path.write_bytes(
        content if isinstance(content, bytes) else textwrap.dedent(content).lstrip("\n").encode()
    )
    return path


def loaded(folder, content, name="network.yaml", **options):
    return load_network(saved(folder, content, name), **options)


def assert_refused(read, *expected):
    """`read()` fails with exactly these faults, each given as its line and a part of its cause."""
    with pytest.raises(InputError) as refusal:
        read()
    faults = refusal.value.faults
    assert [fault.line for fault in faults] == [line for line, _ in expected], str(refusal.value)
    for fault, (_, cause) in zip(faults, expected, strict=True):
        assert fault.file
        assert cause in fault.cause
