"""What every parser makes of its file."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from fitkit.core.arrays import Z0, Index, Real
from fitkit.core.errors import file_error
from fitkit.measurement.formats.columns import Column
from fitkit.measurement.formats.rows import Rows
from fitkit.measurement.limits import check_limit
from fitkit.measurement.names import Nodes


@dataclass(frozen=True)
class Output:
    """What a header declares about a matrix."""

    kind: str = ""  # S, Y, Z...
    terminals: tuple[str, ...] = ()
    simulated: bool = False


@dataclass
class Table:
    """Rows of numbers in blocks, with variables that hold for a whole block."""

    source: str
    format: str
    columns: Sequence[Column]
    values: Real  # [row, column]
    lines: Index  # per row
    block: Index  # per row
    variables: dict[str, Real] = field(default_factory=dict)  # per block
    inputs: set[str] = field(default_factory=set)  # the columns and variables that were set
    nodes: dict[str, Nodes] = field(default_factory=dict)  # of voltages, where declared
    outputs: dict[str, Output] = field(default_factory=dict)
    reference: ArrayLike = Z0  # for all ports, per port, or per row and port
    power_waves: bool = True
    normalised: bool = False  # Y, Z, H and G are, to the reference
    comments: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def column(self, index: int) -> Real:
        scale = self.columns[index].scale
        return self.values[:, index] * scale if scale and scale != 1 else self.values[:, index]

    def require(self, good: np.ndarray, cause: str) -> None:
        """Refuse the file at the first row that is not all ``good``."""
        if not good.all():
            row = np.argmin(good.reshape(len(good), -1).all(axis=1))
            raise file_error(self.source, cause, int(self.lines[row]))


class Blocks:
    """Blocks of rows under the same columns, gathered for one table."""

    def __init__(self, source: str, columns: Sequence[Column]) -> None:
        self.source, self.columns = source, columns
        self.rows = Rows(source)
        self._ends: list[int] = []
        self._variables: dict[str, list[float]] = {}

    def close(self, variables: Mapping[str, float], line: int) -> None:
        """End the block that holds the rows added since the last one."""
        width, count = len(self.columns), len(self.rows.values)
        if count % width:
            self.rows.table(width)  # names the faulty row
        if count // width == (self._ends[-1] if self._ends else 0):
            raise file_error(self.source, "the block that ends here holds no data", line)
        if self._ends and variables.keys() != self._variables.keys():
            odd = ", ".join(sorted(variables.keys() ^ self._variables.keys()))
            raise file_error(self.source, f"only some of the blocks give {odd}", line)
        check_limit(self.source, "variables", len(variables), line)
        self._ends.append(count // width)
        for name, value in variables.items():
            self._variables.setdefault(name, []).append(value)

    def table(self, format: str) -> Table:
        values, lines = self.rows.table(len(self.columns))
        block = np.repeat(np.arange(len(self._ends)), np.diff(self._ends, prepend=0))
        variables = {name: np.array(each) for name, each in self._variables.items()}
        return Table(self.source, format, self.columns, values, lines, block, variables)
