"""Finds each router's platform, and asks it what the router can do and how its configuration reads."""

from dataclasses import replace
from functools import cache
from pathlib import Path
from threading import Lock

from pathloom import plugins
from pathloom.errors import PathloomError
from pathloom.network.model import Network, Node
from pathloom.policy.compiler import rules_for
from pathloom.policy.model import Config
from pathloom.southbound.driver import Platform
from pathloom.southbound.platforms.released import ReleasedPlatform
from pathloom.te_engine.model.plan import Plan
from pathloom.templates.environment import Templates, file_stems

_LOADING = Lock()  # or the threads of a commit would all search the entry points


def platform_for(node: Node) -> Platform:
    with _LOADING:
        return _platform(node.platform)


@cache
def _platform(name: str) -> Platform:
    platform: Platform = plugins.load("drivers", name)()
    return ReleasedPlatform(platform) if hasattr(platform, "abilities") else platform


def with_capabilities(network: Network) -> Network:
    """Restrict each router to what its platform can do, which is how the planner must see the network."""
    nodes = tuple(map(_restricted, network.nodes))
    return network if nodes == network.nodes else replace(network, nodes=nodes)


def _restricted(node: Node) -> Node:
    capabilities = platform_for(node).capabilities(node)
    return replace(
        node,
        sr=node.sr and capabilities.sr,
        headend=node.headend and capabilities.headend,
        msd=min(node.msd, capabilities.msd or node.msd),
        plain_ip_lists=node.plain_ip_lists and capabilities.plain_ip_lists,
        dscp_match=node.dscp_match if capabilities.dscp_match else False,
        partial_prefixes=node.partial_prefixes and capabilities.partial_prefixes,
        max_lists=min(filter(None, (node.max_lists, capabilities.max_lists)), default=None),
    )


def write_configs(
    network: Network,
    plan: Plan,
    out: Path,
    *,
    base: bool = False,
    templates: Templates | None = None,
    previous: Config | None = None,
) -> list[Path]:
    """Write each head-end's configuration, or with `base` every router's. Nothing is written if any fails."""
    templates = templates or Templates()
    config = rules_for(network, plan, previous)
    stems = file_stems(node.name for node in network.nodes)
    files: dict[Path, str] = {}
    for node in network.nodes:
        if base or node.name in config:
            texts = platform_for(node).render(network, node, config.get(node.name, ()), templates, base=base)
            files |= {out / f"{stems[node.name]}{suffix}": text for suffix, text in texts.items()}
    try:
        out.mkdir(parents=True, exist_ok=True)
        for path, text in files.items():
            path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise PathloomError(f"cannot write {error.filename or out}: {error.strerror}") from error
    return list(files)
