"""Nokia's published models, through yanglint."""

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
_NO_NODE_SIDS = Path(__file__).with_name("no-node-sids.yang")


class Invalid(Exception):
    pass


def features_of(node_type):
    return json.loads(shared(f"yang/srlinux/platform-features/{PLATFORMS[node_type]}.json").read_text())


def convert(text, source, target, node_type, kind="config"):
    """Validate XML or JSON, and give it back in either."""
    models, features = shared("yang/srlinux"), features_of(node_type)
    with tempfile.TemporaryDirectory() as folder:
        data = Path(folder, f"data.{source}")
        data.write_text(text)
        done = subprocess.run(
            [
                require("yanglint", "libyang2-tools"),
                *("-p", models, "-t", kind, "-f", target),
                *("-F", "srl_nokia-features:" + ",".join(features)),
                *(models / f"srl_nokia-{name}.yang" for name in _MODULES.split()),
                shared("yang/srl-xpath-compat.yang"),
                *([] if "segment-routing" in features else [_NO_NODE_SIDS]),
                data,
            ],
            capture_output=True,
            text=True,
            timeout=120,
        )
    if done.returncode:
        errors = [line for line in done.stderr.splitlines() if line.startswith("libyang err")]
        raise Invalid(" ".join(errors) or f"yanglint ended with {done.returncode}")
    return done.stdout
