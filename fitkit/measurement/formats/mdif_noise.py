"""The noise of an MDIF file: NDATA blocks, rows that end an ACDATA block, and typed blocks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from fitkit.core.errors import FitkitError, file_error
from fitkit.measurement.formats.columns import FREQUENCY_UNITS, Column
from fitkit.measurement.formats.noise_columns import touchstone_columns
from fitkit.measurement.formats.options import Options
from fitkit.measurement.formats.rows import NOISE_WIDTH, Line, Rows, noise_width, shown
from fitkit.measurement.formats.table import Table

_HEADINGS = ("f", "nfmin", "n11x", "n11y", "rn")


def ndata_columns(
    source: str, headings: Sequence[str], options: Options, line: int
) -> list[Column]:
    """Touchstone's five, in the order of the headings, with Gopt in the option line's form.

    Any other column, such as the associated gain, is passed over.
    """
    frequency = Column("freq", scale=FREQUENCY_UNITS[options.unit])
    columns = touchstone_columns(frequency, normalised=True, form=options.form)
    names = ["f" if each.lower() == "freq" else each.lower() for each in headings] or _HEADINGS
    if sorted(name for name in names if name in _HEADINGS) != sorted(_HEADINGS):
        cause = f"NDATA is headed {shown(' '.join(headings))}, not 'F nfmin n11x n11y rn'"
        raise file_error(source, cause, line)
    return [
        columns[_HEADINGS.index(name)] if name in _HEADINGS else Column(f"column {k + 1}")
        for k, name in enumerate(names)
    ]


@dataclass
class _Group:
    rows: Rows
    sizes: list[int] = field(default_factory=list)
    variables: list[Mapping[str, float]] = field(default_factory=list)


class NoiseBlocks:
    """Blocks of noise, gathered in a table for each layout. A bad row costs only itself."""

    def __init__(self, source: str) -> None:
        self.source = source
        self._groups: dict[tuple[tuple[Column, ...], Options | None, frozenset], _Group] = {}

    def rows(self, lines: Sequence[Line], width: int) -> Rows:
        rows = Rows(self.source)
        for number, text in lines:
            try:
                rows.add(number, text)
            except FitkitError:
                rows.append(number, [np.inf] * width)
        return rows

    def add(
        self,
        rows: Rows,
        columns: Sequence[Column],
        options: Options | None,
        variables: Mapping[str, float],
    ) -> None:
        if not rows.counts:
            return
        if len(columns) == NOISE_WIDTH:  # columns that no heading names come last
            others = range(NOISE_WIDTH, noise_width(rows.counts))
            columns = [*columns, *(Column(f"column {k + 1}") for k in others)]
        key = (tuple(columns), options, frozenset(variables))
        group = self._groups.setdefault(key, _Group(Rows(self.source)))
        group.rows.extend(rows)
        group.sizes.append(len(rows.counts))
        group.variables.append(dict(variables))

    def tables(self) -> list[tuple[Table, Options | None]]:
        found = []
        for (columns, options, _), group in self._groups.items():
            values, lines, faults = group.rows.lenient(len(columns))
            for row in np.flatnonzero(np.isinf(values).all(axis=1)).tolist():
                faults[row] = "the row holds text that is not a number"
            block = np.repeat(np.arange(len(group.sizes)), group.sizes)
            variables = {n: np.array([v[n] for v in group.variables]) for n in group.variables[0]}
            table = Table(self.source, "MDIF", columns, values, lines, block, variables)
            table.noise_faults = faults
            found.append((table, options))
        return found
