"""The examples in the reference pages are valid input."""

import re
from pathlib import Path

from pathloom.intents.load import parse_intents
from pathloom.intents.schema import IntentEntry
from pathloom.network.load import parse_traffic
from pathloom.network.model import Network, Node, duplex
from pathloom.network.schema import LinkEntry, ManagementEntry, NodeEntry
from tests.network.support import loaded

DOCS = Path(__file__).resolve().parents[2] / "docs"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)


def test_the_network_page(tmp_path):
    text, planning = blocks("network.md", "yaml")
    network = loaded(tmp_path, text).network
    assert loaded(tmp_path, re.sub("planning:.*\n", planning, text)).network.planning != network.planning
    listed, square = (
        list(parse_traffic(block, network)[0].demands()) for block in blocks("network.md", "csv")
    )
    assert listed == square == [("ams", "fra", 6e9), ("fra", "ams", 2.5e9)]


def test_the_intents_page():
    network = Network("n", (Node("ams"), Node("mil")), duplex("ams", "mil", tags=("leased",)))
    intents, _ = parse_intents("---\n".join(blocks("intents.md", "yaml")), network)
    assert [intent.max_delay_ms for intent in intents.intents] == [12, None]


def test_every_key_is_described():
    pages = {"network.md": (NodeEntry, LinkEntry, ManagementEntry), "intents.md": (IntentEntry,)}
    for page, models in pages.items():
        keys = {field.alias or name for model in models for name, field in model.model_fields.items()}
        assert keys <= set(re.findall(r"`(\w+)", (DOCS / page).read_text()))
