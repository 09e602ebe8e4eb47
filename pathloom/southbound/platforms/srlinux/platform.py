"""The platform of Nokia SR Linux routers."""

from collections.abc import Mapping

from pathloom.errors import InputError
from pathloom.network.model import Network, Node
from pathloom.policy.model import Rules
from pathloom.southbound.access import Access
from pathloom.southbound.driver import Capabilities, Driver, Watch
from pathloom.templates.environment import Templates
from pathloom.templates.srlinux import chassis


class SrLinux:
    """Nokia SR Linux. Planning loads platforms too, so the slow imports wait until they are needed."""

    def capabilities(self, node: Node) -> Capabilities:
        features, redirects = chassis.features(node), chassis.redirects(node)
        if node.dscp_match is True and chassis.steers(node) and not redirects:
            raise InputError(
                f"{node.name}: an {chassis.clab_type(node)} cannot redirect; remove `dscp_match`"
            )
        return Capabilities(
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
        from pathloom.southbound.platforms.srlinux.state import STATE

        return STATE.watch(access, interval_s)
