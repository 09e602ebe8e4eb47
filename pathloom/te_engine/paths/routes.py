"""Weighted lists, and what they must reserve.

Forward fault correction: when failures take some lists, the head-end rescales over the rest.
So list l reserves

    bandwidth × max over the failure sets that spare l of  weight[l] / Σ surviving weights
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pathloom.te_engine.igp.graph import Floats, Ints, Path
from pathloom.te_engine.model.plan import MAX_WEIGHT
from pathloom.te_engine.paths.demand import Demand
from pathloom.te_engine.paths.topology import TopologyIndex, bits, remember

Split = tuple[tuple[Path, int], ...]  # paths with integer weights


@dataclass(frozen=True, eq=False)
class Route:
    """One whole way to carry a guaranteed demand: a single path, or a protected set of them."""

    split: Split
    reserved_bps: tuple[float, ...]  # for each path of `split`
    links: Ints  # each at most once
    load_bps: Floats  # reserved on each of `links`


def outages(risks_by_list: Sequence[int], failures: int) -> dict[int, int]:
    """Every set of lists, as bits, that so many failures can take, each with the fewest risks that do."""
    taken_by: dict[int, int] = {}
    for position, own in enumerate(risks_by_list):
        for risk in bits(own if failures else 0):
            taken_by[risk] = taken_by.get(risk, 0) | 1 << position
    single: dict[int, int] = {}
    for risk, lists in taken_by.items():
        single.setdefault(lists, 1 << risk)
    found = {0: 0}
    newest = found
    for _ in range(min(failures, len(risks_by_list))):
        newest = {
            lost | lists: risks | risk
            for lost, risks in newest.items()
            for lists, risk in single.items()
            if lost | lists not in found
        }
        found = found | newest
    return found


def fatal_risks(risks_by_list: Sequence[int], failures: int) -> int | None:
    """At most `failures` risks that together take every list, if there are such."""
    return outages(risks_by_list, failures).get((1 << len(risks_by_list)) - 1)


def survivors(lost: Sequence[int], lists: int) -> Floats:
    """[outage, list] 1 where the list is spared."""
    return np.array([[not gone >> position & 1 for position in range(lists)] for gone in lost], dtype=float)


SKEWED_WEIGHT = 19  # beside a weight of 1, which leaves that list a twentieth: less is not worth a list


class _Shape(NamedTuple):
    """A route for a bandwidth of one."""

    fractions: list[tuple[int, int]]  # for each list, its weight and the least total that survives with it
    links: Ints
    load: Floats


def make_route(topology: TopologyIndex, demand: Demand, split: Split) -> Route | None:
    """Work out what these lists must reserve. None if they would not survive what the demand asks."""
    if len(split) == 1 and split[0][1] != 1:
        split = ((split[0][0], 1),)
    key = (demand.source, demand.target, demand.survive, demand.protects_nodes, split)
    cache, bandwidth_bps = topology.route_shapes, demand.bandwidth_bps
    shape: _Shape | None = cache.get(key) or remember(cache, key, _shape(topology, demand, split))
    if shape is None:
        return None
    reserved_bps = tuple([bandwidth_bps * weight / left for weight, left in shape.fractions])
    return Route(split, reserved_bps, shape.links, bandwidth_bps * shape.load)


def _shape(topology: TopologyIndex, demand: Demand, split: Split) -> _Shape | None:
    ecmp_by_list = [topology.ecmp(demand.source, demand.target, path) for path, _ in split]
    if len(split) == 1 and not demand.survive:
        return _Shape([(1, 1)], ecmp_by_list[0].links, ecmp_by_list[0].shares)
    weights = [weight for _, weight in split]
    least_left = _least_left([demand.risks(topology, path) for path, _ in split], weights, demand.survive)
    if least_left is None:
        return None
    fractions = list(zip(weights, least_left, strict=True))
    links = np.concatenate([ecmp.links for ecmp in ecmp_by_list])
    load = np.concatenate(
        [weight / left * one.shares for (weight, left), one in zip(fractions, ecmp_by_list, strict=True)]
    )
    if len(set(links.tolist())) < len(links):
        links, position = np.unique(links, return_inverse=True)
        load = np.bincount(position, load).astype(float)
    return _Shape(fractions, links, load)


def _least_left(risks_by_list: Sequence[int], weights: Sequence[int], failures: int) -> list[int] | None:
    """For each list, the least total weight that can survive along with it."""
    if disjoint(risks_by_list):
        if len(weights) <= failures:
            return None
        others = ([*weights[:position], *weights[position + 1 :]] for position in range(len(weights)))
        return [sum(weights) - sum(sorted(rest, reverse=True)[:failures]) for rest in others]
    spared = survivors(list(outages(risks_by_list, failures)), len(weights))
    left = spared @ np.array(weights)
    if not left.all():
        return None
    least: list[int] = np.where(spared > 0, left[:, None], np.inf).min(axis=0).astype(int).tolist()
    return least


def disjoint(risks_by_list: Sequence[int]) -> bool:
    risks = 0
    for own in risks_by_list:
        if risks & own:
            return False
        risks |= own
    return True


def evenly(paths: Sequence[Path]) -> Split:
    return tuple((path, 1) for path in sorted(paths))


def skewed_split(paths: Sequence[Path], light: Path) -> Split:
    return tuple((path, 1 if path == light else SKEWED_WEIGHT) for path in sorted(paths))


def total_load(routes: Sequence[Route], links: int) -> Floats:
    """[link] what the routes reserve together."""
    if not routes:
        return np.zeros(links)
    crossed, load_bps = zip(*[(route.links, route.load_bps) for route in routes], strict=True)
    return np.bincount(np.concatenate(crossed), np.concatenate(load_bps), links).astype(float)


def follows_igp(route: Route, target: int) -> bool:
    return len(route.split) == 1 and route.split[0][0] in ((), (target,))


def is_duplicated(demand: Demand, route: Route) -> bool:
    """Whether a protected route reserves the whole bandwidth n + 1 times over."""
    if not demand.bandwidth_bps:
        return len(route.split) == demand.survive + 1 > 1
    return (
        demand.survive > 0 and sum(route.reserved_bps) >= 0.999 * (demand.survive + 1) * demand.bandwidth_bps
    )


def roundings(shares: Floats) -> Ints:
    """[total − 1, list] the integer weights closest to these shares, by largest remainder."""
    shares = shares / shares.sum()
    exact = np.arange(1, int(MAX_WEIGHT / shares.max() + 1e-9) + 1)[:, None] * shares
    weights = np.floor(exact + 1e-9)
    missing = np.rint(exact.sum(axis=1) - weights.sum(axis=1))
    place = np.argsort(np.argsort(weights - exact, axis=1, kind="stable"), axis=1)
    rounded: Ints = np.minimum(weights + (place < missing[:, None]), MAX_WEIGHT).astype(np.int64)
    return rounded


def blend(parts: Sequence[tuple[Route, float]]) -> Split:
    """One split for a demand that is shared between routes: exact if the weights allow it.

    Whatever fails, each route's reservations on the lists that are left cover the bandwidth, and so does
    their mean. Weights in proportion to that mean therefore reserve no more than it.
    """
    if len(parts) == 1:
        return parts[0][0].split
    share: dict[Path, float] = {}
    for route, part in parts:
        for (path, _), reserved_bps in zip(route.split, route.reserved_bps, strict=True):
            share[path] = share.get(path, 0.0) + part * (reserved_bps or 1.0)
    paths = sorted(share)
    wanted = np.array([share[path] for path in paths]) / sum(share.values())
    options = roundings(wanted)
    error = np.abs(options / options.sum(axis=1, keepdims=True) - wanted).max(axis=1)
    weights = options[np.argmax(error <= error.min() + 1e-12)].tolist()
    return tuple((path, weight) for path, weight in zip(paths, weights, strict=True) if weight)
