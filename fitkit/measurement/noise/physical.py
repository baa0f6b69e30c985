"""Which sets of noise parameters a real two-port can have.

A correlation matrix has no negative eigenvalue. In the four parameters that is Rn > 0,
|Gopt| < 1 and 0 <= Fmin - 1 <= 4 Rn Re(Yopt), the last being Lange's invariant N = Rn Re(Yopt).

A FET keeps the ratio 4 N / (Fmin - 1) below 2 as well (Pospieszalski, IEEE Trans. Microwave Theory
Tech. 37, 1989), and a lossless package does not change it. Vendors smooth each column of their
tables apart, and so break that rule.
"""

from __future__ import annotations

import numpy as np

from fitkit.core.arrays import Mask, Real
from fitkit.measurement.noise.parameters import Noise, admittance

ROUNDING = 1e-9  # in the noise factor: a two-port with one source of noise lies on the bound
_MOST_OF_A_FET = 2.0
_TABLE_ERROR = 1.25  # on that ratio, by judgement: tables give Rn to one or two digits


def violations(noise: Noise) -> dict[str, Mask]:
    """For each rule, in words, where it is broken: ``[point, frequency]``."""
    with np.errstate(invalid="ignore"):
        bound = 4 * noise.rn * admittance(noise.gamma).real
        return {
            "NFmin is below 0 dB": noise.fmin < 1 - ROUNDING,
            "Rn is not positive": noise.rn <= 0,
            "|Gopt| is above 1": np.abs(noise.gamma) > 1 + ROUNDING,
            "Fmin - 1 is above 4 Rn Re(Yopt)": (noise.fmin - 1 > bound + ROUNDING) & (bound > 0),
            "the noise figure is below 0 dB": noise.factor < 1 - ROUNDING,
            "the noise figure's source is not passive": np.isfinite(noise.factor)
            & (np.abs(noise.source) >= 1),
        }


def unphysical(noise: Noise) -> Mask:
    """``[point, frequency]``: the readings that no two-port can have. False where there is none."""
    return np.any(list(violations(noise).values()), axis=0)


def lange_ratio(noise: Noise) -> Real:
    with np.errstate(all="ignore"):
        return 4 * noise.rn * admittance(noise.gamma).real / (noise.fmin - 1)


def beyond_a_fet(noise: Noise) -> Mask:
    """``[point, frequency]``: the rows that no FET can have, by more than a table's error."""
    return lange_ratio(noise) > _MOST_OF_A_FET * _TABLE_ERROR
