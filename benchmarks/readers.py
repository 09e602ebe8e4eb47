"""How long input takes to read, and how that grows: `python -m benchmarks.readers`."""

import random
import time
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path

from pathloom.intents.load import parse_intents
from pathloom.network.generate import barabasi_albert, gravity
from pathloom.network.load import load_network, load_traffic, parse_traffic
from pathloom.network.model import Network

RF1239 = Path(__file__).resolve().parents[2] / "shared/data/defo/rf1239_real_hard"
INTENT = """\
  - name: intent-{number}
    from: {source}
    to: {target}
    match: {{prefixes: [10.{high}.{low}.0/24], dscp: [ef]}}
    bandwidth: {rate}M
    max_delay: {delay}ms
"""


def intents_yaml(network: Network, count: int) -> str:
    generator, names = random.Random(0), list(network.node_index)
    entries = []
    for number in range(count):
        source, target = generator.sample(names, 2)
        rate, delay = generator.randint(1, 999), generator.randint(20, 99)
        values = {"high": number // 256, "low": number % 256, "rate": rate, "delay": delay}
        entries.append(INTENT.format(number=number, source=source, target=target, **values))
    return "intents:\n" + "".join(entries)


def report(what: str, read: Callable[[], object], times: int = 1) -> float:
    """The processor time of one read: the least of three runs, each of which reads this many times."""
    seconds = min(timeit.repeat(read, "import gc; gc.enable()", time.process_time, 3, times)) / times
    print(f"{what:<40}{seconds:7.3f} s")
    return seconds


def main() -> None:
    network = barabasi_albert(315)
    # Runs of the same length, since the least of several short ones would catch the machine's best moment.
    few_s, many_s = (
        report(f"{count:,} intents", partial(parse_intents, intents_yaml(network, count), network), times)
        for count, times in ((5_000, 10), (50_000, 1))
    )
    print(f"{'ten times the intents take':<40}{many_s / few_s:7.1f} times as long")
    rows = "".join(f"{one},{other},{bps:.0f}\n" for one, other, bps in gravity(network, 1e12).demands())
    report("traffic.csv, 98,910 demands", partial(parse_traffic, "src,dst,bandwidth\n" + rows, network))
    if (graph := RF1239.with_suffix(".graph")).exists():
        report("rf1239.graph", partial(load_network, graph))
        demands = RF1239.with_suffix(".demands")
        report("rf1239.demands", partial(load_traffic, demands, load_network(graph).network))


if __name__ == "__main__":
    main()
