"""What a method found, as plain data: the report draws it and the result stores it.

Numbers are in SI units; the report picks the prefixes. Text is never markup.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fitkit.core.arrays import Real

Style = Literal["line", "dashed", "points", "linepoints"]


@dataclass(frozen=True)
class Series:
    """One curve. Curves with the same ``colour`` number are drawn alike (data and its fit)."""

    label: str
    x: tuple[float, ...]
    y: tuple[float, ...]
    style: Style = "line"
    colour: int | None = None


def series(
    label: str, x: ArrayLike, y: ArrayLike, style: Style = "line", colour: int | None = None
) -> Series:
    """A curve from arrays, without the points that are not finite."""
    xs, ys = np.broadcast_arrays(np.asarray(x, float), np.asarray(y, float))
    keep = np.isfinite(xs) & np.isfinite(ys)
    return Series(label, tuple(xs[keep].tolist()), tuple(ys[keep].tolist()), style, colour)


def some(values: NDArray[Any], most: int) -> NDArray[Any]:
    """At most so many of the values, evenly spread."""
    return values[np.unique(np.linspace(0, len(values) - 1, min(most, len(values))).astype(int))]


def listed(values: Real) -> list[float | None]:
    """Numbers for a table or for strict JSON."""
    return [value if np.isfinite(value) else None for value in values.tolist()]


@dataclass(frozen=True)
class Axis:
    """A quantity and its unit. Plain SI units (F, Hz, ohm...) get an engineering prefix."""

    label: str
    unit: str = ""
    log: bool = False
    limits: tuple[float, float] | None = None


@dataclass(frozen=True)
class Plot:
    """Curves on one pair of axes; on a Smith chart x and y are the real and imaginary parts."""

    title: str
    x: Axis
    y: Axis
    series: tuple[Series, ...]
    band: tuple[float, float] | None = None  # range of x to shade
    note: str = ""
    smith: bool = False


@dataclass(frozen=True)
class Table:
    """Rows under column headings. A number is printed in its column's unit."""

    title: str
    columns: tuple[Axis, ...]
    rows: tuple[tuple[str | float | None, ...], ...]
    headline: bool = False  # the command prints it too


@dataclass(frozen=True)
class Section:
    """A titled part of the report."""

    title: str
    text: str = ""
    tables: tuple[Table, ...] = ()
    plots: tuple[Plot, ...] = ()


@dataclass(frozen=True)
class Findings:
    """Report sections, plain numbers for ``details`` in result.json, and warnings."""

    sections: tuple[Section, ...] = ()
    details: Mapping[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    def __add__(self, other: Findings) -> Findings:
        return Findings(
            self.sections + other.sections,
            {**self.details, **other.details},
            self.warnings + other.warnings,
        )
