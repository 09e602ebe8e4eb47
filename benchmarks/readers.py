"""How long input takes to read, and how that grows: `python -m benchmarks.readers`."""

import random
import time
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


def report(what: str, read: Callable[[], object]) -> None:
    """The least processor time of three runs."""
    seconds = []
    for _ in range(3):
        start = time.process_time()
        read()
        seconds.append(time.process_time() - start)
    print(f"{what:<40}{min(seconds):7.3f} s")


def main() -> None:
    network = barabasi_albert(315)
    for count in (5_000, 50_000):
        report(f"{count:,} intents", partial(parse_intents, intents_yaml(network, count), network))
    rows = "".join(f"{one},{other},{bps:.0f}\n" for one, other, bps in gravity(network, 1e12).demands())
    report("traffic.csv, 98,910 demands", partial(parse_traffic, "src,dst,bandwidth\n" + rows, network))
    if (graph := RF1239.with_suffix(".graph")).exists():
        report("rf1239.graph", partial(load_network, graph))
        demands = RF1239.with_suffix(".demands")
        report("rf1239.demands", partial(load_traffic, demands, load_network(graph).network))


if __name__ == "__main__":
    main()
