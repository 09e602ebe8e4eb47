"""Saved plans."""

import json

import pytest

from pathloom.controller.operations.plan_file import _checksum, from_document, to_document
from pathloom.controller.planning import propose
from pathloom.controller.workspace import Workspace
from pathloom.errors import InputError
from tests.controller.square import write_square


@pytest.fixture
def saved(tmp_path):
    write_square(tmp_path)
    workspace = Workspace(tmp_path)
    return workspace, to_document(workspace, propose(workspace.inputs()))


def test_a_plan_saved_before_a_field_was_added_still_applies(saved):
    workspace, document = saved
    del document["checksum"], document["slices"], document["links"][0]["price"]
    document |= {"checksum": _checksum(document), "frontier": []}
    assert from_document(workspace, json.dumps(document), "p.json").plan.slices == ()


@pytest.mark.parametrize("change", [{"solver": "mine"}, {"warnings": ["x"]}])
def test_an_edited_plan_is_refused(saved, change):
    workspace, document = saved
    with pytest.raises(InputError, match="was changed after it was saved"):
        from_document(workspace, json.dumps(document | change), "p.json")
