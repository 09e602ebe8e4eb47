"""Subscribe: once, by polling, or as a stream of samples and changes."""

import asyncio
import math
import time
from collections.abc import AsyncGenerator, AsyncIterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from pygnmi.spec.v080 import gnmi_pb2

from pathloom.agent.device import Device
from pathloom.agent.gnmi import paths, reading
from pathloom.agent.gnmi.paths import Message, Path
from pathloom.openconfig.schema import ModelError

MIN_INTERVAL_S = 0.05
DEFAULT_INTERVAL_S = 1.0  # of a sample that names none
COUNTER_INTERVAL_S = 10.0  # counters signal no change, so an on-change subscription looks this often


@dataclass(eq=False)
class _Feed:
    """One subscribed path, and the leaves last sent for it."""

    paths: list[Path]
    on_change: bool
    interval_s: float
    heartbeat_s: float  # how often leaves are sent although they did not change
    sent: dict[Path, Any] = field(default_factory=dict)
    sample_at_s: float = 0.0
    heartbeat_at_s: float = 0.0

    @classmethod
    def of(cls, prefix: Message, subscription: Message) -> "_Feed":
        interval_s, heartbeat_s = subscription.sample_interval / 1e9, subscription.heartbeat_interval / 1e9
        if 0 < interval_s < MIN_INTERVAL_S or 0 < heartbeat_s < MIN_INTERVAL_S:
            raise ModelError(f"the shortest interval is {MIN_INTERVAL_S * 1e9:.0f} ns")
        found = paths.resolve(prefix, subscription.path)
        if subscription.mode != gnmi_pb2.SAMPLE:
            return cls(found, True, interval_s or COUNTER_INTERVAL_S, heartbeat_s or math.inf)
        interval_s = interval_s or DEFAULT_INTERVAL_S
        heartbeat_s = (heartbeat_s or math.inf) if subscription.suppress_redundant else interval_s
        return cls(found, False, interval_s, heartbeat_s)

    @property
    def due_at_s(self) -> float:
        return min(self.sample_at_s, self.heartbeat_at_s)


async def subscribe(device: Device, requests: AsyncIterator[Message]) -> AsyncGenerator[Message, None]:
    first = await anext(requests, None)
    if first is None or not first.HasField("subscribe") or not first.subscribe.subscription:
        raise ModelError("the first request must list subscriptions")
    wish = first.subscribe
    reading.require_encoding(wish.encoding)
    feeds = [_Feed.of(wish.prefix, subscription) for subscription in wish.subscription]
    synced = gnmi_pb2.SubscribeResponse(sync_response=True)
    with device.watching(paths.wanting(p for feed in feeds if feed.on_change for p in feed.paths)) as changed:
        initial = await device.run(_sample, device, wish.prefix, feeds)
        for response in [synced] if wish.updates_only else [*initial, synced]:
            yield response
        if wish.mode == gnmi_pb2.SubscriptionList.POLL:
            async for request in requests:
                if not request.HasField("poll"):
                    raise ModelError("only polls may follow the subscriptions")
                sample = (
                    [] if wish.updates_only else await device.run(_sample, device, wish.prefix, feeds, True)
                )
                for response in [*sample, synced]:
                    yield response
        while wish.mode == gnmi_pb2.SubscriptionList.STREAM:
            for response in await device.run(_sample, device, wish.prefix, await _due(feeds, changed)):
                yield response


async def _due(feeds: Sequence[_Feed], changed: asyncio.Event) -> list[_Feed]:
    """Wait until some feeds must be looked at."""
    while True:
        with suppress(TimeoutError):
            async with asyncio.timeout(max(min(feed.due_at_s for feed in feeds) - time.monotonic(), 0)):
                await changed.wait()
        woken, now_s = changed.is_set(), time.monotonic()
        changed.clear()
        if due := [feed for feed in feeds if (woken and feed.on_change) or feed.due_at_s <= now_s]:
            return due


def _sample(device: Device, prefix: Message, feeds: Sequence[_Feed], whole: bool = False) -> list[Message]:
    now_s = time.monotonic()
    tree = device.read("all", paths.wanting(path for feed in feeds for path in feed.paths))
    updates: dict[Path, Any] = {}
    deletes: dict[Path, None] = {}
    for feed in feeds:
        leaves = paths.leaves(tree, feed.paths)
        deletes.update((_removed(tree, path), None) for path in feed.sent if path not in leaves)
        if whole or feed.heartbeat_at_s <= now_s:
            updates |= leaves
            feed.heartbeat_at_s = now_s + feed.heartbeat_s
        else:
            updates |= {path: value for path, value in leaves.items() if feed.sent.get(path) != value}
        if feed.sample_at_s <= now_s:
            feed.sample_at_s = now_s + feed.interval_s
        feed.sent = leaves
    return reading.notifications(prefix, updates, deletes)


def _removed(tree: Any, leaf: Path) -> Path:
    """Give the outermost list entry that went with a leaf, or else the leaf."""
    for length, (node, key) in enumerate(leaf[:-1], 1):
        tree = tree.get(node.name, {})
        if key is not None:
            if key not in tree:
                return leaf[:length]
            tree = tree[key]
    return leaf
