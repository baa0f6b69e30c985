"""Choosing one of a table's matrices and turning it into S at 50 ohm."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from fitkit.core.arrays import Complex
from fitkit.core.errors import file_error
from fitkit.measurement.bias.aliases import short_name
from fitkit.measurement.formats.columns import REFERENCE
from fitkit.measurement.formats.references import (
    KINDS,
    TWO_PORT_KINDS,
    from_parameters,
    renormalise,
)
from fitkit.measurement.formats.table import Output, Table
from fitkit.measurement.limits import check_limit

OVERFLOW = 1e30  # instruments write 9.9e37 for a reading that failed

Entries = dict[tuple[int, int], dict[str, int]]  # entry -> part -> column
_DEEMBEDDED = re.compile(r"de[-_]?em|[_.](?:de|dmb|int|intr|intrinsic)(?![a-z])", re.IGNORECASE)
_NOT_DEEMBEDDED = re.compile(r"(?:no|not|non|un|pre|before)_?de[-_]?em", re.IGNORECASE)
_KIND = re.compile(r"(?<![a-z])[syzhg](?![a-z])|^[syz](?=par|de|raw|meas|sim)", re.IGNORECASE)


@dataclass(frozen=True)
class Matrix:
    name: str
    entries: Entries
    declared: Output

    @property
    def ports(self) -> int:
        return max(max(entry) for entry in self.entries)

    @property
    def kind(self) -> str:
        """From the header, else the name: ``S_deemb``, ``SP.S``, ``XFORM.H``, ``raw_s``."""
        if self.declared.kind:
            return self.declared.kind
        letter = _KIND.search(self.name[: -2 if self._twin else None].rpartition(".")[2])
        return letter[0].upper() if letter else "?"

    @property
    def _twin(self) -> str:
        """m or s, for IC-CAP's measured ``S.m`` and simulated ``S.s``; ``SP.S`` is neither."""
        *_, name, last = ("", "", *self.name.lower().split("."))
        return last if last == "m" or (last == "s" and _KIND.search(name)) else ""

    @property
    def deembedded(self) -> bool:
        return bool(_DEEMBEDDED.search(self.name)) and not _NOT_DEEMBEDDED.search(self.name)

    @property
    def simulated(self) -> bool:
        named = self._twin == "s" or re.search("(?i)[_.]sim", self.name)
        return self.declared.simulated or bool(named)

    def fault(self) -> str | None:
        """Why this is not a whole network."""
        if self.kind not in KINDS:
            return f"{self.name} is not known to hold S, Y, Z, H, G or chain parameters"
        if self.kind in TWO_PORT_KINDS and self.ports != 2:
            return f"{self.kind}-parameters need two ports, but {self.name} has {self.ports}"
        if min(min(entry) for entry in self.entries) < 1:
            return f"{self.name} counts its ports from 0, not from 1"
        for i, j in np.ndindex(self.ports, self.ports):
            parts = self.entries.get((i + 1, j + 1), {}).keys()
            polar = parts & {"mag", "db"} and parts & {"deg", "rad", "angle"}
            if not (polar or parts >= {"re", "im"}):
                return (
                    f"{self.name}({i + 1},{j + 1}) is {'incomplete' if parts else 'missing'}; each "
                    "entry needs its real and imaginary parts, or its magnitude and phase"
                )
        return None


def _gather(table: Table) -> dict[str, Entries]:
    found: dict[str, Entries] = {}
    for index, column in enumerate(table.columns):
        if column.entry:
            check_limit(table.source, "ports", max(column.entry))
            parts = found.setdefault(column.name, {}).setdefault(column.entry, {})
            if parts.setdefault(column.part, index) != index:
                i, j = column.entry
                raise file_error(table.source, f"has two like columns for {column.name}({i},{j})")
    return found


