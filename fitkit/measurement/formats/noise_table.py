"""A table's noise columns: parting them from its network, and reading them as noise parameters."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fitkit.core.arrays import Z0, Complex, Index, Mask, Real
from fitkit.core.errors import FitkitError, file_error
from fitkit.measurement.bias.aliases import current_node, is_frequency
from fitkit.measurement.formats.columns import REFERENCE, Column
from fitkit.measurement.formats.matrices import OVERFLOW, reference_impedances
from fitkit.measurement.formats.noise_columns import (
    NoiseColumn,
    names_noise,
    noise_columns,
    touchstone_columns,
)
from fitkit.measurement.formats.references import renormalise
from fitkit.measurement.formats.rows import NOISE_WIDTH, Rows, noise_width, shown
from fitkit.measurement.formats.table import Table, left_out
from fitkit.measurement.noise.parameters import admittance, reflection
from fitkit.measurement.noise.rows import Readings
from fitkit.measurement.outliers import LEAST_FREQUENCIES, lone_errors

# 4 Rn Re(Yopt) / (Fmin - 1) is 1 to 2 in an intrinsic transistor (Pospieszalski), more with Rg.
_USUAL_RATIO = 2.0
_TABLE_ROUNDING = 0.02  # relative: data sheets give two digits, which may be smooth by chance
_LEAST_TYPING_ERROR = 0.5  # relative: measured noise has spikes of a few tenths of its own
_HEADING_WORDS = re.compile(
    r"(?i)(?<![a-z])(?:(?P<fmin>n?f_?(?:min|opt))|(?P<rn>rn)"
    r"|(?P<gopt>(?:g|gamma|Γ|s)[ _]?opt|gamma)"
    r"|(?P<other>g_?a(?:ss(?:oc)?)?|gain|g_?max|(?:nf|f)_?50|nf|t_?min))(?![a-z])"
)
_FORMS = {"re": "real and imaginary parts", "mag": "magnitude and angle", "db": "dB and angle"}


def touchstone_noise(
    rows: Rows, frequency: Column, reference: float, normalised: bool, comments: Sequence[str]
) -> Table:
    """The rows that follow a two-port's. Any of another length than most is a fault."""
    columns = touchstone_columns(frequency, normalised=normalised)
    values, lines, faults, notes = five_columns(rows, comments)
    block = np.zeros(len(values), np.intp)
    table = Table(str(rows.source), "", columns, values, lines, block, reference=reference)
    table.noise_faults, table.notes = faults, notes
    return table


def five_columns(
    rows: Rows, comments: Sequence[str]
) -> tuple[Real, Index, dict[int, str], list[str]]:
    """Touchstone's five numbers of each row of noise; its line, any fault, and notes.

    Other columns, such as the associated gain, come last unless a comment heads them otherwise.
    """
    width = noise_width(rows.counts)
    values, lines, faults = rows.lenient(width)
    if width == NOISE_WIDTH:
        return values, lines, faults, []
    headings = (_positions(comment, width) for comment in reversed(comments))
    positions = next(filter(None, headings), list(range(NOISE_WIDTH)))
    unused = ", ".join(str(k + 1) for k in range(width) if k not in positions)
    return values[:, positions], lines, faults, [f"noise: column {unused} of its rows is not used"]


def _positions(comment: str, width: int) -> list[int] | None:
    """Where the five numbers are, if the comment heads rows of that width."""
    found = [m.lastgroup or "" for m in _HEADING_WORDS.finditer(comment)]
    named = [word for k, word in enumerate(found) if word == "other" or word not in found[:k]]
    spread = ["f", *(each for word in named for each in [word] * (1 + (word == "gopt")))]
    if not {"fmin", "gopt", "rn"} <= set(named) or len(spread) != width:
        return None
    return [
        0,
        spread.index("fmin"),
        *(spread.index("gopt") + k for k in (0, 1)),
        spread.index("rn"),
    ]


def noise_in(table: Table) -> dict[int, NoiseColumn]:
    """The table's noise columns, by index. They need a frequency, and are no sweep variables."""
    if not any(map(is_frequency, [*(c.name for c in table.columns), *table.variables])):
        return {}
    found = {
        k: meaning
        for k, meaning in noise_columns(table.columns).items()
        if table.columns[k].name not in table.inputs and not counts_fingers(table, k)
    }
    return found if names_noise([table.columns[k] for k in found]) else {}


def counts_fingers(table: Table, column: int) -> bool:
    """``nf`` is also SPICE's number of gate fingers, a whole number beside S or currents."""
    if table.columns[column].name.lower() != "nf":
        return False
    values = table.values[:, column]
    whole = ((values == values.round()) & (values >= 1)) | np.isnan(values)
    beside = table.has_network or any(current_node(each.name) for each in table.columns)
    return beside and bool(whole.all())


