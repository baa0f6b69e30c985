"""The noise of a two-port, seen from other terminals: behind a fixture, or with its ports swapped.

A two-port's noise is also two waves c that leave it, b = S a + c. A passive network at the
temperature T has <c c^H> = kT (1 - S S^H) (Bosma, 1967). Call whatever a two-port has beyond that
its excess. A passive fixture at T adds no excess, and passes the device's on linearly. So for any
such fixture, with C and its thermal part C_T in chain form,

    C' - C'_T = M (C - C_T) M^H

where M follows from the fixture's map of port voltages and currents. For a shunt or a series
part this is Hillbrand and Russer's subtraction of 4kT Re Y or 4kT Re Z.

A noise figure weighs C by the row (Ys, 1). That row times M^-1 is again a multiple of some
(Ys', 1), so a figure alone becomes the device's figure behind the source Ys', with no
approximation.
"""

from __future__ import annotations

import numpy as np

from fitkit.core.arrays import Z0, Complex, Real
from fitkit.measurement.conversions import excitations, invert, scattering
from fitkit.measurement.noise.parameters import T0, Noise, admittance, parameters, reflection
from fitkit.measurement.noise.physical import ROUNDING

SWAP = np.eye(4, dtype=complex)[[1, 0, 3, 2]]
_INPUT = [0, 2]  # V1 and I1, where the chain form has its sources


def transformed(noise: Noise, s: Complex, inward: Complex, kelvin: float | Real) -> Noise:
    """The noise at other terminals; NaN where what is left has no noise parameters.

    ``s`` is at the frequencies of the noise. ``inward`` takes (V1, V2, I1, I2) at the present
    terminals to the same at the new ones, through a network at ``kelvin``.
    """
    with np.errstate(all="ignore"):
        state = inward @ np.concatenate(excitations(s), axis=-2)
        inner = scattering(state[..., :2, :], state[..., 2:, :])
        waves = _noise_waves(inner)
        m = invert(waves[..., _INPUT]) @ waves @ inward[..., _INPUT]
        before, after = _thermal(s, kelvin), _thermal(inner, kelvin)
        chain = _congruent(m, noise.chain - before) + after
        # Rn Re(Yopt) is the root of this. Below zero the noise factor has no minimum.
        product = chain[..., 0, 0].real * chain[..., 1, 1].real
        real = product - chain[..., 0, 1].imag ** 2 >= -ROUNDING * np.abs(product)
        fmin, rn, gamma = (np.where(real, x, np.nan) for x in parameters(chain))

        y = admittance(noise.source)
        row = (_row(y) @ invert(m))[..., 0, :]
        seen = row[..., 0] / row[..., 1]
        excess = ((noise.factor - 1) * y.real - _weighed(before, y)) / np.abs(row[..., 1]) ** 2
        factor = 1 + (excess + _weighed(after, seen)) / seen.real
    known = np.isfinite(factor)
    source = np.where(known, reflection(seen), 0)
    return Noise(noise.f, fmin, rn, gamma, np.where(known, factor, np.nan), source)


def _noise_waves(s: Complex) -> Complex:
    """The map from (V1, V2, I1, I2) to b - S a, where a and b are (V +- Z0 I) / 2."""
    one = np.eye(2)
    return np.concatenate([one - s, -Z0 * (one + s)], axis=-1) / 2


def _thermal(s: Complex, kelvin: float | Real) -> Complex:
    """Bosma's correlation matrix in chain form, in units of 4 k T0."""
    waves = kelvin / T0 * Z0 / 4 * (np.eye(2) - _congruent(s, np.eye(2, dtype=complex)))
    return _congruent(invert(_noise_waves(s)[..., _INPUT]), waves)


def _congruent(m: Complex, c: Complex) -> Complex:
    return m @ c @ m.conj().swapaxes(-2, -1)


def _row(y: Complex) -> Complex:
    return np.stack([y, np.ones_like(y)], axis=-1)[..., None, :]


def _weighed(chain: Complex, y: Complex) -> Real:
    return _congruent(_row(y), chain)[..., 0, 0].real
