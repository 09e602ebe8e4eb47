"""Stock clients, and the configuration that tests send through them."""

import time
from pathlib import Path

from ncclient import manager
from pygnmi.client import gNMIclient

from pathloom.openconfig.rules import LabelList, Rule

NC = "urn:ietf:params:xml:ns:netconf:base:1.0"
NI = "http://openconfig.net/yang/network-instance"
SRTE = "http://openconfig.net/yang/policy-forwarding/sr-te"
POLICIES = "/network-instances/network-instance[name=DEFAULT]/policy-forwarding/policies"
POLICY = f"{POLICIES}/policy[policy-id=pathloom]"


def eventually(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.01)
    return result


def netconf(management, **overrides):
    host_key = Path(management.known_hosts_file).read_text().split()[2]
    options = {"username": management.username, "key_filename": management.key_file, "hostkey_b64": host_key}
    return manager.connect(
        host=management.host,
        port=management.port,
        allow_agent=False,
        look_for_keys=False,
        timeout=30,
        **(options | overrides),
    )


def gnmi(management, **overrides):
    options = {
        "username": management.username,
        "password": Path(management.password_file).read_text().strip(),
        "path_root": management.ca_file,
        "path_cert": management.cert_file,
        "path_key": management.key_file,
        "override": management.tls_name,
    }
    return gNMIclient((management.host, management.port), gnmi_timeout=30, **(options | overrides))


def rule(sequence=10, weight=3, prefix="203.0.113.0/24", dscp=(46,)):
    lists = (LabelList(weight, (16002, 16004)), LabelList(1, ()))
    return Rule(sequence, prefix, dscp, "10.0.0.4", 100, lists)


def rule_xml(item, operation=None):
    lists = ""
    for index, entry in enumerate(item.lists, 1):
        sids = "".join(
            f"<sid><index>{n}</index><config><index>{n}</index><value>{label}</value></config></sid>"
            for n, label in enumerate(entry.labels, 1)
        )
        config = f"<config><index>{index}</index><weight>{entry.weight}</weight></config>"
        lists += f"<segment-list><index>{index}</index>{config}<sids>{sids}</sids></segment-list>"
    dscp = "".join(f"<dscp-set>{value}</dscp-set>" for value in item.dscp)
    attribute = f' nc:operation="{operation}"' if operation else ""
    return (
        f"<rule{attribute}><sequence-id>{item.sequence}</sequence-id>"
        f"<config><sequence-id>{item.sequence}</sequence-id></config>"
        f"<ipv4><config><destination-address>{item.prefix}</destination-address>{dscp}</config></ipv4>"
        f'<action><segment-lists xmlns="{SRTE}">{lists}</segment-lists></action>'
        f'<srte xmlns="{SRTE}"><config><srte-endpoint>{item.endpoint}</srte-endpoint>'
        f"<srte-color>{item.color}</srte-color></config></srte></rule>"
    )


def policy_xml(rules, policy="pathloom"):
    return (
        f'<network-instances xmlns="{NI}" xmlns:nc="{NC}"><network-instance><name>DEFAULT</name>'
        f"<policy-forwarding><policies><policy><policy-id>{policy}</policy-id><rules>{rules}</rules></policy>"
        "</policies></policy-forwarding></network-instance></network-instances>"
    )


def config_xml(rules, policy="pathloom"):
    return f'<config xmlns="{NC}">{policy_xml(rules, policy)}</config>'


def rule_json(item):
    lists = [
        {
            "index": str(index),
            "config": {"index": str(index), "weight": entry.weight},
            "sids": {
                "sid": [
                    {"index": str(n), "config": {"index": str(n), "value": label}}
                    for n, label in enumerate(entry.labels, 1)
                ]
            },
        }
        for index, entry in enumerate(item.lists, 1)
    ]
    return {
        "sequence-id": item.sequence,
        "config": {"sequence-id": item.sequence},
        "ipv4": {"config": {"destination-address": item.prefix, "dscp-set": list(item.dscp)}},
        "openconfig-pf-srte:srte": {"config": {"srte-endpoint": item.endpoint, "srte-color": item.color}},
        "action": {"openconfig-pf-srte:segment-lists": {"segment-list": lists}},
    }


def rule_path(sequence):
    return f"{POLICY}/rules/rule[sequence-id={sequence}]"
