"""Touchstone 1.0, 1.1, 2.0 and 2.1 (IBIS Open Forum)."""

from __future__ import annotations

import math
import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from fitkit.core.arrays import Real
from fitkit.core.errors import FitkitError, file_error
from fitkit.measurement.formats.noise_table import touchstone_noise
from fitkit.measurement.formats.options import Options, entry_order, parse_options
from fitkit.measurement.formats.rows import (
    NOISE_WIDTH,
    TWO_PORT_WIDTH,
    Line,
    Rows,
    cut_short,
    shown,
    to_count,
    to_float,
)
from fitkit.measurement.formats.table import Table
from fitkit.measurement.limits import check_limit

SUFFIX = re.compile(r"\.[syzhg](\d{1,9})p", re.IGNORECASE)

_KEYWORDS = {
    "version", "number of ports", "two-port data order", "number of frequencies", "reference",
    "number of noise frequencies", "matrix format", "begin information", "end information",
    "network data", "noise data", "end",
}  # fmt: skip
_WAVES = re.compile(r"uses the (power|pseudo|traveling) definition", re.IGNORECASE)


@dataclass
class _File:
    source: str
    rows: Rows
    references: Rows  # under [Reference]
    noise: Rows  # under [Noise Data]
    unread: dict[int, FitkitError] = field(default_factory=dict)  # by line: rows that may be noise
    impedances: list[list[float]] = field(default_factory=list)  # a field solver's, per frequency
    options: Options | None = None
    commented: tuple[Options, int] | None = None  # an option line behind a "!", and where
    last_line: int = 0  # that is not empty
    keywords: dict[str, Line] = field(default_factory=dict)
    comments: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def count(self, keyword: str) -> int | None:
        if keyword not in self.keywords:
            return None
        line, text = self.keywords[keyword]
        return to_count(self.source, text, line)

    def choice(self, keyword: str, allowed: list[str]) -> str:
        line, text = self.keywords.get(keyword, (0, allowed[0]))
        if text.lower() not in allowed:
            cause = f"[{keyword.title()}] is {shown(text)}, not {' or '.join(allowed)}"
            raise file_error(self.source, cause, line)
        return text.lower()


def parse(source: str, lines: Iterator[Line]) -> list[Table]:
    file = _scan(source, lines)
    if not file.rows.counts or not file.options:
        raise file_error(
            source, "the file ends here, with no data after its header", file.last_line
        )
    first_version = "version" not in file.keywords and "number of ports" not in file.keywords
    if first_version:
        ports = _ports_of_version_1(file)
        file.noise = (file.rows.take_noise() if ports == 2 else None) or file.noise
        entries = entry_order(ports, by_column=ports == 2)
    else:
        ports, entries = _layout_of_version_2(file)
    for line, error in file.unread.items():
        if line in file.rows.lines:
            raise error
    values, numbers = file.rows.table(1 + 2 * len(entries))
    if (promised := file.count("number of frequencies")) not in (None, len(values)):
        cause = f"promises {promised:,} frequencies, but the file has {len(values):,}"
        raise file_error(source, cause, file.keywords["number of frequencies"][0])
    if len(entries) < ports**2:
        values, entries = _mirrored(values, entries)
    table = Table(
        source,
        "Touchstone 1" if first_version else "Touchstone 2",
        file.options.columns(entries),
        values,
        numbers,
        np.zeros(len(values), np.intp),
        reference=list(file.references.values) or file.options.reference,
        normalised=first_version,
        comments=file.comments,
        warnings=file.warnings,
    )
    if "reference" in file.keywords and len(file.references.values) != ports:
        cause = f"[Reference] needs {ports} values, not {len(file.references.values)}"
        raise file_error(source, cause, file.keywords["reference"][0])
    if any(file.impedances):
        _use_port_impedances(table, file.impedances, ports)
    return [table, _noise(file, table)] if file.noise.counts else [table]


