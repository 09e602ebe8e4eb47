"""Imported by the process that controllers are forked from, so that a killed one's successor starts fast."""

import importlib
import tempfile
from pathlib import Path

from pathloom.controller.workspace import Workspace
from pathloom.southbound.platforms.registry import platform_for
from tests.southbound.samples import rule
from tests.southbound.victim import TEMPLATES

for module in (
    "pytest",
    *(
        f"pathloom.southbound.{name}"
        for name in ("transports.gnmi", "transports.netconf", "platforms.openconfig")
    ),
):
    importlib.import_module(module)

with tempfile.TemporaryDirectory() as folder:
    Path(folder, "network.yaml").write_text("nodes: {a: {}, b: {}}\nlinks: [{ends: [a, b]}]\n")
    network = Workspace(Path(folder)).network()
    platform_for(network.nodes[0]).render(
        network, network.nodes[0], (rule(1).at("r"),), TEMPLATES, base=False
    )