def choose(table: Table, output: str | None, raw: bool) -> Matrix | None:
    """The matrix to read, if the table has any. The choice goes into the table's notes."""
    matrices = [
        Matrix(name, entries, table.outputs.get(name.lower(), Output()))
        for name, entries in _gather(table).items()
        if name != REFERENCE
    ]
    if not matrices:
        return None
    output = None if table.chosen else output
    if len(matrices) > 1 and output:
        matrices = [_named(table, matrices, output)]
    whole = [matrix for matrix in matrices if not matrix.fault()]
    if not whole:
        raise file_error(table.source, str(matrices[0].fault()))

    def rank(m: Matrix) -> tuple:
        columns = (k for parts in m.entries.values() for k in parts.values())
        empty = len(whole) > 1 and not any(table.values[:, k].any() for k in columns)
        return empty, raw and m.deembedded, m.simulated, KINDS.index(m.kind), not m.deembedded

    best = min(whole, key=rank)
    name = short_name(best.name)
    if others := [short_name(matrix.name) for matrix in whole if matrix is not best]:
        table.notes.append(f"output {name}; the file also has {', '.join(others)}")
    elif output and short_name(output).lower() != name.lower():
        # Not an error, so that one choice can be given for a device and its dummies.
        table.warnings.append(
            f"{table.source}: has no output {output!r}; its only one, {name}, is used"
        )
    elif output:
        table.notes.append(f"output {name}")
    return best


def _named(table: Table, matrices: list[Matrix], output: str) -> Matrix:
    for spell in (str, short_name, lambda name: short_name(name).lower()):
        for matrix in matrices:
            if spell(matrix.name) == spell(output):
                return matrix
    known = ", ".join(short_name(matrix.name) for matrix in matrices)
    raise file_error(table.source, f"has no output {output!r}; it has {known}")


def scattering_rows(table: Table, matrix: Matrix) -> Complex:
    """S at 50 ohm for each row of the table, but for those that it adds to its faults."""
    m = np.empty((len(table.values), matrix.ports, matrix.ports), complex)
    angles = [parts["angle"] for parts in matrix.entries.values() if "angle" in parts]
    if angles and np.abs(np.nan_to_num(table.values[:, angles])).max() <= 2 * np.pi:
        raise file_error(table.source, "its phases may be radians; head them (deg) or (rad)")
    for (i, j), parts in matrix.entries.items():
        m[:, i - 1, j - 1] = _complex(table, parts, f"{matrix.name}({i},{j})")
    reference = reference_impedances(table, matrix.ports)
    if matrix.kind == "S":
        s = renormalise(m, reference, table.waves)
    else:
        s = from_parameters(matrix.kind, m, reference if table.normalised else 1.0)
        table.notes.append(f"converted from {matrix.kind}-parameters")
    if s is not m:
        table.doubt(np.abs(s) < OVERFLOW, "these values have no S-parameters at 50 ohm")
        if matrix.kind == "S":
            ohms = ", ".join(f"{z:g}" for z in dict.fromkeys(np.ravel(reference.real)[:2].tolist()))
            table.notes.append(f"renormalised to 50 ohm from {ohms} ohm")
    return s


def _complex(table: Table, parts: dict[str, int], name: str) -> Complex:
    given = {part: table.values[:, index] for part, index in parts.items()}
    if given.keys() >= {"re", "im"}:
        value = given["re"] + 1j * given["im"]
    else:
        magnitude = 10 ** (given["db"] / 20) if "db" in given else given["mag"]
        table.require(~(magnitude < 0), f"{name} has a negative magnitude; is it RI or dB data?")
        unit = next(part for part in ("rad", "deg", "angle") if part in given)
        phase = given[unit] if unit == "rad" else np.radians(given[unit])
        value = magnitude * np.exp(1j * phase)
    table.doubt(np.abs(value) < OVERFLOW, f"{name} is not a finite number (an overload?)")
    return value


def reference_impedances(table: Table, ports: int) -> Complex:
    reference = np.asarray(table.reference, complex)
    if not reference.size:
        raise file_error(table.source, "R on the option line needs a positive resistance")
    if reference.ndim and reference.shape[-1] not in (1, ports):
        count = reference.shape[-1]
        raise file_error(table.source, f"gives {count} reference impedances for {ports} ports")
    if columns := _gather(table).get(REFERENCE):
        reference = np.broadcast_to(reference, (len(table.values), ports)).copy()
        for (port, _), parts in columns.items():
            real = table.values[:, parts.get("", 0)]
            value = real if "" in parts else _complex(table, parts, REFERENCE)
            reference[:, slice(port - 1, port) if port else slice(None)] = value[:, None]
    good = (reference.real > 0) & np.isfinite(reference)
    table.require(np.atleast_2d(good), "a reference impedance is not a positive number")
    return reference
