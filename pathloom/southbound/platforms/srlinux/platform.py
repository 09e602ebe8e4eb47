"""The platform of Nokia SR Linux routers."""

from collections.abc import Mapping

from pathloom.errors import InputError
from pathloom.network.model import Network, Node
from pathloom.southbound.access import Access
from pathloom.southbound.driver import Abilities, Driver, Watch
from pathloom.templates.environment import Templates
from pathloom.templates.rules import Rules
from pathloom.templates.srlinux import chassis


class SrLinux:
    """Planning asks for abilities too, so the slow imports of the protocols wait until they are needed."""

    def abilities(self, node: Node) -> Abilities:
        features, redirects = chassis.features(node), chassis.redirects(node)
        if node.dscp_match is True and chassis.steers(node) and not redirects:
            raise InputError(
                f"{node.name}: an {chassis.clab_type(node)} cannot redirect; remove `dscp_match`"
            )
        return Abilities(
            sr=chassis.SEGMENT_ROUTING in features,
            headend=chassis.COLORED_POLICIES in features,
            msd=chassis.max_labels(features),
            max_lists=chassis.MAX_LISTS,
            plain_ip_lists=False,
            dscp_match=redirects,
            partial_prefixes=redirects,
        )

    def render(
        self, network: Network, node: Node, rules: Rules, templates: Templates, *, base: bool
    ) -> Mapping[str, str]:
        from pathloom.templates.srlinux import encodings, policies, render

        if causes := list(policies.objections(node, rules, chassis.features(node))):
            raise InputError(f"{node.name}: {causes[0]}")
        if base:
            document = render.base_config(network, node.name, templates, rules)
        elif chassis.steers(node):
            document = render.policy_config(node, rules, templates)
        else:
            return {}
        return {".json": encodings.as_json(document), ".xml": encodings.as_xml(document)}

    def connect(self, node: Node, access: Access, templates: Templates) -> Driver:
        from pathloom.southbound.platforms.srlinux.driver import SrLinuxDriver

        return SrLinuxDriver(node, access, templates)

    def watch(self, node: Node, access: Access, interval_s: float) -> Watch:
        from pathloom.southbound.platforms.srlinux import state
        from pathloom.southbound.telemetry import watch
        from pathloom.southbound.transports.gnmi_session import GnmiSession
        from pathloom.southbound.transports.netconf_session import NetconfSession

        if access.management.protocol == "netconf":
            session = NetconfSession(access)
            return watch.poll(session, state.poll_state, state.poll_links, interval_s, state.LINK_POLL_S)
        paths = state.LINK_PATHS, state.COUNTER_PATHS
        return watch.stream(GnmiSession(access), *paths, state.InterfaceTree(), interval_s)