def _noise(file: _File, network: Table) -> Table:
    """Its reference is the option line's, whatever [Reference] says; version 1 normalises Rn."""
    ohms = (file.options and file.options.reference) or file.references.values or Options.reference
    table = touchstone_noise(
        file.noise, network.columns[0], ohms[0], network.normalised, file.comments
    )
    for row in np.flatnonzero(np.isin(table.lines, list(file.unread))).tolist():
        table.noise_faults[row] = "the row holds text that is not a number"
    if file.references.values and file.references.values[0] != ohms[0]:
        table.warnings.append(
            f"{file.source}: Gopt is taken against the option line's {ohms[0]:g} ohm, as the "
            f"specification says; some programs mean [Reference]'s {file.references.values[0]:g}"
        )
    promised = file.keywords.get("number of noise frequencies")
    if promised and to_float(promised[1]) != len(table.values):
        table.warnings.append(
            f"{file.source}, line {promised[0]}: promises {shown(promised[1])} noise frequencies, "
            f"but the file has {len(table.values):,}"
        )
    return table


def _scan(source: str, lines: Iterator[Line]) -> _File:
    file = _File(source, Rows(source), Rows(source), Rows(source))
    section, continued = "", False
    recent: deque[Line] = deque(maxlen=40)
    for number, line in lines:
        text, bang, comment = line.partition("!")
        text = text.strip()
        if text or bang:
            file.last_line = number
        if bang:
            continued = _comment(file, comment.strip(), continued)
            if not file.options:
                file.commented = commented_options(comment, number) or file.commented
        if not text:
            continue
        if section == "begin information":
            section = "" if text.lower().startswith("[end") else section
        elif text[0] == "[":
            section = _keyword(file, number, text)
        elif text[0] == "#":
            _option_line(file, number, text)
        elif section == "reference":
            file.references.add(number, text)
        elif not file.options and not _adopt_comment(file):
            cause = f"{shown(text)} comes before any option line, such as '# GHz S MA R 50'"
            raise file_error(source, cause, number)
        elif section == "end":
            raise file_error(source, "there is more after [End]", number)
        else:
            _add(file, file.noise if section == "noise data" else file.rows, number, text)
            recent.append((number, text))
    if recent and recent[-1][0] == number and not bang:
        rows = [text.split() for _, text in recent]
        column = [row[-1] for row in rows if len(row) == len(rows[-1])]
        file.warnings += cut_short(source, column, number)
    return file


def _add(file: _File, rows: Rows, number: int, text: str) -> None:
    """Text in what may be a row of noise waits, since there it costs only that row."""
    try:
        rows.add(number, text)
    except FitkitError as error:
        width = len(text.split())
        narrow = range(NOISE_WIDTH, TWO_PORT_WIDTH)
        if rows is file.rows and not (
            rows.counts and (width in narrow or rows.counts[-1] in narrow)
        ):
            raise
        file.unread[number] = error
        rows.append(number, [np.nan] * width)


def _option_line(file: _File, number: int, text: str) -> None:
    """The specification ignores every option line but the first."""
    try:
        options = parse_options(file.source, text, number)
    except FitkitError:
        if not file.options:
            raise
        options = None
    file.options = file.options or options
    if options != file.options and not file.warnings:
        file.warnings.append(
            f"{file.source}, line {number}: {shown(text)} is ignored, as only the first option "
            "line counts; if this is the right one, delete the first"
        )


def commented_options(comment: str, number: int = 0) -> tuple[Options, int] | None:
    """The options in a comment that is an option line, with its unit and its form spelled out."""
    if not (re.search("(?i)hz", comment) and re.search(r"(?i)\b(?:ri|ma|db)\b", comment)):
        return None
    try:
        return parse_options("", comment.strip("! \t"), number), number
    except FitkitError:
        return None


def _adopt_comment(file: _File) -> bool:
    if file.commented:
        file.options, line = file.commented
        file.warnings.append(
            f"{file.source}, line {line}: the option line is commented out; there is no other, "
            "so it is used"
        )
    return bool(file.commented)


