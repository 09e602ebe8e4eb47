"""What the tests that boot a guest share."""

import pytest

from pathloom.lab.requirements import checks, remedies

TOLERANCE = 0.04
PATIENCE_S = 180


def require_guest():
    if missing := remedies(checks("vm")):
        pytest.skip(f"needs the vm lab: {'; '.join(missing)}")


def check_traffic(report):
    """The measured shares by `(source, link name)`, once they are found to be the planned ones."""
    assert report["sent"] >= 2000
    assert 0.999 * report["sent"] <= report["delivered"] <= report["sent"]
    assert any(link["planned_share"] > 2 * TOLERANCE for link in report["links"])
    for link in report["links"]:
        assert link["measured_share"] == pytest.approx(link["planned_share"], abs=TOLERANCE), link
    return {(link["from"], link["name"]): link["measured_share"] for link in report["links"]}
