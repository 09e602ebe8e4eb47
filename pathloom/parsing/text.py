"""The one place where files become text, and where faults become an error."""

import codecs
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from pathloom.errors import Fault, InputError
from pathloom.parsing.units import shown

MAX_FILE_BYTES = 64 * 2**20
MAX_FAULTS = 1000
MAX_NAME_LENGTH = 255

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")


def read_bytes(path: str | Path) -> bytes:
    try:
        with Path(path).open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError(Fault("no such file", str(path))) from None
    except OSError as error:
        raise InputError(Fault(f"cannot be read: {(error.strerror or '').lower()}", str(path))) from None
    check_size(data, str(path))
    return data


def check_size(data: bytes | str, name: str) -> None:
    if len(data) > MAX_FILE_BYTES:
        raise InputError(Fault(f"larger than the limit of {MAX_FILE_BYTES // 2**20} MiB", name))


def decode(data: bytes | str, name: str, warnings: list[str] | None = None) -> str:
    """Decode to text with LF line ends: by the byte-order mark, else UTF-16 or UTF-8, else Windows-1252."""
    check_size(data, name)
    text = data if isinstance(data, str) else _decoded(data, name, [] if warnings is None else warnings)
    if "\0" in text:
        raise InputError(Fault("not a text file: it holds NUL bytes", name))
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.replace("\ufeff", ""))
    return text.rstrip("\x1a")  # the end-of-file mark of DOS tools


def _decoded(data: bytes, name: str, warnings: list[str]) -> str:
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    if encoding is None and data[:2].count(0) == 1:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = max(data.count(end, 0, error.start) for end in (b"\n", b"\r")) + 1
    if encoding is None and not _is_mostly_utf8(data):
        with suppress(UnicodeDecodeError):
            text = data.decode("cp1252")
            warnings.append(f"{name}:{line}: not UTF-8, so read as Windows-1252")
            return text
    raise InputError(Fault(f"not valid {(encoding or 'utf-8').upper()} text; save it as UTF-8", name, line))


def _is_mostly_utf8(data: bytes) -> bool:
    """Whether it is UTF-8 with stray bytes, whose every accent Windows-1252 would garble."""
    text = data.decode(errors="replace")
    broken = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", errors="ignore")) - broken >= broken


def clean_name(text: str) -> str:
    """Trim a name, and refuse one that is empty, too long or does not fit on a line."""
    name = text.strip()
    if not name:
        raise ValueError("a name cannot be empty")
    if len(name) > MAX_NAME_LENGTH:
        raise ValueError(f"{shown(name)} is longer than {MAX_NAME_LENGTH} characters")
    if _UNPRINTABLE.search(name):
        raise ValueError(f"{shown(name)} holds a control character")
    return name


def refuse(faults: Iterable[Fault]) -> None:
    """Raise the faults, if there are any, each once and in the order of their files and lines."""
    distinct = list(dict.fromkeys(faults))
    if not distinct:
        return
    files = {file: rank for rank, file in enumerate(dict.fromkeys(fault.file for fault in distinct))}
    distinct.sort(key=lambda fault: (files[fault.file], fault.line or 0))
    if len(distinct) > MAX_FAULTS:
        distinct[MAX_FAULTS:] = [Fault(f"and at least {len(distinct) - MAX_FAULTS} more")]
    raise InputError(distinct)
