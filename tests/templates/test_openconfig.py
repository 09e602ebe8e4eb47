import json
import subprocess
from random import Random

import pytest
from lxml import etree

from pathloom.errors import InputError
from pathloom.openconfig.parse import parse_rules
from pathloom.openconfig.rules import Rule
from pathloom.policy.compiler import rules_for
from pathloom.southbound.platforms.registry import write_configs
from pathloom.templates.environment import Templates
from tests.agent.clients import rules_from_xml
from tests.southbound.samples import plan_of, policy, random_plan, ring
from tests.support import require, shared

AWKWARD = "<b> & \"c\" '{{ d }}'"


def check_yang(path):
    require("yanglint", "libyang2-tools")
    return subprocess.run(
        ["bash", shared("tools/check-yang"), "openconfig", path], capture_output=True, text=True
    )


def override(folder, name, text):
    (folder / "openconfig").mkdir(parents=True, exist_ok=True)
    (folder / "openconfig" / name).write_text(text)
    return Templates(folder)


@pytest.mark.parametrize(("seed", "policies", "base"), [(0, 0, False), (1, 40, False), (2, 40, True)])
def test_random_plans_render_to_valid_openconfig(tmp_path, seed, policies, base):
    network = ring([AWKWARD, "b", "c"])
    paths = write_configs(network, random_plan(Random(seed), network, policies), tmp_path, base=base)
    for path in paths[:2]:
        result = check_yang(path)
        assert result.returncode == 0, result.stderr


def test_the_checker_refuses_a_wrong_configuration(tmp_path):
    network = ring("abc")
    write_configs(network, plan_of([policy(network, "a", "c", 1, dscp=[64])]), tmp_path)
    assert check_yang(tmp_path / "a.json").returncode == 7


@pytest.mark.parametrize("seed", range(10))
def test_both_encodings_parse_back_to_the_rules(tmp_path, seed):
    network = ring("abc")
    plan = random_plan(Random(seed), network)
    write_configs(network, plan, tmp_path)
    for name, rules in rules_for(network, plan).items():
        inline = tuple(map(Rule.of, rules))
        assert parse_rules(json.loads((tmp_path / f"{name}.json").read_text())) == inline
        assert rules_from_xml((tmp_path / f"{name}.xml").read_bytes()) == inline


def test_names_stay_text(tmp_path):
    as_json, as_xml, *_ = write_configs(ring([AWKWARD, "b", "c"]), plan_of([]), tmp_path, base=True)
    (instance,) = json.loads(as_json.read_text())["openconfig-network-instance:network-instances"][
        "network-instance"
    ]
    assert instance["config"]["description"] == AWKWARD
    assert etree.parse(as_xml).findtext(".//{*}description") == AWKWARD


def test_only_base_covers_routers_that_do_not_steer(tmp_path):
    network = ring("abc", sr=False)
    assert write_configs(network, plan_of([]), tmp_path) == []
    names = [path.name for path in write_configs(network, plan_of([]), tmp_path, base=True)]
    assert names == [name + suffix for name in "abc" for suffix in (".json", ".xml", ".conf")]


def test_an_override_can_build_on_the_packaged_template(tmp_path):
    text = (
        """{% filter replace('"srte-color"', '"srte-preference": 7, "srte-color"') %}"""
        """{% include "packaged/openconfig/rule.json.j2" %}{% endfilter %}"""
    )
    network = ring("abc")
    templates = override(tmp_path / "templates", "rule.json.j2", text)
    write_configs(network, plan_of([policy(network, "a", "c", 1)]), tmp_path / "out", templates=templates)
    assert '"srte-preference": 7' in (tmp_path / "out/a.json").read_text()


@pytest.mark.parametrize(("name", "cause"), [("rule.json.j2", "not JSON"), ("rule.xml.j2", "not XML")])
def test_an_override_that_breaks_the_syntax_writes_nothing(tmp_path, name, cause):
    network = ring("abc")
    templates = override(tmp_path / "templates", name, "<{")
    with pytest.raises(InputError, match=cause):
        write_configs(network, plan_of([policy(network, "c", "a", 1)]), tmp_path / "out", templates=templates)
    assert not (tmp_path / "out").exists()
