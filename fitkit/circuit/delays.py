"""exp(-s tau) as a rational function that is accurate over a band, and stable beyond it.

A delay is Padé's all-pass. With t = tanh(s tau / 2) it is (1 - t) / (1 + t), and Lambert's
continued fraction makes t the admittance of a ladder: a series capacitor tau / 2, a shunt inductor
tau / 6, a series capacitor tau / 10, and so on. Its gain is one at every frequency.

A fit may also find a negative delay. An all-pass for that would be unstable, so it is a power
series in the high-pass z = s T / (1 + s T) instead. As s = z / (T (1 - z)),

    exp(s |tau|) = exp(a z / (1 - z)),    a = |tau| / T

No stable network runs ahead of its input without more gain beyond the band, and each term adds
some. That is why this series is cut off sooner than the ladder.
"""

from __future__ import annotations

import math

_DELAY_WITHIN = 1e-6  # radians at the top of the band: a hundredth of an analyser's noise
_ADVANCE_WITHIN = 2e-4  # about that noise
_LEAST_ORDER = 2  # leaves a user some room to raise the value
_HIGH_PASS_TURN = 0.3  # the most radians of T at the top of the band, for a quick convergence
_MOST_TERMS = 40  # enough for an advance of three radians


def ladder_order(radians: float) -> int:
    """Of order n, the phase is short by at most n!² x^(2n + 1) / ((2n)! (2n + 1)!)."""
    order, error = 1, radians**3 / 12
    while order < _LEAST_ORDER or error > _DELAY_WITHIN:
        order += 1
        error *= radians**2 / (4 * (4 * order**2 - 1))
    return order


def advance_series(radians: float) -> tuple[float, list[float]]:
    """a, and the coefficient of each power of z, from the zeroth."""
    a = max(1.0, radians / _HIGH_PASS_TURN)
    z = radians / math.hypot(a, radians)
    series = [1.0, a]
    for k in range(2, _MOST_TERMS):  # the recurrence of Laguerre's polynomials
        following = ((2 * k - 2 + a) * series[-1] - (k - 2) * series[-2]) / k
        if following * z**k < _ADVANCE_WITHIN:
            break
        series.append(following)
    return a, series
