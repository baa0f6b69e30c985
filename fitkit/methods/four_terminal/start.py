"""Analytic values from the low-frequency expansion of the three-port, ``Y = G + jwC + w^2 H``."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fitkit.core.arrays import Complex, Mask, Real
from fitkit.methods.regression import regress
from fitkit.methods.three_port.configurations import in_series

G, D, S = range(3)
SERIES = ("Rg", "Rd", "Rs")


@dataclass(frozen=True, eq=False)
class Expansion:
    """Each coefficient is ``[port, port, point]``."""

    g: Real
    c: Real
    h: Real


def expand(y: Complex, omega: Real, band: Mask) -> Expansion:
    """Re Y and Im Y / w as straight lines in w^2. Noise in the second falls as 1 / w."""
    rows = np.moveaxis(y, (2, 3), (0, 1)).reshape(-1, len(omega))[:, band]
    w = omega[band]
    real, imaginary = regress(w**2, rows.real), regress(w**2, rows.imag / w, w**2)
    return Expansion(
        *(a.reshape(3, 3, -1) for a in (real.intercept, imaginary.intercept, real.slope))
    )


def analytic(y, omega, band, r):
    e = expand(in_series(y, -np.asarray(r)), omega, band)
    cgs, cgd, cgb = -e.c[G, S], -e.c[G, D], e.c[G].sum(axis=0)
    cs, cd = e.c[:, S].sum(axis=0), e.c[:, D].sum(axis=0)
    gm, gsd = e.g[D, G], e.g[D, D]
    gmb = e.g[S, S] - gm - gsd
    rsub = np.median(e.h.sum(axis=(0, 1)) / e.c.sum(axis=(0, 1)) ** 2)
    taum = (-e.c[D, G] - cgd + gmb * rsub * cgb / 2) / gm
    taum = np.where(taum > 0, taum, 1e-13)
    csd = -e.c[S, D] - gmb * rsub * cd
    cgd0 = 0.8 * cgd.min()
    cgs0 = min(cgd0, 0.8 * cgs.min())
    return dict(
        zip(SERIES, r),
        Cgs0=cgs0,
        Cgd0=cgd0,
        Cgb0=abs(cgb).min() / 2,
        Cgb=cgb - abs(cgb).min() / 2,
        Cgs=cgs - cgs0,
        Cgd=cgd - cgd0,
        Cjs=0.9 * cs,
        Cbs=0.1 * cs,
        Cjd=0.97 * cd,
        Cbd=0.03 * cd,
        Rdsb=rsub,
        Rsb=2 * rsub,
        Rdb=2 * rsub,
        tau=taum / 2,
        taum=taum,
        gm=gm,
        gmb=gmb,
        gsd=gsd,
        Csdx=csd + taum * gsd,
    )
