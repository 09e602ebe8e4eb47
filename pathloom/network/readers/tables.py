"""Delimited text and .xlsx workbooks as rows of trimmed cells."""

import csv
import io
import itertools
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from pathloom.errors import Fault, InputError

MAX_UNPACKED_BYTES = 256 * 2**20
MAX_CELLS = 20_000_000

Row = tuple[int, list[str]]  # a line's number and its cells, without empty ones at the end

_DELIMITERS = ("\t", ";", ",", "|")
_SAMPLE_LINES = 50
_DECLARED = re.compile(r'"?sep=(.)"?\n', re.IGNORECASE)  # Excel's way to name the delimiter


def _trimmed(cells: list[str]) -> list[str]:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _split(text: str, delimiter: str, name: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if cells := _trimmed(cells):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(Fault("a cell is too long; is a closing quote missing?", name, line)) from None


def _delimiter(text: str, name: str) -> str:
    """Pick the delimiter that splits the most of the first lines into three cells or more."""

    def rows_split(delimiter: str) -> int:
        sample = itertools.islice(_split(text[:100_000], delimiter, name), _SAMPLE_LINES)
        return sum(len(cells) >= 3 for _, cells in sample)

    best = max(_DELIMITERS, key=rows_split)
    if rows_split(best):
        return best
    return next((delimiter for delimiter in _DELIMITERS if delimiter in text), " ")


def text_rows(text: str, name: str) -> list[Row]:
    if declared := _DECLARED.match(text):
        return list(_split(text[declared.end() - 1 :], declared[1], name))
    return list(_split(text, _delimiter(text, name), name))


def _cell_text(cell: Any, formula: Any) -> str:
    """Give a cell as text, with a number in a form that no rule about decimal commas can misread."""
    value = cell.value
    if value is None:  # a formula that was saved without its result must not pass for an empty cell
        return "" if formula is None or cell.data_type == "str" else str(formula)
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))
    if isinstance(value, float) and re.fullmatch(r"\d+\.\d{3}", str(value)):
        return f"{value}0"
    return unicodedata.normalize("NFC", str(value))


def _sheet_rows(sheet: Any, formulas: Any, name: str) -> list[Row]:
    sheet.reset_dimensions()  # the size that a file declares is often wrong
    formulas.reset_dimensions()
    rows, cells_read = [], 0
    pairs = zip(sheet.iter_rows(), formulas.iter_rows(values_only=True), strict=True)
    for number, (cells, sources) in enumerate(pairs, 1):
        cells_read += len(cells) + 1
        if cells_read > MAX_CELLS:
            raise InputError(Fault(f"more than the limit of {MAX_CELLS:,} cells", name, number))
        if texts := _trimmed(list(map(_cell_text, cells, sources))):
            rows.append((number, texts))
    return rows


def workbook_rows(data: bytes, name: str) -> dict[str, list[Row]]:
    """The rows of each visible sheet, by its title."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                limit = f"{MAX_UNPACKED_BYTES // 2**20} MiB"
                raise InputError(Fault(f"unpacks to more than the limit of {limit}", name))
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions that we do not read
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=results)
                for results in (True, False)
            )
            return {
                sheet.title: _sheet_rows(sheet, formulas[sheet.title], name)
                for sheet in values.worksheets
                if sheet.sheet_state == "visible"
            }
    except InputError:
        raise
    except Exception as error:  # openpyxl lets the errors of zipfile, zlib and its XML parser through
        raise InputError(Fault(f"not a readable .xlsx workbook: {error}", name)) from None