def _comment(file: _File, comment: str, continued: bool) -> bool:
    """Keep a comment. True if it lists port impedances, which may go on in the next."""
    starts = comment.lower().startswith("port impedance") and bool(file.rows.counts)
    if starts or continued:
        words = comment[len("port impedance") * starts :].split()
        numbers = [number for word in words if (number := to_float(word)) is not None]
        if len(numbers) == len(words):
            if starts:
                file.impedances.append([])
            file.impedances[-1] += numbers
            return True
    file.comments.append(comment)
    return False


def _keyword(file: _File, number: int, text: str) -> str:
    name, _, value = text[1:].partition("]")
    name = " ".join(name.lower().replace("_", " ").split()).replace("two port", "two-port")
    if name == "mixed-mode order":
        raise file_error(file.source, "holds mixed-mode data; export it single-ended", number)
    if name not in _KEYWORDS:
        raise file_error(file.source, f"{shown(text)} is no Touchstone keyword", number)
    if name in file.keywords:
        raise file_error(file.source, f"[{name.title()}] is given twice", number)
    file.keywords[name] = number, value.strip()
    if name == "reference" and value.strip():
        file.references.add(number, value)
    if name == "reference" and len(file.references.values) == file.count("number of ports"):
        return ""
    return name


def _ports_of_version_1(file: _File) -> int:
    """A row starts with a frequency and goes on in pairs, so only its first line is odd."""
    counts = file.rows.counts
    second = next((k for k in range(1, len(counts)) if counts[k] % 2), len(counts))
    width = sum(counts[:second])
    seen = math.isqrt(width // 2) if width == 1 + 2 * math.isqrt(width // 2) ** 2 else 0
    suffix = SUFFIX.fullmatch(Path(file.source).suffix)
    ports = int(suffix[1]) if suffix else seen
    line = file.rows.lines[0]
    if not ports:
        cause = f"a row of {width} numbers fits no number of ports; name the file .s2p, .s3p..."
        raise file_error(file.source, cause, line)
    check_limit(file.source, "ports", ports)
    if seen and seen != ports and counts[second : 2 * second] == counts[:second]:
        cause = f"is named as a {ports}-port, but its rows of {width} numbers are a {seen}-port's"
        raise file_error(file.source, cause, line)
    return ports


def _layout_of_version_2(file: _File) -> tuple[int, list[tuple[int, int]]]:
    file.choice("version", ["2.0", "2.1", "2"])
    ports = file.count("number of ports")
    if not ports:
        raise file_error(file.source, "lacks [Number of Ports]")
    check_limit(file.source, "ports", ports, file.keywords["number of ports"][0])
    shape = file.choice("matrix format", ["full", "lower", "upper"])
    if shape != "full":
        entries = entry_order(ports, by_column=False)
        return ports, [(i, j) for i, j in entries if (j <= i if shape == "lower" else j >= i)]
    if ports == 2 and "two-port data order" not in file.keywords:
        raise file_error(file.source, "lacks [Two-Port Data Order], so S12 and S21 are in doubt")
    order = file.choice("two-port data order", ["12_21", "21_12"])
    return ports, entry_order(ports, by_column=ports == 2 and order == "21_12")


def _mirrored(values: Real, entries: list[tuple[int, int]]) -> tuple[Real, list[tuple[int, int]]]:
    twins = {(j, i): k for k, (i, j) in enumerate(entries) if i != j}
    columns = [1 + 2 * k + part for k in twins.values() for part in (0, 1)]
    return np.hstack([values, values[:, columns]]), [*entries, *twins]


def _use_port_impedances(table: Table, impedances: list[list[float]], ports: int) -> None:
    """HFSS and scikit-rf put ``! Port Impedance`` after each row that is not renormalised."""
    sizes = set(map(len, impedances))
    if len(impedances) != len(table.values) or sizes not in ({2 * ports}, {2 * ports**2}):
        raise file_error(table.source, "its '! Port Impedance' comments do not match its rows")
    z = np.array(impedances).view(complex)
    table.reference = z if z.shape[1] == ports else z[:, :: ports + 1]
    stated = _WAVES.search("\n".join(table.comments))
    table.waves = stated[1].lower() if stated else "traveling"