def parted(table: Table) -> tuple[Table | None, Table | None]:
    """The table without its noise, and its noise without its network; None for what it lacks."""
    if not (found := noise_in(table)):
        return table, None
    rest = [k for k in range(len(table.columns)) if k not in found]
    network = [k for k in rest if table.columns[k].entry and table.columns[k].name != REFERENCE]
    if not network:
        return None, table
    levels = [k for k, meaning in found.items() if meaning.quantity not in ("gamma", "source")]
    noisy = np.asarray(np.nan_to_num(table.values[:, levels]).any(axis=1))  # zeros: not simulated
    noisy[list(table.noise_faults)] = True
    noise = table.part(noisy, [k for k in range(len(table.columns)) if k not in network])
    noise = replace(noise, notes=[], warnings=[])
    return table.part(~noise_frequencies(table, noisy), rest), noise if noisy.any() else None


def noise_frequencies(table: Table, noisy: Mask) -> Mask:
    """The rows at those frequencies of the ``noisy`` rows where the table has no network."""
    columns = range(len(table.columns))
    network = [k for k in columns if table.columns[k].entry and table.columns[k].name != REFERENCE]
    filled = ~np.isnan(table.values[:, network]).all(axis=1)
    frequency = next((k for k in columns if is_frequency(table.columns[k].name)), None)
    if frequency is None:
        f = table.variables[next(filter(is_frequency, table.variables))][table.block]
    else:
        f = table.values[:, frequency]
    return np.isin(f, f[noisy]) & ~np.isin(f, f[filled]) & filled.any()


def readings(table: Table, point: Index, f: Real) -> Readings:
    """The table's noise at 50 ohm. How it was understood goes into its notes and warnings."""
    given = _Columns(table)
    nothing = np.full(len(f), np.nan)
    ohms = np.broadcast_to(np.atleast_1d(reference_impedances(table, 2))[..., 0], f.shape)
    fmin, rn, gamma = nothing, nothing, nothing + 0j
    factor, source = nothing, np.zeros(len(f), complex)
    if single := given.one("nf", "f"):
        factor = given.factor(*single)
        if given.parts("source"):
            source = np.nan_to_num(given.reflection("source"))
        elif not single[1].fifty:
            source = reflection(1 / ohms)
    if lowest := given.one("nfmin", "fmin"):
        try:
            fmin, rn, gamma = given.parameters(lowest, ohms)
        except FitkitError as error:
            if not single:
                raise
            table.warnings.append(f"{error}; only the noise figure is used")
            given.said, lowest = given.said[:1], None
    full = np.isfinite(fmin + rn + gamma)
    faults = dict(table.noise_faults)
    for row in np.flatnonzero(~full & ~np.isfinite(factor) & given.begun()).tolist():
        faults.setdefault(row, "a noise value is missing or not a finite number")
    levels: dict[str, np.ndarray] = {
        "NFmin": 10 * np.log10(fmin),
        "Rn": rn,
        "Gopt": gamma,
        "NF": 10 * np.log10(factor),
    }
    faults = _mistyped(point, f, levels) | faults
    keep = full | np.isfinite(factor)
    keep[list(faults)] = False
    errors = [file_error(table.source, faults[k], int(table.lines[k])) for k in sorted(faults)]
    if not keep.any():
        raise errors[0] if errors else file_error(table.source, "its noise columns are empty")
    table.warnings += left_out(errors, "row of noise")
    table.notes.append(f"noise: {', '.join(given.said)}")
    fmin, rn, gamma = (np.where(full, x, np.nan) for x in (fmin, rn, gamma))
    factor, source = np.where(full, np.nan, factor), np.where(full, 0, source)
    return Readings(point, f, fmin, rn, gamma, factor, source).take(keep)


def _mistyped(point: Index, f: Real, levels: dict[str, np.ndarray]) -> dict[int, str]:
    """By row, the noise value that is far off the curve through the frequencies beside it."""
    order = np.lexsort((f, point))
    grids: dict[tuple[str, bytes], list[Index]] = {}
    for rows in np.split(order, np.flatnonzero(np.diff(point[order])) + 1):
        for name, values in levels.items():
            known = rows[np.isfinite(values[rows] + f[rows])]
            if len(known) >= LEAST_FREQUENCIES and np.diff(f[known]).all():
                grids.setdefault((name, f[known].tobytes()), []).append(known)
    faults = {}
    for (name, _), curves in grids.items():
        rows = np.array(curves)
        values = levels[name][rows]
        scatter = _TABLE_ROUNDING * np.median(np.abs(values), axis=1)
        found = lone_errors(f[rows[0]], values[..., None], scatter, _LEAST_TYPING_ERROR)
        for row in rows[found.point, found.row].tolist():
            faults[row] = f"{name} is far off the curve through the frequencies beside it"
    return faults


