"""What the readers share: distinct names, circuits from single directions, and positions."""

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable

from pathloom.network.model import Node

Position = tuple[float, float]  # latitude and longitude


class Namer:
    """Hands out distinct names: `a-b`, then `a-b-2`, and so on."""

    def __init__(self, taken: Iterable[str] = (), fold: Callable[[str], str] = str) -> None:
        self._fold = fold  # names that it maps to the same text count as one
        self._taken = set(map(fold, taken))
        self._counts: dict[str, int] = {}

    def __call__(self, wanted: str) -> str:
        name = wanted
        while self._fold(name) in self._taken:
            self._counts[wanted] = self._counts.get(wanted, 1) + 1
            name = f"{wanted}-{self._counts[wanted]}"
        self._taken.add(self._fold(name))
        return name


class Circuits:
    """For formats that list each direction: an edge joins the first unpaired one that runs the other way."""

    def __init__(self) -> None:
        self._unpaired: dict[tuple[str, str], deque[str]] = defaultdict(deque)

    def of(self, source: str, target: str, new_name: Callable[[], str]) -> str:
        """The circuit of the next edge."""
        if opposite := self._unpaired.get((target, source)):
            return opposite.popleft()
        self._unpaired[source, target].append(name := new_name())
        return name


def node_names(labels: dict[str, str]) -> dict[str, str]:
    """Names by id, for formats whose labels may repeat or be missing. Those that repeat gain their id."""
    printable = {key: _one_line(label) for key, label in labels.items()}
    counts = Counter(printable.values())
    namer = Namer(label for label, count in counts.items() if count == 1)
    return {
        key: label if label and counts[label] == 1 else namer(f"{label}-{key}" if label else key)
        for key, label in printable.items()
    }


def _one_line(label: str) -> str:
    if not label.isprintable():
        label = "".join(letter for letter in label if letter.isprintable() or letter.isspace())
    return " ".join(label.split())


def placed_nodes(names: Iterable[str], places: Iterable[Position | None]) -> list[Node]:
    return [
        Node(name, latitude=place[0], longitude=place[1]) if place else Node(name)
        for name, place in zip(names, places, strict=True)
    ]


def position(latitude: object, longitude: object) -> Position | None:
    """Read coordinates, if they are a place on Earth."""
    try:
        north, east = float(str(latitude)), float(str(longitude))
    except ValueError:
        return None
    return (north, east) if abs(north) <= 90 and abs(east) <= 180 else None
