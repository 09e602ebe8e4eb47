"""The platform of FRR routers, which run our agent."""

from collections.abc import Mapping

from pathloom.network.model import Network, Node
from pathloom.policy.model import Rules
from pathloom.southbound.access import Access
from pathloom.southbound.driver import Capabilities, Driver, Watch
from pathloom.templates.environment import Templates
from pathloom.templates.frr.base import render_frr


class Frr:
    """FRR with our agent. Planning loads platforms too, so the slow imports wait until they are needed."""

    def capabilities(self, node: Node) -> Capabilities:
        return Capabilities()

    def render(
        self, network: Network, node: Node, rules: Rules, templates: Templates, *, base: bool
    ) -> Mapping[str, str]:
        from pathloom.templates.openconfig.render import device_json, device_xml

        texts = {
            ".json": device_json(templates, node, rules, base=base),
            ".xml": device_xml(templates, node, rules, base=base),
        }
        if base:  # FRR itself takes no OpenConfig
            texts[".conf"] = render_frr(network, node.name, templates)
        return texts

    def connect(self, node: Node, access: Access, templates: Templates) -> Driver:
        from pathloom.southbound.platforms import openconfig
        from pathloom.southbound.transports import gnmi, netconf
        from pathloom.southbound.transports.gnmi_session import GnmiSession
        from pathloom.southbound.transports.netconf_session import NetconfSession

        model = openconfig.OpenConfigModel(node, templates)
        if access.management.protocol == "netconf":
            return netconf.NetconfDriver(NetconfSession(access), model)
        return gnmi.GnmiDriver(GnmiSession(access), model)

    def watch(self, node: Node, access: Access, interval_s: float) -> Watch:
        from pathloom.southbound.platforms.openconfig import STATE

        return STATE.watch(access, interval_s)
