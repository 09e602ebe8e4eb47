"""What the optimiser is asked, and what it answers."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from pathloom.te_engine.igp.graph import Floats, Graph, Path
from pathloom.te_engine.igp.loads import Loads
from pathloom.te_engine.paths.routes import Route, Split


@dataclass(frozen=True, eq=False)
class Guaranteed:
    """A demand with a reservation that the optimiser may move to any route that its pricer offers."""

    source: int
    target: int
    bandwidth_bps: float  # the least that any route reserves
    start: Route
    max_routes: int  # how many routes may share it in the answer


class Pricer(Protocol):
    """The pricing step of column generation, for demands that bring their own path search."""

    def __call__(self, link_price: Floats, to_beat: Floats, exact: bool) -> Iterable[tuple[int, Route]]:
        """Offer `(demand, route)` where `link_price[route.links] @ route.load_bps < to_beat[demand]`.

        Unless `exact`, it may search only the demands that promise most.
        """


@dataclass(frozen=True, eq=False)
class Ceilings:
    """[row] the most load that each may carry, and what those that are beyond relief are known to need."""

    most_bps: Floats
    needed_bps: Floats

    @classmethod
    def none(cls, rows: int) -> "Ceilings":
        return cls(np.full(rows, np.inf), np.zeros(rows))

    def at(self, aim: float, gap: float) -> Floats:
        """Limits that use only this share of the gap, leaving the rest for rounding."""
        return np.maximum(self.most_bps * (1 + aim * gap) / (1 + gap), self.needed_bps)

    def lowered(self, other: "Ceilings") -> "Ceilings":
        most_bps = np.minimum(self.most_bps, other.most_bps)
        return Ceilings(most_bps, np.minimum(np.maximum(self.needed_bps, other.needed_bps), most_bps))


@dataclass(frozen=True, eq=False)
class Instance:
    """One optimisation problem. The start routes fit within `reservable_bps`, and so does the answer."""

    graph: Graph
    matrix_bps: Floats  # [source, target] best effort
    fixed_bps: Floats  # [link] load that cannot move
    reservable_bps: Floats  # [link] room for the guaranteed demands together
    guaranteed: Sequence[Guaranteed] = ()
    pricer: Pricer | None = None
    fixed_matrix_bps: Floats | None = None  # [source, target] the demands behind `fixed_bps`, for the bound
    previous: Mapping[tuple[int, int], Split] | None = None  # the matrix's policies in the last plan
    previous_prices: Floats | None = None  # the last plan's `Solution.link_prices`
    outgrown: bool = False  # whether `previous_prices` are this instance's, from an answer beyond the budget
    # What the intents provably pay, under [link] prices, beyond bandwidth × [source, target] distance.
    bound_term: Callable[[Floats, Floats], float] | None = None
    tunnels: Mapping[tuple[int, int], Sequence[Path]] | None = None  # if given, the matrix's only paths
    # [source, target] the intents that a policy for the pair would capture unless they got their own.
    shielded: Floats | None = None
    loads: Loads | None = None  # to plan for failures; the [link] arrays above then have its rows
    ceilings: Ceilings | None = None  # what the intact network may carry in such a plan
    adjacencies: bool = True  # whether lists may have adjacency segments


@dataclass(frozen=True, eq=False)
class Solution:
    """The optimiser's answer to an instance."""

    solver: str
    lower_bound: float  # on the MLU of any routing of the matrix, the guaranteed and the fixed demands
    matrix: Mapping[tuple[int, int], Split]  # only the pairs that leave the IGP
    guaranteed: Sequence[tuple[tuple[Route, int], ...]]  # for each demand, its routes with integer weights
    warnings: Sequence[str] = field(default_factory=tuple)
    link_prices: Floats | None = None  # [link] lengths that prove `lower_bound`
    mlu: float = 0.0  # by the optimiser's own count, like the next
    load_bps: Floats | None = None  # [row]
    ceilings: Ceilings | None = None  # the loads that would meet the objective as well as these do
