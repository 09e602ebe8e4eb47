"""Stock and bare clients, and the configuration that tests send through them."""

import json
import re
import socket
import time
from pathlib import Path

import grpc
import paramiko
from lxml import etree
from ncclient import manager
from pygnmi.client import gNMIclient
from pygnmi.create_gnmi_path import gnmi_path_generator
from pygnmi.spec.v080 import gnmi_pb2, gnmi_pb2_grpc

from pathloom.openconfig.commit_extension import CommitExtension, encode
from pathloom.openconfig.parse import document_of, parse_rules, parse_state
from pathloom.openconfig.rules import Rule
from pathloom.openconfig.xml_codec import parse_xml
from pathloom.policy.model import LabelList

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


class RawNetconf:
    def __init__(self, management, version="1.1"):
        connection = socket.create_connection((management.host, management.port))
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.transport = paramiko.Transport(connection)
        self.transport.connect(
            username=management.username, pkey=paramiko.PKey.from_path(management.key_file)
        )
        self.channel = self.transport.open_session()
        self.channel.settimeout(60)
        self.channel.invoke_subsystem("netconf")
        self.chunked, self._buffer = False, b""
        self.hello = self.receive()
        self.id = self.hello.findtext("{*}session-id")
        if version is not None:
            capability = f"<capability>urn:ietf:params:netconf:base:{version}</capability>"
            self.send(f'<hello xmlns="{NC}"><capabilities>{capability}</capabilities></hello>')
            self.chunked = version == "1.1"

    def close(self):
        self.transport.close()

    def send(self, message):
        data = message.encode() if isinstance(message, str) else message
        self.channel.sendall(b"\n#%d\n%s\n##\n" % (len(data), data) if self.chunked else data + b"]]>]]>")

    def receive(self):
        """The next message, or None once the agent has hung up."""
        end = b"\n##\n" if self.chunked else b"]]>]]>"
        while end not in self._buffer:
            if not (data := self.channel.recv(2**20)):
                return None
            self._buffer += data
        message, _, self._buffer = self._buffer.partition(end)
        return etree.fromstring(re.sub(rb"\n#\d+\n", b"", message) if self.chunked else message)

    def call(self, operation):
        self.send(f'<rpc xmlns="{NC}" message-id="1">{operation}</rpc>')
        return self.receive()

    def error(self, operation):
        """The error-tag of the reply, if any."""
        return self.call(operation).findtext(".//{*}error-tag")

    def ok(self, *operations):
        for operation in operations:
            reply = self.call(operation)
            assert reply.find("{*}ok") is not None, etree.tostring(reply)


class RawGnmi:
    def __init__(self, management, certificate=True, password=None):
        files = (management.ca_file, management.key_file, management.cert_file)
        pems = [Path(name).read_bytes() for name in (files if certificate else files[:1])]
        options = [("grpc.enable_http_proxy", 0), ("grpc.max_receive_message_length", -1)]
        address = f"{management.host}:{management.port}"
        self._channel = grpc.secure_channel(address, grpc.ssl_channel_credentials(*pems), options)
        self._stub = gnmi_pb2_grpc.gNMIStub(self._channel)
        password = Path(management.password_file).read_text().strip() if password is None else password
        self._options = {
            "metadata": [("username", management.username), ("password", password)],
            "timeout": 60,
        }

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self._channel.close()

    def call(self, method, request, **options):
        return getattr(self._stub, method)(request, **(self._options | options))

    def get(self, path, kind="ALL"):
        request = gnmi_pb2.GetRequest(path=[gnmi_path_generator(path)], type=kind, encoding="JSON_IETF")
        return [
            json.loads(update.val.json_ietf_val)
            for update in self.call("Get", request).notification[0].update
        ]

    def set(self, delete=(), replace=(), update=(), commit=None, **options):
        """Values are JSON, or bytes to be sent as they are. `commit` is `(id, action[, seconds])`."""

        def updates(pairs):
            for path, value in pairs:
                data = value if isinstance(value, bytes) else json.dumps(value).encode()
                yield gnmi_pb2.Update(path=gnmi_path_generator(path), val={"json_ietf_val": data})

        request = gnmi_pb2.SetRequest(
            delete=map(gnmi_path_generator, delete), replace=updates(replace), update=updates(update)
        )
        if commit is not None:
            request.extension.add().MergeFromString(encode(CommitExtension(*commit)))
        return self.call("Set", request, **options)


def status(function, *arguments, **options):
    """The name of the gRPC status that a call ends with."""
    try:
        function(*arguments, **options)
    except grpc.RpcError as error:
        return error.code().name
    return "OK"


def edit(rules, policy="pathloom", target="candidate", options=""):
    return f"<edit-config><target><{target}/></target>{options}{config_xml(rules, policy)}</edit-config>"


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


def _document(xml):
    """The model's data in a reply, a `<config>` or a rendered file."""
    root = parse_xml(xml) if isinstance(xml, str | bytes) else xml
    if root.tag.endswith("network-instances"):
        return {"network-instances": document_of(root)}
    return document_of(next(root.iterchildren("{*}data"), root))


def rules_from_xml(xml, installed=False):
    return parse_rules(_document(xml), installed=installed)


def state_from_xml(xml):
    return parse_state(_document(xml))
