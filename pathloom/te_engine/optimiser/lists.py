"""Many segment lists at once, as rows of segment codes padded with END."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pathloom.te_engine.igp.arrays import Sparse, summed
from pathloom.te_engine.igp.graph import Floats, Graph, Ints, Mask, Path
from pathloom.te_engine.igp.loads import Loads, SegmentPrices
from pathloom.te_engine.paths.routes import Split

END = -1  # a row of nothing else follows the IGP


def pack(paths: Sequence[Path], width: int) -> Ints:
    rows = [path + (END,) * (width - len(path)) for path in paths]
    return np.array(rows, dtype=np.int64).reshape(len(paths), width)


def unpack(codes: Ints) -> list[Path]:
    lengths = (codes != END).sum(axis=1).tolist()
    return [tuple(row[:length]) for row, length in zip(codes.tolist(), lengths, strict=True)]


def segments(graph: Graph, pairs: Ints, codes: Ints) -> tuple[Ints, Ints, Ints]:
    """Every segment as `(row of codes, the node it starts from, its code)`, row by row."""
    source, target = np.divmod(pairs, graph.nodes)
    codes = codes.copy()
    codes[:, 0] = np.where(codes[:, 0] == END, target, codes[:, 0])
    row, place = np.nonzero(codes != END)
    code = codes[row, place]
    end = np.concatenate((np.arange(graph.nodes), graph.head))[code]
    return row, np.where(place == 0, source[row], np.roll(end, 1)), code


def segment_numbers(graph: Graph, start: Ints, code: Ints) -> Ints:
    """Where each segment stands in an array of all [source, target] and then all [link] values."""
    return np.where(code < graph.nodes, start * graph.nodes + code, graph.nodes**2 + code - graph.nodes)


def link_totals(loads: Loads, pairs: Ints, codes: Ints, amount: Floats, owner: Ints, owners: int) -> Sparse:
    """[owner, row] what an owner's lists put on each row together, when each carries its `amount`."""
    graph = loads.graph
    row, start, code = segments(graph, pairs, codes)
    by_node = code < graph.nodes
    nodes, links = row[by_node], row[~by_node]
    number = segment_numbers(graph, start, code)
    spread = graph.spread(owner[nodes], number[by_node], amount[nodes])
    link_bps = summed(
        np.concatenate((spread[0], owner[links])),
        np.concatenate((spread[1], code[~by_node] - graph.nodes)),
        np.concatenate((spread[2], amount[links])),
        (owners, graph.links),
    )
    return loads.by_owner(link_bps, owner[row], number, amount[row])


def path_prices(graph: Graph, pairs: Ints, codes: Ints, prices: SegmentPrices) -> Floats:
    """[row] the price of one unit along each list."""
    row, start, code = segments(graph, pairs, codes)
    by_node = code < graph.nodes
    price = np.where(
        by_node,
        prices.node[start, np.where(by_node, code, 0)],
        prices.adjacency[np.where(by_node, 0, code - graph.nodes)],
    )
    return np.bincount(row, price, len(pairs)).astype(float)


@dataclass(frozen=True, eq=False)
class Routing:
    """The matrix's policies: one entry for each weighted list, sorted by pair."""

    pair: Ints
    codes: Ints
    weight: Ints

    @classmethod
    def of(cls, splits: Mapping[int, Split], width: int) -> "Routing":
        entries = [(pair, path, weight) for pair in sorted(splits) for path, weight in splits[pair]]
        return cls(
            np.array([pair for pair, _, _ in entries], dtype=np.int64),
            pack([path for _, path, _ in entries], width),
            np.array([weight for _, _, weight in entries], dtype=np.int64),
        )

    def splits(self) -> dict[int, Split]:
        splits: dict[int, Split] = {}
        for pair, path, weight in zip(
            self.pair.tolist(), unpack(self.codes), self.weight.tolist(), strict=True
        ):
            splits[pair] = (*splits.get(pair, ()), (path, weight))
        return splits

    def select(self, entries: Mask | Ints) -> "Routing":
        return Routing(self.pair[entries], self.codes[entries], self.weight[entries])

    def overridden(self, other: "Routing") -> "Routing":
        """These policies, with those of `other` in place of any for the same pair."""
        kept = self.select(~np.isin(self.pair, other.pair))
        both = Routing(
            np.concatenate((kept.pair, other.pair)),
            np.concatenate((kept.codes, other.codes)),
            np.concatenate((kept.weight, other.weight)),
        )
        return both.select(np.argsort(both.pair, kind="stable"))

    def differences(self, other: "Routing") -> int:
        """The number of pairs whose policy is added, changed or removed."""
        if not len(other.pair):
            return len(np.unique(self.pair))
        entries = np.vstack([np.column_stack((one.pair, one.weight, one.codes)) for one in (self, other)])
        entries = entries[np.lexsort(entries.T)]
        twice = (entries[1:] == entries[:-1]).all(axis=1)
        return len(np.unique(entries[~np.append(twice, False) & ~np.append(False, twice), 0]))

    def shares(self) -> tuple[Ints, Ints, Floats]:
        """The pairs that have a policy, and for each list its policy and its share of the traffic."""
        pairs, policy = np.unique(self.pair, return_inverse=True)
        return pairs, policy, self.weight / np.bincount(policy, self.weight)[policy]

    def load(self, loads: Loads, volume_bps: Floats) -> Floats:
        """[row] load when each pair sends its volume by its policy, or else by the IGP."""
        graph = loads.graph
        row, start, code = segments(graph, self.pair, self.codes)
        carried_bps = (volume_bps[self.pair] * self.shares()[2])[row]
        sent_bps = np.append(volume_bps, np.zeros(graph.links))  # [segment]
        sent_bps[self.pair] = 0.0
        np.add.at(sent_bps, segment_numbers(graph, start, code), carried_bps)
        by_node_bps, by_link_bps = np.split(sent_bps, [len(volume_bps)])
        return loads.total(graph.load(by_node_bps) + by_link_bps, sent_bps)
