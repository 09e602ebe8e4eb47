"""What a tuning constant is worth: plans the instances with each NAME=VALUE in turn, against the defaults."""

import ast
import time
from statistics import geometric_mean
from unittest.mock import patch

from benchmarks.measure import header, instance_parser, instances, row
from pathloom import PlanOptions, Problem, optimal
from pathloom.network.load import load_network, load_traffic
from pathloom.te_engine.optimiser import tuning


def _figures(problem: Problem, options: PlanOptions) -> tuple[float, ...]:
    started_s = time.process_time()
    plan = optimal(problem, options)
    seconds = time.process_time() - started_s
    labels = sum(len(one.labels) for policy in plan.policies for one in policy.segment_lists)
    return plan.mlu, len(plan.policies) + 1, labels + 1, seconds


def main() -> None:
    parser = instance_parser(__doc__)
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE")
    parser.add_argument("--max-policies", type=int)
    arguments = parser.parse_args()
    options, problems = PlanOptions(max_policies=arguments.max_policies), []
    for graph, demands in instances(arguments).values():
        network = load_network(graph).network
        problems.append(Problem(network, traffic=load_traffic(demands, network)[0]))
    _figures(problems[0], options)  # loads the solvers
    defaults = [_figures(problem, options) for problem in problems]
    header("Setting: mean (worst) ratio", "MLU", "Policies", "Labels", "Processor time")
    for setting in arguments.set:
        name, _, value = setting.partition("=")
        with patch.object(tuning, name, ast.literal_eval(value)):
            changed = [_figures(problem, options) for problem in problems]
        ratios = [[new[at] / old[at] for new, old in zip(changed, defaults, strict=True)] for at in range(4)]
        row(setting, *(f"{geometric_mean(each):.3f} ({max(each):.3f})" for each in ratios))


if __name__ == "__main__":
    main()
