"""Lines of numbers, gathered compactly and with their line numbers."""

from __future__ import annotations

import re
from array import array
from collections.abc import Sequence

import numpy as np

from fitkit.core.arrays import Index, Real
from fitkit.core.errors import FitkitError, file_error
from fitkit.core.units import parse_quantity, written_unit
from fitkit.measurement.bias import temperature
from fitkit.measurement.bias.aliases import in_unit, unit_of

Line = tuple[int, str]

TWO_PORT_WIDTH, NOISE_WIDTH = 9, 5  # the numbers in a row of Touchstone
_NUMBER = re.compile(r"[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[ed][+-]?\d+)?|nan|inf|infinity)", re.A)
_WINDOWS_NAN = re.compile(r"[+-]?(?:1\.#[a-z]+\d*|nan\(\w*\))")
_DECIMAL_COMMA = re.compile(r"[^,.]*(?:,\d[^,.]*)?")


def shown(text: str) -> str:
    """Text from a file, short and printable, for a message."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def to_float(token: str) -> float | None:
    """A number as C, Fortran, Windows or a word processor writes it."""
    token = token.lower().replace("−", "-").replace("–", "-")
    if _NUMBER.fullmatch(token):
        return float(token.replace("d", "e"))
    return np.nan if _WINDOWS_NAN.fullmatch(token) else None


def to_value(text: str) -> float | None:
    """A variable's value, which may have quotes, a decimal comma, a prefix and a unit."""
    text = text.strip().strip("\"'").replace(",", ".")
    if (value := to_float(text)) is not None:
        return value if np.isfinite(value) else None
    try:
        return parse_quantity(re.sub(r"(?<=[mun])m$", "", text)) if len(text) < 60 else None
    except FitkitError:
        return None


def named_value(
    source: object, name: str, text: str, line: int | None = None
) -> tuple[str, float] | None:
    """A variable's value, under the name that its unit gives it; None if it is no number."""
    if heading := temperature.heading(name):  # 77K is no 77,000
        value = temperature.value_under(heading, text)
        return None if value is None else (name, value)
    if (stated := temperature.with_unit(text)) and temperature.heading(f"{name} ({stated[1]})"):
        return f"{name} ({stated[1]})", stated[0]  # T is a temperature only by its unit
    if (value := to_value(text)) is None:
        return None
    if not (meant := name if text[-1].isdigit() else in_unit(name, unit_in(text))):
        raise file_error(source, f"{name} is {shown(text)}, not in {unit_of(name)}", line)
    return meant, value


def unit_in(text: str) -> str:
    """The unit that `to_value` passes over; ``um`` is a length."""
    text = text.strip().strip("\"'").replace(",", ".")
    return "m" if re.search(r"[\d\s.][mun]m$", text) else written_unit(text)


def to_count(source: object, text: str, line: int) -> int:
    if not re.fullmatch(r"\d{1,18}", text, re.A) or not int(text):
        raise file_error(source, f"needs a whole number above zero, not {shown(text)}", line)
    return int(text)


def noise_width(counts: Sequence[int]) -> int:
    """The usual length of rows of noise. Vendors add columns, such as the associated gain."""
    usual = max(range(NOISE_WIDTH, TWO_PORT_WIDTH), key=list(counts).count)
    return usual if 2 * list(counts).count(usual) > len(counts) else NOISE_WIDTH


