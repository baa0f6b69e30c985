"""The one place that opens and decodes a user's text file."""

from __future__ import annotations

import codecs
import io
import os
import stat
from collections.abc import Iterator
from pathlib import Path

from fitkit.core.errors import file_error

MAX_TEXT_BYTES = 2**28  # of a file that is read whole
MAX_STREAM_BYTES = 2**32  # of a file that is read line by line
MAX_LINE_LENGTH = 2**24

_CHUNK = 2**16
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a damaged workbook; unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an old Excel workbook; save it as .xlsx, or save the sheet as CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"%PDF-": "a PDF document",
    **{b"\x80" + bytes([v]): "a Python pickle, which fitkit never loads" for v in range(2, 6)},
}


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """Bytes that are not UTF-8 come from a legacy code page. Numbers are the same in all."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("fitkit-legacy", _as_windows_1252)


def read_text(path: str | os.PathLike[str]) -> str:
    """The whole text, with ``\\n`` line ends and no byte-order mark."""
    return "".join(_chunks(path, MAX_TEXT_BYTES))


def read_lines(path: str | os.PathLike[str]) -> Iterator[tuple[int, str]]:
    """Each line with its number, without its end and without holding the file in memory.

    The last line is empty if the file ends with a line end.
    """
    number, rest = 1, ""
    for chunk in _chunks(path, MAX_STREAM_BYTES):
        if "\n" not in chunk:
            rest += chunk
            if len(rest) > MAX_LINE_LENGTH:
                raise file_error(path, f"is over {MAX_LINE_LENGTH:,} characters long", number)
            continue
        *lines, rest = (rest + chunk).split("\n")
        yield from enumerate(lines, number)
        number += len(lines)
    yield number, rest


def _chunks(path: str | os.PathLike[str], limit: int) -> Iterator[str]:
    line = 1
    try:
        _check_file(path, limit)
        with Path(path).open("rb") as binary:
            encoding = _encoding(path, binary.read(4096))
            binary.seek(0)
            errors = "fitkit-legacy" if encoding == "utf-8" else "replace"
            with io.TextIOWrapper(binary, encoding, errors) as stream:
                while chunk := stream.read(_CHUNK):
                    if "\0" in chunk:
                        line += chunk.count("\n", 0, chunk.index("\0"))
                        raise file_error(path, "holds binary data, not text", line)
                    line += chunk.count("\n")
                    # Joined files carry marks inside them, DOS ends a file with Ctrl-Z, and an
                    # escape in a name would reach the terminal in a message.
                    yield chunk.replace("\ufeff", "").replace("\x1a", "").replace("\x1b", "\ufffd")
    except FileNotFoundError:
        raise file_error(path, "no such file") from None
    except OSError as error:
        raise file_error(path, f"cannot be read: {(error.strerror or '').lower()}") from None


def _check_file(path: str | os.PathLike[str], limit: int) -> None:
    try:
        status = Path(path).stat()
    except ValueError:
        raise file_error(repr(os.fspath(path)), "is not a valid file name") from None
    if stat.S_ISDIR(status.st_mode):
        raise file_error(path, "is a folder, not a file")
    if not stat.S_ISREG(status.st_mode):
        raise file_error(path, "is a pipe or a device, not a file; save the data to a file")
    if status.st_size > limit:
        size = f"{status.st_size / 2**20:,.0f} MiB"
        raise file_error(path, f"is {size}, over the limit of {limit // 2**20:,} MiB")


def _encoding(path: str | os.PathLike[str], head: bytes) -> str:
    for start, what in _NOT_TEXT.items():
        if head.startswith(start):
            raise file_error(path, f"is not text but {what}")
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"
