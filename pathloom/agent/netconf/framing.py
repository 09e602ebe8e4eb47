"""NETCONF's two framings (RFC 6242)."""

import re

from pathloom.openconfig.schema import ModelError

MAX_HELLO_BYTES = 2**20
MAX_MESSAGE_BYTES = 64 * 2**20
END_OF_MESSAGE = b"]]>]]>"

_HEADER = re.compile(rb"\n#(?:#|([1-9][0-9]{0,9}))\n")
_PARTIAL_HEADER = re.compile(rb"(?:\n(?:#(?:#|[1-9][0-9]{0,9})?)?)?")
_GAP = re.compile(rb"\s+(?=\n)")


class Framer:
    """Splits a byte stream into messages. After a ModelError the stream is beyond repair."""

    def __init__(self) -> None:
        self._chunked = False
        self._limit = MAX_HELLO_BYTES
        self._buffer = bytearray()
        self._message = bytearray()  # the chunks so far
        self._searched = 0

    def hello_done(self, chunked: bool) -> None:
        self._chunked, self._limit = chunked, MAX_MESSAGE_BYTES

    def frame(self, message: bytes) -> bytes:
        if self._chunked:
            return b"\n#%d\n%s\n##\n" % (len(message), message)
        return message + END_OF_MESSAGE

    def feed(self, data: bytes) -> None:
        self._buffer += data

    def pop(self) -> bytes | None:
        """Give the next message, once all of it is there."""
        return self._pop_chunked() if self._chunked else self._pop_delimited()

    def _pop_delimited(self) -> bytes | None:
        end = self._buffer.find(END_OF_MESSAGE, self._searched)
        self._searched = max(len(self._buffer) - len(END_OF_MESSAGE), 0)
        self._require_room(self._searched if end < 0 else end)
        if end < 0:
            return None
        message = bytes(self._buffer[:end])
        del self._buffer[: end + len(END_OF_MESSAGE)]
        self._searched = 0
        return message

    def _pop_chunked(self) -> bytes | None:
        if not self._message and (gap := _GAP.match(self._buffer)):  # some clients end a hello with a newline
            del self._buffer[: gap.end()]
        while header := _HEADER.match(self._buffer):
            start, size = header.end(), int(header[1] or 0)
            if not size:
                if not self._message:
                    break
                del self._buffer[:start]
                message, self._message = bytes(self._message), bytearray()
                return message
            self._require_room(len(self._message) + size)
            if len(self._buffer) < start + size:
                return None
            self._message += self._buffer[start : start + size]
            del self._buffer[: start + size]
        if not _PARTIAL_HEADER.fullmatch(self._buffer):
            raise ModelError("expected a chunk header", "malformed-message")
        return None

    def _require_room(self, size: int) -> None:
        if size > self._limit:
            raise ModelError(f"a message may have at most {self._limit} bytes", "too-big")
