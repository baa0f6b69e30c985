"""One circuit against many bias points: the data, its errors, and the priors.

The variables are ``t = asinh(value / scale)``: logarithmic for large values, so that farads and
ohms are alike, and linear through zero, so that a value can vanish or change sign. Priors are
normal in ``t``, hence log-normal with room for zero.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from fitkit.circuit import Circuit
from fitkit.core.arrays import Complex, Index, Mask, Real
from fitkit.core.tasks import chunks
from fitkit.engines import engine_for
from fitkit.engines.views import Views
from fitkit.fitting.metrics import total_error
from fitkit.fitting.noise_data import NoiseData
from fitkit.fitting.whitening import whiten
from fitkit.measurement.checks import noise_level, outliers
from fitkit.measurement.sweep import TERMINALS, Sweep

OWN = -1  # in ``group``: the point has its own value
_LARGEST = 1e7  # times its scale: a value that runs off to infinity stops here
_BLOCK = 60_000  # complex numbers evaluated at a time: they stay in the processor's cache
_TABLES = ("start", "held", "group", "centre", "width", "share")
_PER_POINT = ("f", "s", "used", "weight", "size", "misfit", "bias", "place", "reported", *_TABLES)
_FIRST_MISFIT = 0.03  # until there are residuals: that of a typical measured device
_DIRECTIVITY = 0.3  # of a tracking error; chosen like the constants of ``whitening``


@dataclass(frozen=True, eq=False)
class Start:
    """Points with their starting values: one number for all, or one each; else the default.

    ``held`` names values that keep their start, at all points or where the mask is true. A prior
    is centred on the start, unless ``expected`` names the value.
    """

    sweep: Sweep
    values: Mapping[str, ArrayLike]
    held: Mapping[str, ArrayLike] = field(default_factory=dict)
    expected: Mapping[str, ArrayLike] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Problem:
    """Arrays have a row per point; from ``start`` to ``share``, a column per parameter too."""

    circuit: Circuit
    f: Real
    s: Complex  # zero where nothing was measured
    used: Real  # 1 for sound data, 0 for a glitch or none
    weight: Real  # ``used`` over the noise
    size: Real  # with ``misfit``: see ``whiten``
    misfit: Real
    bias: Real  # DC voltage of each terminal
    place: Real  # position among the other points, for finding neighbours
    reported: Mask  # the others only support the fit
    start: Real
    held: Mask
    group: Index  # points with the same number share the value
    centre: Real  # of the prior, in ``t``
    width: Real
    share: Real  # of the prior that this point carries; see ``repeating``
    low: Real
    high: Real
    scale: Real
    engine: str = "native"
    views: Views = ()
    curves: bool = False  # the aim is the closest curves: every error counts relative to |S|
    floor: float = 1.0  # there, times the noise: a smaller entry counts as if it were this large
    repeated: float = 0.0  # the part of a point's errors that every other point has too
    noise: NoiseData | None = None

    def __len__(self) -> int:
        return len(self.s)

    def take(self, points: slice | Index | Mask | Sequence[int]) -> Problem:
        rows = {name: getattr(self, name)[points] for name in _PER_POINT}
        return replace(self, noise=self.noise and self.noise.take(points), **rows)

    def thinned(self, most: int) -> Problem:
        """The problem at evenly spread frequencies of each point."""
        most = min(most, int(self.f[0].argmax()) + 1)  # as the first point, whatever supports it
        picks = np.rint(np.linspace(0, self.f.argmax(axis=1), most).T).astype(np.intp)
        at = np.arange(len(self))[:, None], picks
        part = replace(self, **{name: getattr(self, name)[at] for name in _PER_POINT[:5]})
        return part.using(np.diff(picks, prepend=-1)[..., None, None] > 0)

    def using(self, factor: Real | Mask) -> Problem:
        """The problem with less weight on some of its data, or none."""
        return replace(self, used=self.used * factor, weight=self.weight * factor)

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
        kept = {n: getattr(self, n)[..., columns] for n in (*_TABLES, "low", "high", "scale")}
        return replace(self, circuit=circuit, **kept)

    def columns_of(self, circuit: Circuit) -> list[int]:
        """Where the parameters of a smaller circuit are."""
        return [self.circuit.names.index(name) for name in circuit.names]

    def repeating(self, repeated: float) -> Problem:
        """The problem with that much of each point's errors common to all.

        N points that share a value then know it as well as N / D independent ones, with Kish's
        design effect D = 1 + (N - 1) * repeated. So together they carry its prior D times.
        """
        share = np.ones(self.share.shape)
        for column in np.flatnonzero(self.shared.any(axis=0)):
            group, free = self.group[:, column], ~self.held[:, column]
            count = np.maximum(np.bincount(group, free)[group], 1)
            share[:, column] = (1 + (count - 1) * repeated) / count
        return replace(self, share=share, repeated=repeated)

    @property
    def design_effect(self) -> float:
        return 1 + (len(self) - 1) * self.repeated

    @property
    def shared(self) -> Mask:
        return (self.group != OWN) & ~self.held

    @property
    def own(self) -> Mask:
        return (self.group == OWN) & ~self.held

    @cached_property
    def precision(self) -> Real:
        """Of the priors, as each point carries them."""
        return self.share / self.width**2 * ~self.held

    @cached_property
    def limits(self) -> tuple[Real, Real]:
        """The bounds of ``t``."""
        low, high = (np.clip(x / self.scale, -_LARGEST, _LARGEST) for x in (self.low, self.high))
        return np.arcsinh(low), np.arcsinh(high)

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

    def noise_at(self, t: Real, rows: Index, f: Real) -> Complex:
        """Chain correlation matrices at ``t[point, trial, parameter]``, for each of ``rows``."""
        each = np.repeat(rows, t.shape[1])
        values, grid = self.to_values(t.reshape(len(each), -1), each), np.tile(f, (len(each), 1))
        chain = engine_for(self.circuit, self.engine, self.views).noise(
            values, grid, self.bias[each]
        )
        return chain.reshape(*t.shape[:2], *chain.shape[1:])

    def noise_grams(self, rows: Index, t: Real, wrt: tuple[int, ...] = ()) -> Real:
        """What the noise data adds to the Gram matrix of each of ``rows``; see ``normal``."""
        gram = np.zeros((len(rows), 1 + len(wrt), 1 + len(wrt)))
        if self.noise:
            some = np.flatnonzero(self.noise.present[rows])
            for block in chunks(
                len(some), max(1, _BLOCK // (8 * len(self.noise.f) * len(gram[0])))
            ):
                these = rows[some[block]]
                chain = partial(self.noise_at, rows=these, f=self.noise.f)
                with np.errstate(all="ignore"):
                    found = self.noise.take(these).grams(
                        chain, t[some[block]], wrt, not self.curves
                    )
                gram[some[block]] = found
        return gram

    def whiten(self, out: Complex, rows: slice | Index = slice(None)) -> Real:
        """Whiten ``out[point, row, frequency, port, port]`` in place; return log det covariance."""
        flat = out.reshape(*out.shape[:3], -1)
        weight, size = (x[rows].reshape(flat[:, 0].shape) for x in (self.weight, self.size))
        return whiten(flat, self.f[rows], weight, size, self.misfit[rows])

    def model(self, values: Real) -> Complex:
        """S at every point."""
        return np.concatenate([self.response(values[b], b)[:, 0] for b in self.blocks(len(self))])

    def measured(self) -> Complex:
        return np.where(self.s != 0, self.s, np.nan)

    def totals(self, values: Real) -> Real:
        """The total error of each point."""
        return total_error(self.model(values), self.measured())

    def deviance(self, values: Real, model: Complex | None = None) -> Real:
        """-2 log(likelihood * prior) of each point, less a constant. ``model`` is S, if known."""
        residuals = ((self.model(values) if model is None else model) - self.s)[:, None]
        logdet = self.whiten(residuals)
        prior = np.sum(self.precision * (self.to_t(values) - self.centre) ** 2, axis=1)
        flat = residuals.reshape(len(self), -1).view(float)
        with np.errstate(all="ignore"):
            squares = np.vecdot(flat, flat)
        if self.noise:
            squares += self.noise_grams(np.arange(len(self)), self.to_t(values))[:, 0, 0]
        return np.nan_to_num(squares + logdet + prior, nan=1e100, posinf=1e100)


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
    count = max(len(sweep.f) for sweep in sweeps)
    f, s, used, noise = map(np.concatenate, zip(*(_padded(x, count) for x in sweeps), strict=True))

    def column(name: str) -> Real:
        return np.concatenate([sweep.voltage(name) for sweep in sweeps])

    def table(rows: Sequence[Mapping[str, ArrayLike]]) -> Real:
        found = np.concatenate(list(map(circuit.table, rows, map(len, sweeps))))
        return np.where(np.isfinite(found), found, circuit.table({}))

    free = {p.name: p.fixed for p in circuit.parameters}
    held = table([{**free, **x.held} for x in starts]) > 0
    start = table([x.values for x in starts])
    expected = table([{**x.values, **x.expected} for x in starts])
    low, high = _bounds(circuit, bounds or {})
    expected = np.where((low == 0) & (expected <= 0), circuit.table({}), expected)  # it failed
    group = np.full(start.shape, OWN, np.intp)
    for index in (index for index, name in enumerate(circuit.names) if name in shared):
        group[:, index] = _groups([column(variable) for variable in shared[circuit.names[index]]])
        for number in np.unique(group[~held[:, index], index]) if len(s) > 1 else ():
            members = (group[:, index] == number) & ~held[:, index]
            for values in (start, expected):
                values[members, index] = np.median(values[members, index])
    start, expected = np.where(held, start, start.clip(low, high)), expected.clip(low, high)
    ordered = np.sort(np.where(held, np.inf, np.abs(expected)), axis=0)
    usual = ordered[(~held).sum(axis=0) // 2, np.arange(len(low))]  # the median
    scale = np.maximum(np.nan_to_num(usual, posinf=0), 0.1 * circuit.sizes)
    scale *= [p.knee for p in circuit.parameters]
    return Problem(
        circuit,
        f,
        s,
        used,
        weight=used / noise[:, None, None, None],
        size=_size(s, used),
        misfit=np.full(len(s), _FIRST_MISFIT),
        bias=np.column_stack([column(f"v{terminal}") for terminal in TERMINALS]),
        place=np.column_stack([_ranks(column(n)) for n in (*sweeps[0].bias, "vg", "vd")[:8]]),
        reported=np.arange(len(s)) < len(sweeps[0]),
        start=start,
        held=held,
        group=group,
        centre=np.arcsinh(expected / scale),
        width=np.tile(
            [np.log(p.spread) / np.hypot(1, p.knee) for p in circuit.parameters], (len(s), 1)
        ),
        share=np.ones(start.shape),
        low=low,
        high=high,
        scale=scale,
        engine=engine,
        views=views,
        noise=NoiseData.of(sweeps),
    ).repeating(0.0)


def _padded(sweep: Sweep, count: int) -> tuple[Real, Complex, Real, Real]:
    """Frequencies, S and what of it to use, filled up to a common count; and the noise."""
    s = np.where(np.isfinite(sweep.s), sweep.s, 0)
    noise = noise_level(sweep := replace(sweep, s=s))
    used = 1.0 * ((s != 0) & ~outliers(sweep, noise)[..., None, None])  # the checks warn of these
    around = ((0, 0), (0, count - len(sweep.f)), (0, 0), (0, 0))
    f = np.tile(np.pad(sweep.f, around[1], mode="edge"), (len(sweep), 1))
    return f, np.pad(s, around), np.pad(used, around), np.maximum(noise, 1e-4)


def _size(s: Complex, used: Real) -> Real:
    """What a calibration error of one does to each entry: it scales S, and adds an echo.

    |S| is smoothed over the band; with its noise left in, a large misfit could explain that noise.
    """
    bumps = np.exp(-((np.linspace(0, 10, s.shape[1])[:, None] - np.arange(11)) ** 2))
    sums, counts = (bumps.T @ x.reshape(*s.shape[:2], -1) for x in (np.abs(s) * used, used))
    smooth = (bumps / bumps.sum(axis=1)[:, None] @ (sums / (counts + 1e-300))).reshape(s.shape)
    return np.sqrt(smooth**2 + _DIRECTIVITY**2 * np.eye(s.shape[-1]))


def _bounds(
    circuit: Circuit, given: Mapping[str, tuple[float | None, float | None]]
) -> tuple[Real, Real]:
    low = np.array([-np.inf if p.signed else 0.0 for p in circuit.parameters])
    ends = np.array([given.get(name, (None, None)) for name in circuit.names], float).reshape(-1, 2)
    return np.where(np.isnan(ends[:, 0]), low, ends[:, 0]), np.fmin(ends[:, 1], np.inf)


def _groups(columns: list[Real]) -> Index | int:
    """A number for each distinct combination of the columns' values."""
    if not columns:
        return 0
    return np.unique(np.column_stack(columns).round(9), axis=0, return_inverse=True)[1]


def _ranks(values: Real) -> Real:
    """Each value's place among the distinct ones, from 0 to 1."""
    ranks = np.unique(values, return_inverse=True)[1]
    return ranks / max(ranks.max(), 1)