class Rows:
    """Numbers as they come, line by line. How they form rows is decided at the end."""

    def __init__(self, source: object) -> None:
        self.source = source
        self.values = array("d")
        self.counts = array("q")
        self.lines = array("q")

    def add(self, line: int, text: str) -> None:
        try:
            numbers = list(map(float, text.split()))
        except ValueError:
            numbers = []
        if not numbers or "_" in text:
            numbers = self._unusual(line, text)
        self.append(line, numbers)

    def append(self, line: int, numbers: list[float]) -> None:
        if numbers:
            self.values.fromlist(numbers)
            self.counts.append(len(numbers))
            self.lines.append(line)

    def _unusual(self, line: int, text: str) -> list[float]:
        tokens = text.partition("!")[0].replace(";", " ").split()
        if all(_DECIMAL_COMMA.fullmatch(token) for token in tokens):
            tokens = [token.replace(",", ".") for token in tokens]
        else:
            tokens = " ".join(tokens).replace(",", " ").split()
        numbers = []
        for token in tokens:
            if (number := to_float(token)) is None:
                raise file_error(self.source, f"{shown(token)} is not a number", line)
            numbers.append(number)
        return numbers

    def extend(self, more: Rows) -> None:
        self.values += more.values
        self.counts += more.counts
        self.lines += more.lines

    def keep_lines(self, count: int) -> None:
        start = len(self.values) - sum(self.counts[count:])
        del self.values[start:], self.counts[count:], self.lines[count:]

    def after(self, count: int) -> Rows:
        """A copy without the first lines."""
        rest = Rows(self.source)
        rest.counts, rest.lines = self.counts[count:], self.lines[count:]
        rest.values = self.values[len(self.values) - sum(rest.counts) :]
        return rest

    def take_noise(self, first: int = 0) -> Rows | None:
        """Take out the noise rows that end the two-port data that begins at the ``first`` line.

        They have five numbers, or a few more in every row, and start again in frequency. After
        two-port rows that are not wrapped, a few damaged ones among them are taken too.
        """
        counts = self.counts
        start = whole = len(counts)
        while whole > first and counts[whole - 1] != TWO_PORT_WIDTH:
            whole -= 1
        width = noise_width(counts[whole:] if whole > first else counts[-2:])
        while start > first and counts[start - 1] == width:
            start -= 1
        if whole > first and 2 * counts[whole:].count(width) > len(counts) - whole:
            wrapped = counts[whole : whole + 2].tolist() == [width, TWO_PORT_WIDTH - width]
            start = start if wrapped else whole
        if start in (first, len(counts)):
            return None
        data, offset = self.after(first).values, sum(counts[first:start])
        must_start_again = start == len(counts) - 1 or width > NOISE_WIDTH
        if offset % TWO_PORT_WIDTH or (
            must_start_again and not data[offset] <= max(data[:offset:TWO_PORT_WIDTH])
        ):
            return None  # a last row that was cut short
        noise = self.after(start)
        self.keep_lines(start)
        return noise

    def lenient(self, width: int) -> tuple[Real, Index, dict[int, str]]:
        """A row for each line, with its number; and by row, the fault of one of another width."""
        counts, values = np.array(self.counts), np.full((len(self.counts), width), np.nan)
        good = counts == width
        values[good] = np.array(self.values)[np.repeat(good, counts)].reshape(-1, width)
        faults = {
            k: f"the row has {counts[k]} numbers where {width} are needed"
            for k in np.flatnonzero(~good).tolist()
        }
        return values, np.array(self.lines), faults

    def table(self, width: int) -> tuple[Real, Index]:
        """Rows of ``width`` numbers, and the line where each starts. Rows may be wrapped."""
        if not self.counts:
            raise file_error(self.source, "holds no data, only a header or comments")
        counts, lines = np.frombuffer(self.counts, np.int64), np.frombuffer(self.lines, np.int64)
        if (counts != width).any():
            lines = lines[self._starts(counts, lines, width)]
        return np.frombuffer(self.values).reshape(-1, width), lines

    def _starts(self, counts: Index, lines: Index, width: int) -> Index:
        ends = np.cumsum(counts)
        before = (ends - counts) % width
        starts = np.flatnonzero(before == 0)
        overrun = before + counts > width
        if not overrun.any() and not ends[-1] % width:
            return starts
        if 2 * (counts == width).sum() >= len(counts) or len(counts) == 1:  # not wrapped
            first = last = int(np.argmax(counts != width))
        elif overrun.any():
            last = int(np.argmax(overrun))
            first = starts[starts <= last][-1]
            if first < last:
                last -= 1
        else:
            first, last = starts[-1], len(counts) - 1
        found = counts[first : last + 1].sum()
        cut = "; the file is cut short" if last == len(counts) - 1 and found < width else ""
        cause = f"the row has {found} numbers where {width} are needed{cut}"
        raise file_error(self.source, cause, int(lines[first]))


def cut_short(source: object, recent: list[str], line: int) -> list[str]:
    """A warning if the last of a column's numbers, which no line end follows, looks incomplete."""
    *others, last = recent
    if len(others) < 3:
        return []
    shorter = len(last.lstrip("+-")) < min(len(other.lstrip("+-")) for other in others) - 1
    no_exponent = "e" not in last.lower() and all("e" in other.lower() for other in others)
    if not shorter and not no_exponent:
        return []
    return [f"{source}, line {line}: the file ends at {shown(last)}, which may be cut short"]
