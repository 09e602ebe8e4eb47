"""Nokia's published models, through yanglint."""

import copy
import json
import subprocess
import tempfile
from pathlib import Path

from tests.support import require, shared

PLATFORMS = {
    "ixr-d2l": "7220-IXR-D2L",
    "ixr-6e": "7250-IXR-6e",
    "ixr-x1b": "7250-IXR-X1b",
    "sxr-1x-44s": "7730-SXR-1x-44s",
}
_MODULES = (
    "features common system interfaces if-ip network-instance mpls-label-management routing-policy "
    "segment-routing isis bgp te-policies policy-forwarding next-hop-groups static-routes"
)


class Invalid(Exception):
    pass


def features_of(node_type):
    return json.loads(shared(f"yang/srlinux/platform-features/{PLATFORMS[node_type]}.json").read_text())


def convert(text, source, target, node_type, kind="config"):
    """Validate XML or JSON, and give it back in either."""
    models = shared("yang/srlinux")
    with tempfile.TemporaryDirectory() as folder:
        data = Path(folder, f"data.{source}")
        data.write_text(text)
        done = subprocess.run(
            [
                require("yanglint", "libyang2-tools"),
                *("-p", models, "-t", kind, "-f", target),
                *("-F", "srl_nokia-features:" + ",".join(features_of(node_type))),
                *(models / f"srl_nokia-{name}.yang" for name in _MODULES.split()),
                *(shared("yang/srl-xpath-compat.yang"), data),
            ],
            capture_output=True,
            text=True,
            timeout=120,
        )
    if done.returncode:
        raise Invalid(" ".join(line for line in done.stderr.splitlines() if line.startswith("libyang err")))
    return done.stdout


def with_one_isis_interface(document):
    """All of a 7220's configuration that yanglint 2.1.30 can be trusted with under the 7220's features.

    The list of IS-IS interfaces is `unique` in a leaf that those features remove, and with a second entry
    yanglint often dies of a segmentation fault.
    """
    document = copy.deepcopy(document)
    protocols = document["srl_nokia-network-instance:network-instance"][0]["protocols"]
    [instance] = protocols["srl_nokia-isis:isis"]["instance"]
    instance["interface"] = instance["interface"][1:2]
    return document
