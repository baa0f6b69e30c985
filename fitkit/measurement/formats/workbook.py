"""Excel workbooks (.xlsx), as the lines that each sheet would have if it were saved as text."""

from __future__ import annotations

import warnings
import zipfile
from collections.abc import Iterable, Iterator
from functools import lru_cache
from pathlib import Path

from fitkit.core.errors import FitkitError, file_error
from fitkit.core.text import MAX_TEXT_BYTES, read_lines
from fitkit.measurement.formats.rows import Line
from fitkit.measurement.limits import check_limit

_LAST_ROW = 2**20  # Excel's own limit


def is_workbook(path: Path) -> bool:
    try:
        if not path.suffix.lower().startswith(".xls") or not path.is_file():
            return False
        with path.open("rb") as file:
            if file.read(4) != b"PK\x03\x04":
                return False
            with zipfile.ZipFile(file) as archive:
                return "xl/workbook.xml" in archive.namelist()
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return False


def pages(path: Path) -> Iterator[tuple[str, Iterator[Line]]]:
    """The name and the lines of each sheet; a text file is one sheet without a name."""
    if not is_workbook(path):
        yield "", read_lines(path)
        return
    status = path.stat()
    for name, lines in _sheets(path, path.resolve(), status.st_mtime_ns, status.st_size).items():
        yield name, enumerate([*lines, ""], 1)


@lru_cache(maxsize=2)  # a file is looked at several times before it is read
def _sheets(path: Path, *_version: object) -> dict[str, list[str]]:
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(part.file_size for part in archive.infolist()) > MAX_TEXT_BYTES:
                cause = f"unpacks to over {MAX_TEXT_BYTES // 2**20} MiB; save the sheet as CSV"
                raise file_error(path, cause)
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which hold no data
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs state them wrongly
            return {sheet.title: _lines(path, sheet.values) for sheet in book.worksheets}
    except FitkitError:
        raise
    except Exception as error:  # noqa: BLE001 - openpyxl lets its parsers' errors through
        cause = f"is a damaged workbook ({type(error).__name__}); save it again, or as CSV"
        raise file_error(path, cause) from None


def _lines(path: Path, rows: Iterable[tuple]) -> list[str]:
    lines, width = [], 0
    for number, row in enumerate(rows, 1):
        if number > _LAST_ROW:
            raise file_error(path, f"has over {_LAST_ROW:,} rows, so it is a damaged workbook")
        cells = ["" if cell is None else " ".join(str(cell).split()) for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        check_limit(path, "columns", len(cells), number)
        width = max(width, len(cells))
        if len(cells) > 1:  # a lone cell is a title, or a line of CSV that was never split
            cells += [""] * (width - len(cells))
        lines.append("\t".join(cells))
    return lines
