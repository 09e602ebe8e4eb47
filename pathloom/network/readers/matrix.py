"""A traffic matrix from rows of cells: a list of demands, or a square with the nodes along its edges."""

import re
from collections.abc import Iterator

from pathloom.errors import Fault, InputError
from pathloom.network.model import Network
from pathloom.network.readers import headings
from pathloom.network.readers.tables import Row
from pathloom.network.traffic import Traffic
from pathloom.parsing.suggest import Names, did_you_mean
from pathloom.parsing.text import MAX_FAULTS, refuse
from pathloom.parsing.units import DecimalMark, decimal_mark_of, format_rate, parse_rate, rate_unit_bps, shown

_NO_TRAFFIC = frozenset(("", "-", "–", "—"))
_UNCLEAR = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}(?![0-9.,])")
_HEADER_ROWS = 50  # how far down the header may stand
_NEGLIGIBLE = 1e-5  # of the smallest capacity: a matrix below this has most likely lost its unit

Cell = tuple[int, str, str, str]  # a line, a source, a destination and the text of their rate


class Table:
    """The reader of one traffic table. It finds the header, then reads what is under it."""

    def __init__(self, rows: list[Row], name: str, network: Network, warnings: list[str]) -> None:
        self._name = name
        self._network = network
        self._nodes = Names("node", network.node_index)
        self._faults: list[Fault] = []
        self._bare_bps = 1
        self._rows = rows
        self._header = next((at for at in range(min(len(rows), _HEADER_ROWS)) if self._starts(at)), None)
        self.found = self._header is not None
        self._warnings = warnings

    def _fault(self, line: int, cause: str) -> None:
        self._faults.append(Fault(cause, self._name, line))

    def _warn(self, line: int, cause: str) -> None:
        self._warnings.append(f"{self._name}:{line}: {cause}")

    def _is_list_header(self, cells: list[str]) -> bool:
        """Whether a row names two of the three columns; a slip in the third is then reported."""
        return len({headings.column_of(cell) for cell in cells if not self._nodes.find(cell)} - {None}) >= 2

    def _opens_bare_list(self, at: int) -> bool:
        """Whether this row is the first demand of a list that has no header."""
        cells = self._rows[at][1]
        if len(cells) != 3 or not all(cells) or not cells[2].lstrip("-")[:1].isdigit():
            return False
        if self._nodes.find(cells[2]):  # or the top of a square of numbered nodes
            below = self._rows[at + 1 : at + 2]
            return bool(self._nodes.find(cells[0])) and all(len(row) <= 3 for _, row in below)
        return any(map(self._nodes.find, cells[:2]))

    def _starts(self, at: int) -> bool:
        cells = self._rows[at][1]
        if cells[0].startswith("#") and not self._nodes.find(cells[0]) and len(cells) < 3:
            return False
        known = sum(self._nodes.find(cell) is not None for cell in cells[1:])
        is_square = known >= 2 or (known == 1 and not cells[0])
        return self._is_list_header(cells) or self._opens_bare_list(at) or is_square

    def _no_header(self, line: int, cells: list[str]) -> InputError:
        cause = "expected the header source,destination,bandwidth or a row of the network's node names"
        found = f"found {shown(','.join(cells))}" if cells else "but the file is empty"
        return InputError(Fault(f"{cause}, {found}", self._name, line))

    def traffic(self) -> Traffic:
        if self._header is None:
            raise self._no_header(*next(iter(self._rows), (1, [])))
        titles, (header, *body) = self._rows[: self._header], self._rows[self._header :]
        for line, cells in titles:
            self._read_title(line, ", ".join(cells))
        body = [row for row in body if not self._is_aside(row[1], header[1])]
        if self._is_list_header(header[1]):
            found = self._listed(header, body)
        elif self._opens_bare_list(self._header):
            for line, cells in titles:
                if len(cells) >= 3 and not cells[0].startswith("#"):  # a header or a demand, so no title
                    raise self._no_header(line, cells)
            found = self._listed((header[0], list(headings.COLUMNS)), [header, *body])
        else:
            found = self._square(header, body)
        traffic = Traffic.of(self._network, self._demands(list(found)))
        refuse(self._faults)
        self._doubt_unit(header[0], float(traffic.bps.max()))
        return traffic

    def _doubt_unit(self, line: int, largest_bps: float) -> None:
        smallest_bps = min(filter(None, (link.capacity_bps for link in self._network.links)), default=0.0)
        if self._bare_bps == 1 and 0 < largest_bps < _NEGLIGIBLE * smallest_bps:
            self._warn(
                line,
                f"the largest demand is only {format_rate(largest_bps)}; bare numbers "
                "are bit/s unless the header has a unit, as in 'bandwidth (Mbps)'",
            )

    def _read_title(self, line: int, title: str) -> None:
        if units := headings.title_units(title):
            self._take_unit(line, units)
            self._warn(line, f"the title makes {units[-1]} the unit of bare numbers")

    def _is_aside(self, cells: list[str], header: list[str]) -> bool:
        """Whether a row is a comment, totals, or the header again where two files were joined."""
        first = cells[0] or next(filter(None, cells))
        if self._nodes.find(first):
            return False
        return first.startswith("#") or first.lower().rstrip(":") in headings.TOTALS or cells == header

    def _take_unit(self, line: int, words: list[str]) -> None:
        for word in words:
            try:
                scale = rate_unit_bps(word)
            except ValueError as error:
                self._fault(line, str(error))
                continue
            if scale is None:
                self._fault(line, f"{shown(word)} is not a unit of rate, such as Mbps or Gbit/s")
            self._bare_bps = scale or self._bare_bps

    def _listed(self, header: Row, body: list[Row]) -> Iterator[Cell]:
        columns = self._columns(*header)
        unit = columns.pop("unit", None)
        source, destination, bandwidth = (columns[column] for column in headings.COLUMNS)
        width = len(header[1])
        if body and body[0][1][:-1] == [""] * bandwidth:  # the unit, in a row of its own
            (line, cells), *body = body
            self._take_unit(line, headings.column_units(cells[-1]) or cells[-1:])
        for line, cells in body:
            if len(cells) > width:
                hint = "a number with a comma needs quotes"
                self._fault(line, f"expected {width} cells, found {len(cells)}; {hint}")
                continue
            cells = cells + [""] * (width - len(cells))
            if cells[source] and cells[destination] and (rate := cells[bandwidth]):
                if unit is not None and rate not in _NO_TRAFFIC:
                    rate = f"{rate} {cells[unit]}"
                yield line, cells[source], cells[destination], rate
            else:
                missing = (column for column, at in columns.items() if not cells[at])
                self._fault(line, f"no {' and no '.join(missing)}")

    def _columns(self, line: int, cells: list[str]) -> dict[str, int]:
        columns: dict[str, int] = {}
        others = []
        for at, heading in enumerate(cells):
            column = "unit" if heading.lower() in headings.UNIT_COLUMNS else headings.column_of(heading)
            if column in columns:
                first = cells[columns[column]]
                self._fault(line, f"{shown(first)} and {shown(heading)} are both the {column}")
            elif column:
                columns[column] = at
            elif heading and heading.lower() not in headings.REMARKS:
                others.append(heading)
        for column in headings.COLUMNS:
            if column not in columns:
                hints = (f"; found {shown(other)}{did_you_mean(other, [column])}" for other in others)
                hint = max(hints, key=lambda hint: "?" in hint, default="")
                self._fault(line, f"no {column} column{hint}")
        refuse(self._faults)
        if others:
            self._warn(line, f"columns not read: {', '.join(map(shown, others))}")
        self._take_unit(line, headings.column_units(cells[columns["bandwidth"]]))
        return columns

    def _square(self, header: Row, body: list[Row]) -> Iterator[Cell]:
        """Read a square: sources down the side, destinations on top, unless the corner says otherwise."""
        top_line, top = header
        if self._nodes.find(top[0]) and top[0] not in top[1:]:
            top = ["", *top]  # no corner cell
        first = next(at for at, cell in enumerate(top) if at and cell and (at > 1 or self._is_top(top, body)))
        self._take_unit(top_line, [unit for cell in top[:first] for unit in headings.corner_units(cell)])
        transposed = any(map(headings.is_transposed, top[:first]))
        wanted = [at for at in range(first, len(top)) if self._top_node(top_line, top[at])]
        for line, cells in body:
            if len(cells) > len(top):
                self._fault(line, f"expected at most {len(top)} cells, found {len(cells)}")
            elif len(cells) < first or not cells[first - 1]:
                self._fault(line, "the row does not start with its source")
            elif self._node(line, cells[first - 1]):
                side = cells[first - 1]
                for at in wanted:
                    if at < len(cells):
                        source, destination = (top[at], side) if transposed else (side, top[at])
                        yield line, source, destination, cells[at]

    def _is_top(self, top: list[str], body: list[Row]) -> bool:
        """Whether the second column holds rates, rather than the sources of a table that is set in by one."""
        return bool(top[0] or self._nodes.find(top[1]) or not body or body[0][1][0])

    def _top_node(self, line: int, cell: str) -> bool:
        if cell.lower() in headings.TOTALS | headings.REMARKS and not self._nodes.find(cell):
            return False
        return self._node(line, cell) is not None

    def _node(self, line: int, word: str) -> str | None:
        node = self._nodes.find(word)
        if node is None:
            self._fault(line, self._nodes.cause(word))
        return node

    def _decimal_mark(self, found: list[Cell]) -> DecimalMark | None:
        """Find the decimal mark for `1,500` and `1.500`, if the table's other numbers agree on one."""
        if not any("," in text or text.count(".") > 1 for _, _, _, text in found):
            return None
        unclear = [(line, text) for line, _, _, text in found if _UNCLEAR.match(text)]
        marks = {decimal_mark_of(cell[3]) for cell in found} - {None} if unclear else set()
        if len(marks) != 1:
            return None
        (mark,) = marks
        if doubtful := [(line, text) for line, text in unclear if mark == "," or "," in text]:
            (line, text), word = doubtful[0], "comma" if mark == "," else "point"
            cause = f"read {shown(text)} with a decimal {word}, like the other numbers in the file"
            self._warn(line, cause)
        return mark

    def _demands(self, found: list[Cell]) -> Iterator[tuple[str, str, float]]:
        mark = self._decimal_mark(found)
        seen: dict[tuple[str, str], int] = {}
        repeats = []
        for line, source_text, destination_text, text in found:
            if len(self._faults) > MAX_FAULTS:
                break
            source, destination = self._node(line, source_text), self._node(line, destination_text)
            if text in _NO_TRAFFIC or (source and source == destination and not text[0].isdigit()):
                continue
            try:
                rate_bps = parse_rate(text, bare_bps=self._bare_bps, mark=mark)
            except ValueError as error:
                self._fault(line, f"{source_text} to {destination_text}: {error}")
                continue
            if source and destination:
                if (source, destination) in seen:
                    repeats.append((line, source, destination))
                else:
                    seen[source, destination] = line
                yield source, destination, rate_bps
        if repeats:
            line, source, destination = repeats[0]
            cause = f"{source} to {destination} is also on line {seen[source, destination]}"
            self._warn(line, f"{cause}; repeated pairs ({len(repeats)}) are added up")
