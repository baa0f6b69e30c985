"""A least-squares problem: one circuit against many bias points."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fitkit.circuit import Circuit
from fitkit.core.arrays import Complex, Index, Mask, Real
from fitkit.core.tasks import chunks
from fitkit.engines import engine_for
from fitkit.engines.views import Views
from fitkit.fitting.metrics import total_error
from fitkit.measurement.checks import noise_level, outliers
from fitkit.measurement.sweep import TERMINALS, Sweep

OWN = -1  # in ``group``: the point has its own value
_LARGEST = 1e7  # times its scale: a value that runs off to infinity stops here
_BLOCK = 60_000  # complex numbers evaluated at a time: they stay in the processor's cache
_PER_POINT = (
    "f",
    "s",
    "weight",
    "floor",
    "bias",
    "place",
    "start",
    "held",
    "group",
    "reported",
    "trusted",
)
_PER_PARAMETER = ("start", "held", "group", "low", "high", "scale")
_DISCOUNT = 1e-4


@dataclass(frozen=True, eq=False)
class Start:
    """Points with their starting values: one number for all, or one each; else the default.

    ``held`` names values that keep their start, at all points or where the mask is true.
    """

    sweep: Sweep
    values: Mapping[str, ArrayLike]
    held: Mapping[str, ArrayLike] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Problem:
    """Arrays have a row per point, and ``start``, ``held`` and ``group`` a column per parameter.

    The optimisers work in ``t = asinh(value / scale)``: logarithmic for large values, so that
    farads and ohms are alike, and linear through zero, so that a value can vanish or change sign.
    """

    circuit: Circuit
    f: Real
    s: Complex  # zero, with zero weight, where nothing was measured
    weight: Real
    floor: Real  # under |S| in the weights, so that entries in the noise do not steer the fit
    bias: Real  # DC voltage of each terminal
    place: Real  # position among the other points, for finding neighbours
    start: Real
    held: Mask
    group: Index  # points with the same number share the value
    reported: Mask  # the others only support the fit
    trusted: Mask  # the others are too far off to have a say in shared values
    low: Real
    high: Real
    scale: Real
    engine: str = "native"
    views: Views = ()
    restrained: bool = True  # values are kept near their start unless the data insists
    by_noise: bool = False  # the weights follow the noise, not the size of S

    def __len__(self) -> int:
        return len(self.s)

    def take(self, points: slice | Index | Mask | Sequence[int]) -> Problem:
        return replace(self, **{name: getattr(self, name)[points] for name in _PER_POINT})

    def thinned(self, most: int) -> Problem:
        """The problem at evenly spread frequencies of each point."""
        if self.f.shape[1] <= most:
            return self
        last = self.f.argmax(axis=1)
        picks = np.rint(np.linspace(0, last, most).T).astype(np.intp)
        rows = np.arange(len(self))[:, None]
        fresh = np.diff(picks, prepend=-1)[..., None, None] > 0
        weight = self.weight[rows, picks] * fresh
        return replace(self, f=self.f[rows, picks], s=self.s[rows, picks], weight=weight)

    def holding(self, values: Mapping[str, float]) -> Problem:
        """The problem with some parameters held at the given values."""
        start, held = self.start.copy(), self.held.copy()
        for name, value in values.items():
            column = self.circuit.names.index(name)
            start[:, column], held[:, column] = value, True
        return replace(self, start=start, held=held)

    def with_options(self, options: Collection[str]) -> Problem:
        """The problem with just these of the circuit's optional elements."""
        circuit = self.circuit.with_options(options)
        columns = self.columns_of(circuit)
        kept = {name: getattr(self, name)[..., columns] for name in _PER_PARAMETER}
        return replace(self, circuit=circuit, **kept)

    def columns_of(self, circuit: Circuit) -> list[int]:
        """Where the parameters of a smaller circuit are."""
        return [self.circuit.names.index(name) for name in circuit.names]

    def by_noise_of(self, scale: Real | float = 1.0) -> Problem:
        """The problem with even weights, times ``scale``, in place of 1 / |S|."""
        size = np.hypot(np.abs(self.s), self.floor[:, None, None, None])
        return replace(self, weight=self.weight * size * scale, by_noise=True, restrained=False)

    @cached_property
    def paired_weight(self) -> Real:
        """The weights, for real and imaginary parts side by side: ``[point, 1, residual]``."""
        return np.repeat(self.weight.reshape(len(self), 1, -1), 2, axis=-1)

    def trusting(self, trusted: Mask) -> Problem:
        """The problem with the other points still fitted, but with next to no weight."""
        factor = np.where(self.trusted & ~trusted, _DISCOUNT, 1.0)[:, None, None, None]
        return replace(self, weight=self.weight * factor, trusted=self.trusted & trusted)

    @property
    def shared(self) -> Mask:
        return (self.group != OWN) & ~self.held

    @property
    def own(self) -> Mask:
        return (self.group == OWN) & ~self.held

    @cached_property
    def limits(self) -> tuple[Real, Real]:
        """The bounds of ``t``."""
        low, high = (np.clip(x / self.scale, -_LARGEST, _LARGEST) for x in (self.low, self.high))
        return np.arcsinh(low), np.arcsinh(high)

    @cached_property
    def origin(self) -> Real:
        """``t`` at the start."""
        t = self.to_t(self.start)
        t.flags.writeable = False
        return t

    def to_t(self, values: Real) -> Real:
        return np.arcsinh(values / self.scale)

    def to_values(self, t: Real, rows: slice | Index = slice(None)) -> Real:
        values = (self.scale * np.sinh(t)).clip(self.low, self.high)  # only rounding is clipped
        return np.where(self.held[rows], self.start[rows], values)

    def blocks(self, count: int, wrt: tuple[int, ...] = ()) -> list[slice]:
        return chunks(count, max(1, _BLOCK // (self.s[0].size * (1 + len(wrt)))))

    def response(self, values: Real, rows: slice | Index, wrt: tuple[int, ...] = ()) -> Complex:
        engine = engine_for(self.circuit, self.engine, self.views)
        return engine.response(values, self.f[rows], self.bias[rows], wrt)

    def model(self, values: Real) -> Complex:
        """S at every point."""
        return np.concatenate([self.response(values[b], b)[:, 0] for b in self.blocks(len(self))])

    def measured(self) -> Complex:
        return np.where(self.weight > 0, self.s, np.nan)

    def totals(self, values: Real) -> Real:
        """The total error of each point."""
        return total_error(self.model(values), self.measured())

    def residuals(self, values: Real) -> Complex:
        with np.errstate(all="ignore"):
            return (self.model(values) - self.s) * self.weight

    def cost(self, values: Real) -> float:
        return float(np.sum(np.abs(self.residuals(values)) ** 2))


def pose(
    circuit: Circuit,
    starts: Sequence[Start],
    shared: Mapping[str, Sequence[str]] | None = None,
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    engine: str = "native",
    views: Views = (),
) -> Problem:
    """The problem of fitting the first start's points, supported by the others.

    ``shared`` gives, for each shared parameter, the bias variables that it still depends on; by
    default those that the circuit marks as shared depend on none. A start outside its bounds
    begins on the nearer bound, and one that is not a number at its default.
    """
    if shared is None:
        shared = {p.name: () for p in circuit.parameters if p.shared}
    sweeps = [start.sweep for start in starts]
    width = max(len(sweep.f) for sweep in sweeps)
    parts = zip(*(_padded(sweep, width) for sweep in sweeps), strict=True)
    f, s, weight, floor = map(np.concatenate, parts)

    def column(name: str) -> Real:
        return np.concatenate([sweep.voltage(name) for sweep in sweeps])

    typical = circuit.table({})[0]
    start = np.concatenate([circuit.table(x.values, len(x.sweep)) for x in starts])
    start = np.where(np.isfinite(start), start, typical)
    free = {p.name: p.fixed for p in circuit.parameters}
    held = np.concatenate([circuit.table({**free, **x.held}, len(x.sweep)) for x in starts]) > 0
    low, high = _bounds(circuit, bounds or {})
    group = np.full(start.shape, OWN, np.intp)
    for index, name in enumerate(circuit.names):
        if name in shared:
            group[:, index] = _groups([column(variable) for variable in shared[name]])
            if len(s) == 1:
                continue
            for number in range(group[:, index].max() + 1):
                members = (group[:, index] == number) & ~held[:, index]
                if members.any():
                    start[members, index] = np.median(start[members, index])
    start = np.where(held, start, np.clip(start, low, high))
    place = np.column_stack([_ranks(column(n)) for n in (*sweeps[0].bias, "vg", "vd")[:8]])
    ordered = np.sort(np.where(held, np.inf, np.abs(start)), axis=0)
    usual = ordered[(~held).sum(axis=0) // 2, np.arange(len(typical))]  # the median
    usual[np.isinf(usual)] = 0
    return Problem(
        circuit,
        f,
        s,
        weight,
        floor,
        bias=np.column_stack([column(f"v{terminal}") for terminal in TERMINALS]),
        place=place,
        start=start,
        held=held,
        group=group,
        reported=np.arange(len(s)) < len(sweeps[0]),
        trusted=np.ones(len(s), bool),
        low=low,
        high=high,
        scale=np.maximum(0.3 * usual, 0.1 * circuit.sizes),
        engine=engine,
        views=views,
    ).trusting(floor <= max(30 * np.median(floor), 0.2))


def _padded(sweep: Sweep, width: int) -> tuple[Real, Complex, Real, Real]:
    """Frequencies, S, the weights and their floor, filled up to a common number of frequencies."""
    spare = (0, width - len(sweep.f))
    known = np.isfinite(sweep.s) & (sweep.s != 0)
    s = np.where(known, sweep.s, 0)
    sweep = replace(sweep, s=s)
    noise = noise_level(sweep)
    floor = np.maximum(10 * noise, 1e-4)
    weight = known / np.hypot(np.abs(s), floor[:, None, None, None])
    weight[outliers(sweep, noise)] *= _DISCOUNT  # glitches, of which the checks on the data warn
    around = ((0, 0), spare, (0, 0), (0, 0))
    f = np.tile(sweep.f[np.minimum(np.arange(width), len(sweep.f) - 1)], (len(sweep), 1))
    if spare == (0, 0):
        return f, s, weight, floor
    return f, np.pad(s, around), np.pad(weight, around), floor


def _bounds(
    circuit: Circuit, given: Mapping[str, tuple[float | None, float | None]]
) -> tuple[Real, Real]:
    low = np.array([-np.inf if p.signed else 0.0 for p in circuit.parameters])
    high = np.full(len(low), np.inf)
    for index, name in enumerate(circuit.names):
        least, most = given.get(name, (None, None))
        low[index] = low[index] if least is None else least
        high[index] = high[index] if most is None else most
    return low, high


def _groups(columns: list[Real]) -> Index | int:
    """A number for each distinct combination of the columns' values."""
    if not columns:
        return 0
    return np.unique(np.column_stack(columns).round(9), axis=0, return_inverse=True)[1]


def _ranks(values: Real) -> Real:
    """Each value's place among the distinct ones, from 0 to 1."""
    ranks = np.unique(values, return_inverse=True)[1]
    return ranks / max(ranks.max(), 1)
