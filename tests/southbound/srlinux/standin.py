"""A stand-in for an SR Linux router, which accepts only what Nokia's models do.

It edits XML for NETCONF and JSON for gNMI, and shares no code with the driver. It forwards nothing.
"""

import asyncio
import copy
import json
from xml.sax.saxutils import escape

import grpc
from lxml import etree
from pygnmi.spec.v080 import gnmi_pb2

from pathloom.agent.account import Account
from pathloom.agent.config import parse_config
from pathloom.agent.gnmi.server import GnmiServer
from pathloom.agent.gnmi.writing import commit_extension_of
from pathloom.agent.netconf import messages
from pathloom.agent.netconf.server import NetconfServer
from pathloom.lab.credentials import Credentials
from tests.agent.harness import HOST, run
from tests.southbound.srlinux.documents import (
    edit_xml,
    inner,
    local,
    replace_json,
    select_json,
    select_xml,
    state_xml,
)
from tests.southbound.srlinux.models import Invalid, convert, features_of

TE = "srl_nokia-te-policies:traffic-engineering-policies"


class Rejected(Exception):
    def __init__(self, tag, code, message=""):
        super().__init__(message or tag)
        self.tag, self.code = tag, code


class StandIn:
    """`running` is the configuration as JSON. `edits` has the size of each change that it was sent."""

    def __init__(self, directory, node_type, configuration):
        self.type, self.running = node_type, configuration
        self.features = features_of(node_type)
        self.down = set()  # ports and colours
        self.edits = []
        self._pending = None  # a token, and what to go back to
        self._candidate = None
        self._xml = {}
        self._credentials = Credentials.generate(directory, ["srl"])
        settings = self._credentials.agent_settings("srl", 0, 0) | {
            "state_dir": ".",
            "dataplane": {"kind": "memory"},
        }
        self._config = parse_config(settings)

    def __enter__(self):
        run(self._start())
        return self

    def __exit__(self, *error):
        for server in self._servers.values():
            run(server.stop())

    def management(self, protocol):
        return self._credentials.management("srl", protocol, HOST, self._ports[protocol])

    def expire(self):
        (_, self.running), self._pending = self._pending, None

    @property
    def engineering(self):
        return self.running["srl_nokia-network-instance:network-instance"][0].get(TE, {})

    def state(self):
        """The state that goes with the configuration: interfaces, features and the policy database."""
        ports = [
            {
                "name": port["name"],
                "oper-state": "down" if port["name"] in self.down else "up",
                "statistics": {"in-packets": "1", "in-octets": "2", "out-packets": "3", "out-octets": "4"},
            }
            for port in self.running["srl_nokia-interfaces:interface"]
        ]
        policies = [
            {
                "color": item["color"],
                "endpoint": item["endpoint"],
                "oper-state": "down" if item["color"] in self.down else "up",
            }
            for item in self.engineering.get("policy", ())
            if "color" in item
        ]
        state = {
            "srl_nokia-system:system": {"features": self.features},
            "srl_nokia-interfaces:interface": ports,
        }
        if policies:
            instance = {"name": "default", TE: {"policy-database": {"sr-colored": {"policy": policies}}}}
            state["srl_nokia-network-instance:network-instance"] = [instance]
        return state

    async def _start(self):
        account = Account.of(self._config)
        netconf, gnmi = (
            NetconfServer(self._config.netconf, account, self),
            GnmiServer(self._config.gnmi, account, self),
        )
        netconf.answer, gnmi.Get, gnmi.Set, gnmi.Subscribe = (
            self._answer,
            self._get,
            self._set,
            self._subscribe,
        )
        self._servers = {"netconf": netconf, "gnmi": gnmi}
        self._ports = {name: await server.start(HOST) for name, server in self._servers.items()}

    def submit(self, function):
        """The NETCONF server reports here that a session has ended."""
        self._candidate = None

    def _valid(self, text, source):
        """The configuration as JSON, with its XML remembered, since each run of yanglint is slow."""
        try:
            other = convert(text, source, "xml" if source == "json" else "json", self.type)
        except Invalid as error:
            raise Rejected("operation-failed", "FAILED_PRECONDITION", str(error)) from None
        document = json.loads(text if source == "json" else other)
        self._xml[json.dumps(document)] = other if source == "json" else text
        return document

    def _commit(self, action, token, document=None):
        if action == "commit":
            if self._pending:
                raise Rejected("in-use", "FAILED_PRECONDITION")
            self._pending, self.running = (token, self.running), document
        elif not self._pending or self._pending[0] != token:
            raise Rejected("invalid-value", "INVALID_ARGUMENT" if self._pending else "FAILED_PRECONDITION")
        elif action == "cancel":
            self.expire()
        else:
            self._pending = None

    # NETCONF

    def _running_xml(self):
        if json.dumps(self.running) not in self._xml:
            self._valid(json.dumps(self.running), "json")
        return etree.fromstring(f"<data>{self._xml[json.dumps(self.running)]}</data>")

    async def _answer(self, operations, message):
        rpc = etree.fromstring(message)
        try:
            body = self._operate(local(rpc[0].tag), rpc[0]) or "<ok/>"
        except Rejected as error:
            body = (
                f"<rpc-error><error-type>application</error-type><error-tag>{error.tag}</error-tag><error-severity>"
                f"error</error-severity><error-message>{escape(str(error))}</error-message></rpc-error>"
            )
        return messages.reply(rpc, body)

    def _operate(self, name, request):
        if name in ("get", "get-config"):
            data = self._running_xml()
            if name == "get":
                edit_xml(data, state_xml(self.state()))
            return f"<data>{inner(select_xml(data, request.find('{*}filter')))}</data>"
        if name == "edit-config":
            data = self._running_xml()
            self.edits.append(len(request.xpath(".//@*[local-name()='operation']")))
            edit_xml(data, request.find("{*}config"))
            self._candidate = self._valid(inner(data), "xml")
        elif name == "commit" and request.find("{*}confirmed") is not None:
            self._commit("commit", request.findtext("{*}persist"), self._candidate)
        elif name in ("commit", "cancel-commit"):
            self._commit("confirm" if name == "commit" else "cancel", request.findtext("{*}persist-id"))
        elif name == "discard-changes":
            self._candidate = None
        return None

    # gNMI

    def _notification(self, paths, kind):
        trees = {gnmi_pb2.GetRequest.CONFIG: [self.running], gnmi_pb2.GetRequest.STATE: [self.state()]}
        notification = gnmi_pb2.Notification()
        for tree in trees.get(kind, [self.running, self.state()]):
            for path in paths:
                for elements, value in select_json(tree, list(path.elem)):
                    notification.update.add(
                        path={"elem": elements}, val={"json_ietf_val": json.dumps(value).encode()}
                    )
        return notification

    async def _get(self, request, context):
        return gnmi_pb2.GetResponse(notification=[self._notification(request.path, request.type)])

    async def _subscribe(self, requests, context):
        subscriptions = (await anext(aiter(requests))).subscribe.subscription
        while True:
            for subscription in subscriptions:
                update = self._notification([subscription.path], gnmi_pb2.GetRequest.STATE)
                await context.write(gnmi_pb2.SubscribeResponse(update=update))
            await context.write(gnmi_pb2.SubscribeResponse(sync_response=True))
            await asyncio.sleep(0.1)

    async def _set(self, request, context):
        extension, document = commit_extension_of(request), None
        try:
            if extension.action == "commit":
                document = copy.deepcopy(self.running)
                self.edits.append(len(request.delete) + len(request.replace) + len(request.update))
                for path in request.delete:
                    replace_json(document, path.elem, None)
                for update in request.replace:
                    replace_json(document, update.path.elem, json.loads(update.val.json_ietf_val))
                document = self._valid(json.dumps(document), "json")
            self._commit(extension.action, extension.id, document)
        except Rejected as error:
            await context.abort(grpc.StatusCode[error.code], str(error))
        return gnmi_pb2.SetResponse()
