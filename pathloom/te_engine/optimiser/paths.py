"""Many segment lists at once, as rows of segment codes padded with END."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pathloom.te_engine.graph import Floats, Graph, Ints, Mask, Path
from pathloom.te_engine.optimiser.task import Split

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


def link_shares(graph: Graph, pairs: Ints, codes: Ints) -> sparse.csr_matrix:
    """[row, link] the share of each list's traffic that crosses the link."""
    row, start, code = segments(graph, pairs, codes)
    by_node = code < graph.nodes
    crossing = incidence(row[by_node], (start * graph.nodes + code)[by_node], len(pairs), graph.nodes**2)
    shares = crossing @ graph.shares
    if by_node.all():
        return shares
    return shares + incidence(row[~by_node], code[~by_node] - graph.nodes, len(pairs), graph.links)


def path_prices(graph: Graph, pairs: Ints, codes: Ints, link_price: Floats, segment_price: Floats) -> Floats:
    """[row] the price of one unit along each list."""
    row, start, code = segments(graph, pairs, codes)
    by_node = code < graph.nodes
    price = np.where(
        by_node,
        segment_price[start, np.where(by_node, code, 0)],
        link_price[np.where(by_node, 0, code - graph.nodes)],
    )
    return np.bincount(row, price, len(pairs)).astype(float)


def incidence(
    row: Ints, column: Ints, rows: int, columns: int, value: Floats | None = None
) -> sparse.csr_matrix:
    """A sparse matrix from entries that are sorted by row; ones unless values are given."""
    starts = np.searchsorted(row, np.arange(rows + 1))
    return sparse.csr_matrix((np.ones(len(row)) if value is None else value, column, starts), (rows, columns))


def scale_rows(matrix: sparse.csr_matrix, factor: Floats) -> sparse.csr_matrix:
    data = matrix.data * np.repeat(factor, np.diff(matrix.indptr))
    return sparse.csr_matrix((data, matrix.indices, matrix.indptr), matrix.shape)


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

    def link_shares(self, graph: Graph) -> tuple[Ints, sparse.csr_matrix]:
        """The pairs that have a policy, and [policy, link] the share of each one's traffic."""
        pairs, policy = np.unique(self.pair, return_inverse=True)
        share = self.weight / np.bincount(policy, self.weight)[policy]
        mix = incidence(policy, np.arange(len(policy)), len(pairs), len(policy), share)
        return pairs, mix @ link_shares(graph, self.pair, self.codes)