class _Columns:
    """The values of a table's noise columns, and what each was taken to mean."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.found = {k: c for k, c in noise_in(table).items() if c.unit != "unused"}
        self.said: list[str] = []

    def values(self, k: int) -> Real:
        values = self.table.values[:, k]
        return np.where(np.abs(values) < OVERFLOW, values, np.nan)

    def begun(self) -> Mask:
        """The rows that hold any noise value."""
        return np.asarray(~np.isnan(self.table.values[:, list(self.found)]).all(axis=1))

    def error(self, cause: str) -> FitkitError:
        return file_error(self.table.source, cause)

    def name(self, k: int) -> str:
        return shown(self.table.columns[k].name)

    def one(self, *quantities: str) -> tuple[int, NoiseColumn] | None:
        """The column of a quantity; of several, the first that states its unit."""
        found = [(k, c) for k, c in self.found.items() if c.quantity in quantities]
        if len({c for _, c in found}) < len(found):
            raise self.error(f"{self.name(found[0][0])} and {self.name(found[1][0])} are alike")
        return min(
            found, key=lambda each: (not each[1].unit, each[1].quantity[0] != "n"), default=None
        )

    def parts(self, quantity: str) -> dict[str, Real]:
        return {c.unit: self.values(k) for k, c in self.found.items() if c.quantity == quantity}

    def factor(self, k: int, column: NoiseColumn) -> Real:
        """A noise figure, NF, is in dB. F is a factor in books, but in dB on data sheets."""
        values, name = self.values(k), self.table.columns[k].name
        if not column.unit and column.quantity in ("fmin", "f") and not np.nanmin([*values, 1]) < 1:
            raise self.error(f"{shown(name)} may be in dB or a factor; add (dB) or (lin) to it")
        bare = re.sub(r"(?i)\s?[\[(_ ](?:db|lin|linear|factor)[\])]?$", "", name)
        self.said.append(f"{bare} {'as a factor' if column.unit == 'factor' else 'in dB'}")
        return values if column.unit == "factor" else 10 ** (values / 10)

    def reflection(self, quantity: str) -> Complex:
        parts = self.parts(quantity)
        if parts.keys() >= {"re", "im"}:
            return np.asarray(parts["re"] + 1j * parts["im"], complex)
        unit = next((part for part in ("rad", "deg", "angle") if part in parts), None)
        if not unit or not parts.keys() & {"mag", "db"}:
            raise self.error(
                "its noise parameters lack the optimum source's reflection, as columns such as "
                "'Gopt (mag)' and 'Gopt (deg)'"
            )
        if unit == "angle" and np.abs(np.nan_to_num(parts[unit])).max() <= 2 * np.pi:
            raise self.error("the angles of Gopt may be radians; head them (deg) or (rad)")
        size = parts["mag"] if "mag" in parts else 10 ** (parts["db"] / 20)
        self.table.require(~(size < 0), "Gopt has a negative magnitude; is it RI or dB data?")
        angle = parts[unit] if unit == "rad" else np.radians(parts[unit])
        return np.asarray(size * np.exp(1j * angle), complex)

    def parameters(
        self, lowest: tuple[int, NoiseColumn], ohms: Complex
    ) -> tuple[Real, Real, Complex]:
        if not (resistance := self.one("rn")):
            raise self.error("its noise parameters lack Rn, as a column such as 'Rn (ohm)'")
        fmin, gamma = self.factor(*lowest), self.reflection("gamma")
        gamma = renormalise(gamma[:, None, None], ohms[:, None], self.table.waves)[:, 0, 0]
        parts = self.parts("gamma")
        form = next(words for part, words in _FORMS.items() if part in parts)
        self.said.append(f"Gopt as {form} against {ohms[0].real:g} ohm")
        k, column = resistance
        rn, scale = self.values(k), np.full(len(ohms), Z0) if column.fifty else ohms.real
        unit = column.unit or self._unit_of_rn(k, (fmin - 1) / admittance(gamma).real / 4, scale)
        self.said.append("Rn in ohm" if unit == "ohm" else f"Rn normalised to {scale[0]:g} ohm")
        return fmin, rn if unit == "ohm" else rn * scale, gamma

    def _unit_of_rn(self, k: int, least: Real, scale: Real) -> str:
        """The two readings are far apart, and Rn is close to the ``least`` that physics allows."""
        ratio = self.values(k) / least * np.sqrt(scale)
        ratio = ratio[np.isfinite(ratio)]
        unit = "normalised" if len(ratio) and np.median(ratio) < _USUAL_RATIO else "ohm"
        if unit != "ohm" or not self.table.si_units:
            self.table.warnings.append(
                f"{self.table.source}: {self.name(k)} has no unit; it is taken "
                f"{'in ohm' if unit == 'ohm' else 'as normalised'}, which suits NFmin and Gopt. "
                "Head it 'Rn (ohm)' or 'Rn/50' to be sure"
            )
        return unit
