import numpy as np

from pathloom.te_engine.igp.graph import Graph
from pathloom.te_engine.igp.loads import Loads
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.model.problem import Monitor
from pathloom.te_engine.optimiser.baseline import Baseline
from pathloom.te_engine.optimiser.columns import Columns, FractionalSolution
from pathloom.te_engine.optimiser.instance import Guaranteed, Instance
from pathloom.te_engine.optimiser.lists import Routing
from pathloom.te_engine.optimiser.rounding import rounded
from pathloom.te_engine.optimiser.rules import ListRules
from pathloom.te_engine.optimiser.search import ListSearch
from pathloom.te_engine.optimiser.state import SolverState
from pathloom.te_engine.paths.routes import Route
from tests.te_engine.optimiser.cases import fan


def test_reservations_that_fit_only_as_fractions_are_taken_back():
    """The second intent has moved in beside half of the first, which cannot be split."""
    network, traffic = fan(10e9, 10e9, 3e9, bps=0.0)
    graph = Graph(network)

    def over(link):
        return Route((((graph.nodes + link,), 1),), (6e9,), np.array([link]), np.array([6e9]))

    demands = [Guaranteed(0, 1, 6e9, over(link), max_routes=1) for link in (0, 2)]
    instance = Instance(graph, traffic.bps, np.zeros(graph.links), graph.capacity_bps, demands)
    search = ListSearch(ListRules(Loads(graph), PlanOptions()))
    base = Baseline(instance, Loads(graph), Routing.of({}, search.rules.width))
    columns = Columns.of_routes(base, [(0, over(4)), (1, over(0))])
    fractional = FractionalSolution.of(base, columns, np.array([0.5, 1.0]))
    assert (fractional.load_bps <= graph.capacity_bps).all()

    answer = rounded(SolverState(base, search, PlanOptions(), Monitor(), 0.0), fractional)
    links = [route.links.item() for ((route, _),) in answer.guaranteed]
    assert links == [0, 2]
    assert answer.load_bps.tolist() == [6e9, 0, 6e9, 0, 0, 0]
