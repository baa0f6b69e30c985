"""Which format a file is in: by its content first, then by its name."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path

from fitkit.core.errors import file_error
from fitkit.core.text import read_lines
from fitkit.measurement.formats import citi, delimited, mdif, mdm, qucs, touchstone
from fitkit.measurement.formats.rows import Line
from fitkit.measurement.formats.table import Table
from fitkit.measurement.formats.workbook import is_workbook

_PARSERS: dict[str, Callable[[str, Iterator[Line]], list[Table]]] = {
    "touchstone": touchstone.parse,
    "mdm": mdm.parse,
    "mdif": mdif.parse,
    "qucs": qucs.parse,
    "csv": delimited.parse,
}

_SUFFIXES = {
    ".ts": "touchstone", ".snp": "touchstone", ".mdm": "mdm", ".mdf": "mdif", ".mdif": "mdif",
    ".cti": "citi", ".cit": "citi", ".citi": "citi", ".csv": "csv", ".tsv": "csv",
    ".xlsx": "csv", ".xlsm": "csv",
}  # fmt: skip
_OPTIONS = r"#(?:\s*(?:[kmgt]?hz|[syzhg]|ri|ma|db|r|[-+.,\de]++|ohms?)(?!\S))*+\s*(?:!.*)?"
_SIGNS = {  # of the first lines that are not comments
    "citi": re.compile(r"(?:#.*\n)*+CITIFILE\b", re.IGNORECASE),
    "qucs": re.compile("<Qucs Dataset", re.IGNORECASE),
    "mdm": re.compile(r"BEGIN_(?:HEADER|DB)\b", re.IGNORECASE),
    "mdif": re.compile(r"(?:(?:REM\b|#).*\n)*+(?:VAR\s.*=|BEGIN\b.*\n(?:[%#]|VAR\s))", re.I),
    "touchstone": re.compile(rf"\[Version\]|{_OPTIONS}(?:\n[-+.\d\[]|\Z)", re.IGNORECASE),
}


def format_by_name(path: Path) -> str | None:
    numbered = touchstone.SUFFIX.fullmatch(path.suffix)
    return "touchstone" if numbered else _SUFFIXES.get(path.suffix.lower())


def format_by_content(path: Path) -> str | None:
    """The format that the file's first lines prove. Nothing proves CSV, nor its kin."""
    if is_workbook(path):
        return None
    texts = (line.strip()[:1000] for _, line in read_lines(path))
    head = "\n".join(islice((text for text in texts if text and text[0] != "!"), 12))
    return next((name for name, sign in _SIGNS.items() if sign.match(head)), None)


def detect(path: Path) -> str:
    if found := format_by_content(path):
        return found
    if is_workbook(path):
        return "csv"
    if not any(line.strip() for _, line in read_lines(path)):
        raise file_error(path, "is empty")
    return format_by_name(path) or "csv"


def parse(kind: str, source: str, lines: Iterator[Line], output: str | None) -> list[Table]:
    """``output`` may name a CITIfile's package, which is chosen before its arrays are checked."""
    return citi.parse(source, lines, output) if kind == "citi" else _PARSERS[kind](source, lines)


def stem(path: Path) -> str:
    """The name without its extension; ``Vg0.6`` has none."""
    return path.name if re.match(r"\.\d", path.suffix) else path.stem
