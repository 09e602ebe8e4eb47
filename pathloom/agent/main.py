"""`pathloom-agent`: serve NETCONF and gNMI on a router."""

import argparse
import asyncio
import gc
import logging
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

from pathloom.agent.config import AgentConfig, load_config
from pathloom.agent.dataplane import DataPlane
from pathloom.agent.memory import MemoryDataPlane
from pathloom.agent.server import Agent
from pathloom.errors import PathloomError


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="pathloom-agent",
        description="Serve NETCONF and gNMI on a router, and make its kernel follow the SR policies given.",
        epilog="Example: pathloom-agent /etc/pathloom/agent.json",
    )
    parser.add_argument("config", type=Path, help="the agent's JSON configuration file")
    parser.add_argument("--check", action="store_true", help="check the file and its credentials, and exit")
    options = parser.parse_args(arguments)
    configure_logging()
    try:
        config = load_config(options.config)
        asyncio.run(_check(config) if options.check else serve(config))
    except PathloomError as error:
        print(f"pathloom-agent: {error}", file=sys.stderr)
        return error.exit_code
    return 0


def configure_logging() -> None:
    """Set up logging and quieten gRPC and asyncssh. Call it before they are imported."""
    os.environ.setdefault("GRPC_VERBOSITY", "ERROR")
    os.environ.setdefault("GRPC_ENABLE_FORK_SUPPORT", "0")
    warnings.filterwarnings("ignore", module="asyncssh")  # of old ciphers that it names on import
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", level=logging.WARNING)
    logging.getLogger("pathloom.agent").setLevel(logging.INFO)


def calm_collector() -> None:
    """Make garbage collection rare: a large configuration is a million small dicts in no cycle."""
    gc.freeze()
    gc.set_threshold(50_000, 20, 20)


def stop_signal() -> asyncio.Event:
    """Give an event that SIGTERM and SIGINT set."""
    stopping = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stopping.set)
    return stopping


async def serve(config: AgentConfig) -> None:
    """Run until told to stop."""
    stopping = stop_signal()
    agent = Agent(config, _dataplane(config))
    calm_collector()
    await agent.start()
    print("ready", flush=True)
    await stopping.wait()
    await agent.stop()


async def _check(config: AgentConfig) -> None:
    await Agent(config, MemoryDataPlane()).stop()


def _dataplane(config: AgentConfig) -> DataPlane:
    options = dict(config.dataplane)
    if options.pop("kind") == "linux":
        from pathloom.agent.linux.dataplane import create

        return create(options)
    return MemoryDataPlane()


if __name__ == "__main__":
    sys.exit(main())
