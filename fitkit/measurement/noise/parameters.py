"""The noise parameters of a two-port, and the correlation matrix that holds the same facts.

Behind a source of admittance Ys = Gs + jBs at T0 = 290 K, the noise factor is

    F = Fmin + Rn / Gs |Ys - Yopt|^2

The same noise is a voltage and a current in front of the noiseless two-port. Their correlation
matrix, the chain form of Hillbrand and Russer (IEEE Trans. Circuits Syst. 23, 1976), is here in
units of 4 k T0:

    C = [[Rn, (Fmin - 1) / 2 - Rn Yopt*], [(Fmin - 1) / 2 - Rn Yopt, Rn |Yopt|^2]]
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from fitkit.core.arrays import Z0, Complex, Index, Mask, Real

T0 = 290.0  # K: of the source, by the definition of noise figure
ARRAYS = ("fmin", "rn", "gamma", "factor", "source")


@dataclass(frozen=True, eq=False)
class Noise:
    """Arrays are ``[point, frequency]``, and NaN where that was not measured.

    ``factor`` is a noise figure that was measured alone. Its source is 50 ohm in a file; once the
    pads are taken off, it is the source that the device saw through them.
    """

    f: Real  # Hz, strictly rising
    fmin: Real  # a factor, not in dB
    rn: Real  # ohm
    gamma: Complex  # the optimum source's reflection against 50 ohm
    factor: Real  # not in dB
    source: Complex  # the reflection behind which ``factor`` holds; never NaN

    @classmethod
    def of(
        cls,
        f: ArrayLike,
        fmin: ArrayLike = np.nan,
        rn: ArrayLike = np.nan,
        gamma: ArrayLike = np.nan,
        factor: ArrayLike = np.nan,
        source: ArrayLike = 0,
    ) -> Noise:
        """From whatever is known. Arrays without an axis of points are those of one point."""
        grid = np.asarray(f, float)
        parts = np.broadcast_arrays(grid[None], fmin, rn, gamma, factor, source)[1:]
        kinds = (float, float, complex, float, complex)
        return cls(grid, *(np.array(x, kind) for x, kind in zip(parts, kinds, strict=True)))

    @classmethod
    def from_chain(cls, f: Real, chain: Complex) -> Noise:
        """From correlation matrices, ``[point, frequency, 2, 2]``."""
        return cls.of(f, *parameters(chain))

    @property
    def full(self) -> Mask:
        """Where all four parameters are known."""
        return np.isfinite(self.fmin + self.rn + self.gamma)

    @property
    def known(self) -> Mask:
        return self.full | np.isfinite(self.factor)

    @property
    def chain(self) -> Complex:
        """The correlation matrices, ``[point, frequency, 2, 2]``."""
        y = admittance(self.gamma)
        cross = (self.fmin - 1) / 2 - self.rn * y
        entries = (self.rn + 0j, cross.conj(), cross, self.rn * np.abs(y) ** 2)
        return np.stack(entries, axis=-1).reshape(*y.shape, 2, 2)

    def behind(self, source: Complex | complex = 0) -> Real:
        """The noise factor that the four parameters give behind a source of that reflection."""
        return noise_factor(self.chain, source)

    def take(self, points: Index | Mask | slice) -> Noise | None:
        """The noise of some points; None if they have none."""
        part = replace(self, **{name: getattr(self, name)[points] for name in ARRAYS})
        return part.at(np.asarray(part.known.any(axis=0)))

    def band(self, low: float, high: float) -> Noise | None:
        return self.at((self.f >= low) & (self.f <= high))

    def at(self, keep: Mask) -> Noise | None:
        """The noise at some of its frequencies; None if none is left."""
        if keep.all() or not keep.any():
            return self if keep.any() else None
        return Noise(self.f[keep], *(getattr(self, name)[:, keep] for name in ARRAYS))


def admittance(reflection: Complex | complex) -> Complex:
    with np.errstate(all="ignore"):
        return (1 - np.asarray(reflection)) / (1 + np.asarray(reflection)) / Z0


def reflection(admittance: Complex) -> Complex:
    with np.errstate(all="ignore"):
        return (1 - admittance * Z0) / (1 + admittance * Z0)


def parameters(chain: Complex) -> tuple[Real, Real, Complex]:
    """Fmin, Rn and the optimum reflection of correlation matrices."""
    rn, cross, gn = chain[..., 0, 0].real, chain[..., 0, 1], chain[..., 1, 1].real
    with np.errstate(all="ignore"):
        # Rn Gopt. Rounding can take its square below zero where one source makes all the noise.
        product = np.sqrt(np.abs(rn * gn - cross.imag**2))
        return 1 + 2 * (cross.real + product), rn, reflection((product + 1j * cross.imag) / rn)


def noise_factor(chain: Complex, source: Complex | complex = 0) -> Real:
    y = admittance(source)
    with np.errstate(all="ignore"):
        power = np.abs(y) ** 2 * chain[..., 0, 0] + 2 * y * chain[..., 0, 1] + chain[..., 1, 1]
        return 1 + power.real / y.real


def decibels(factor: Real) -> Real:
    with np.errstate(all="ignore"):
        return 10 * np.log10(factor)
