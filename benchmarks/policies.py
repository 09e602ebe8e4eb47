"""The best MLU for a given number of policies."""

from benchmarks.measure import header, instance_parser, instances, row
from pathloom.network.load import load_network, load_traffic
from pathloom.te_engine.model.options import PlanOptions
from pathloom.te_engine.model.problem import Problem
from pathloom.te_engine.planner import plan

_BUDGETS = (10, 50, 200, None)


def main() -> None:
    arguments = instance_parser(__doc__).parse_args()
    header("Network", "IGP", *(f"{budget} policies" if budget else "No limit" for budget in _BUDGETS))
    for name, (graph, demands) in instances(arguments).items():
        network = load_network(graph).network
        problem = Problem(network, traffic=load_traffic(demands, network)[0])
        plans = [plan(problem, PlanOptions(max_segments=3, max_policies=budget)) for budget in _BUDGETS]
        row(name, f"{plans[0].igp_mlu:.3f}", *(f"{one.mlu:.3f} ({len(one.policies)})" for one in plans))


if __name__ == "__main__":
    main()
