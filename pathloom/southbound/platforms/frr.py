"""The platform of FRR routers, which run our agent."""

from collections.abc import Mapping

from pathloom.network.model import Network, Node
from pathloom.southbound.access import Access
from pathloom.southbound.driver import Abilities, Driver, Watch
from pathloom.templates.environment import Templates
from pathloom.templates.frr.base import render_frr
from pathloom.templates.rules import Rules


class Frr:
    """Planning asks for abilities too, so the slow imports of the protocols wait until they are needed."""

    def abilities(self, node: Node) -> Abilities:
        return Abilities()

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
        from pathloom.southbound.platforms import openconfig
        from pathloom.southbound.telemetry import watch
        from pathloom.southbound.transports.gnmi_session import GnmiSession
        from pathloom.southbound.transports.netconf_session import NetconfSession

        if access.management.protocol == "netconf":
            return watch.poll(
                NetconfSession(access), openconfig.poll_state, openconfig.poll_links, interval_s
            )
        paths = openconfig.LINK_PATHS, openconfig.COUNTER_PATHS
        return watch.stream(GnmiSession(access), *paths, openconfig.StateTree(), interval_s)
