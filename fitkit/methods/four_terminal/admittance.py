"""The three-port admittances of any data that the model takes, and their low-frequency form."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fitkit.core.arrays import Complex, Mask, Real
from fitkit.measurement.conversions import in_series, s_to_y
from fitkit.methods.regression import regress

G, D, S = range(3)
VIEWS = ((G, D), (S, D))  # common source, then common gate
ENTRIES = {f"Y{a}{b}": (i, j) for i, a in enumerate("gds") for j, b in enumerate("gds")}


def side_by_side(common_source: Complex, common_gate: Complex) -> Complex:
    """Two two-ports as the block-diagonal S of ``VIEWS``."""
    s = np.full((*common_source.shape[:2], 4, 4), np.nan, complex)
    s[..., :2, :2], s[..., 2:, 2:] = common_source, common_gate
    return s


def three_port(s: Complex, viewed: bool) -> Complex:
    """Y of gate, drain and source against the body. ``VIEWS`` leave Ygs and Ysg NaN."""
    if not viewed:
        return s_to_y(s)[..., :3, :3]
    y = np.full((*s.shape[:2], 3, 3), np.nan, complex)
    y[..., 1:, 1:] = s_to_y(s[..., 2:, 2:])[..., ::-1, ::-1]
    y[..., :2, :2] = s_to_y(s[..., :2, :2])
    return y


def completed(y: Complex) -> Complex:
    """Y with Ygs and Ysg, where they were not measured, as if the gate did not reach the body."""
    guess = y.copy()
    guess[..., G, S], guess[..., S, G] = -y[..., G, G] - y[..., G, D], -y[..., G, G] - y[..., D, G]
    return np.where(np.isnan(y), guess, y)


def inside_series(y: Complex, omega: Real, v: Mapping[str, Real]) -> Complex:
    """Y inside the series resistances, and inside the pads and leads where ``v`` has them."""
    jw = 1j * omega[:, None]

    def each(pattern: str) -> Real:
        return np.column_stack([v.get(pattern.format(t), np.zeros(len(y))) for t in "gds"])[:, None]

    y = y - (jw * each("C{}p"))[..., None] * np.eye(3)
    return in_series(y, -each("R{}") - jw * each("L{}"))


@dataclass(frozen=True, eq=False)
class Expansion:
    """``Y = g + jw c + w^2 h``. Each coefficient is ``[port, port, point]``."""

    g: Real
    c: Real
    h: Real


def expand(y: Complex, omega: Real, band: Mask) -> Expansion:
    """Re Y and Im Y / w as straight lines in w^2. The noise of the second falls as 1 / w."""
    w = omega[band]
    rows = np.moveaxis(y[:, band], (2, 3), (0, 1)).reshape(-1, len(w))
    real, imaginary = regress(w**2, rows.real), regress(w**2, rows.imag / w, w**2)
    found = real.intercept, imaginary.intercept, real.slope
    return Expansion(*(each.reshape(*y.shape[2:], -1) for each in found))
