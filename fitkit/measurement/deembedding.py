"""Open and open-short de-embedding (Koolen, Geelen and Versleijen, IEEE BCTM 1991).

The pads are a shunt admittance, the open's Y. The leads behind them are a series impedance, the
short's Z once the pads are removed. Both are taken off the port currents and voltages, which
equals Y = ((Y_dut - Y_open)^-1 - (Y_short - Y_open)^-1)^-1 but holds for ideal dummies too.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from fitkit.core.arrays import Complex
from fitkit.core.errors import FitkitError, file_error
from fitkit.core.units import format_quantity
from fitkit.measurement.grid import align
from fitkit.measurement.network import invert, s_to_y
from fitkit.measurement.ports import permuted
from fitkit.measurement.sweep import Sweep
from fitkit.measurement.waves import excitations, scattering


def deembed(sweep: Sweep, open: Sweep | None = None, short: Sweep | None = None) -> Sweep:
    """The device without its pads (``open``), or without its pads and leads (both dummies)."""
    if open is None:
        if short is not None:
            raise FitkitError("a short dummy needs an open dummy too: give --open with --short")
        return sweep
    if sweep.deembedded:
        raise file_error(
            sweep.source,
            "is de-embedded already, by its comments or its output's name; "
            "leave the dummies out, or use the raw data",
        )
    given = [open] if short is None else [open, short]
    sweep, *dummies = align(sweep, *(_suited(dummy, sweep) for dummy in given))
    _check_roles(*dummies)
    with np.errstate(all="ignore"):
        pads = s_to_y(dummies[0].s)
        voltage, current = _behind_pads(sweep.s, pads)
        if short is not None:
            short_voltage, short_current = _behind_pads(dummies[1].s, pads)
            voltage -= short_voltage @ invert(short_current) @ current
        s = scattering(voltage, current)
    method = "open" if short is None else "open-short"
    note = f"{method} de-embedding with {' and '.join(dummy.source for dummy in dummies)}"
    return as_deembedded(sweep, s, dummies, note, "the dummies are singular").warn(
        *(warning for dummy in dummies for warning in dummy.warnings), *_name_warning(sweep)
    )


def as_deembedded(
    sweep: Sweep, s: Complex, dummies: Sequence[Sweep], note: str, if_not_finite: str
) -> Sweep:
    """The sweep with the S that is left of it, and a record of what was taken off."""
    if not (finite := np.isfinite(s).all(axis=(0, 2, 3))).all():
        at = format_quantity(float(sweep.f[finite.argmin()]), "Hz")
        raise file_error(sweep.source, f"cannot be de-embedded at {at}: {if_not_finite}")
    return replace(
        sweep,
        s=s,
        deembedded=True,
        files=tuple(dict.fromkeys(file for each in (sweep, *dummies) for file in each.files)),
        notes=(*sweep.notes, note),
    )


def _behind_pads(s: Complex, pads: Complex) -> tuple[Complex, Complex]:
    voltage, current = excitations(s)
    return voltage, current - pads @ voltage


def _suited(dummy: Sweep, sweep: Sweep) -> Sweep:
    """The dummy with the device's port order, and with one point or one for each of its points."""
    if dummy.ports != sweep.ports and dummy.ports and sweep.ports:
        cause = f"is a {dummy.ports}-port, but {sweep.source} is a {sweep.ports}-port"
        raise file_error(dummy.source, cause)
    if dummy.deembedded:
        raise file_error(dummy.source, "is de-embedded itself; a dummy must be raw data")
    if dummy.terminals and set(dummy.terminals) == set(sweep.terminals):
        dummy = permuted(dummy, sweep.terminals)
    if len(dummy) == 1:
        return dummy
    swept = [name for name, values in dummy.bias.items() if np.ptp(values)]
    if swept and set(swept) <= set(sweep.bias):
        index = {bias: k for k, bias in enumerate(_rounded(dummy, swept))}
        if set(wanted := _rounded(sweep, swept)) <= index.keys():
            return dummy.take([index[bias] for bias in wanted])
    mean = dummy.s.mean(axis=0, keepdims=True)
    spread = np.abs(dummy.s - mean).max(initial=0)
    if spread > 0.05:
        cause = f"has {len(dummy)} points that differ by {spread:.2g} in S, so it is not one dummy"
        raise file_error(dummy.source, cause)
    return replace(dummy, s=mean, bias={}, dc={}).warn(
        f"{dummy.source}: its {len(dummy)} points, within {spread:.2g} in S, were averaged"
    )


def _rounded(sweep: Sweep, names: list[str]) -> list[tuple[str, ...]]:
    return [tuple(f"{sweep.bias[n][k] + 0.0:.6g}" for n in names) for k in range(len(sweep))]


def _check_roles(open: Sweep, short: Sweep | None = None) -> None:
    """At the lowest frequency an open reflects near +1 and a short near -1."""

    def reflection(dummy: Sweep) -> float:
        return float(np.diagonal(dummy.s[0, 0]).real.mean())

    if short is not None and np.allclose(open.s[0], short.s[0], rtol=0, atol=1e-9):
        raise file_error(short.source, "holds the same data as the open dummy")
    swapped = short is not None and reflection(short) > 0 > reflection(open)
    # Long leads turn the phase, so the signs say nothing in a band that starts high.
    if open.f[0] < 20e9 and (swapped or reflection(open) < -0.8):
        hint = "are --open and --short swapped?" if swapped else "is it the right file?"
        raise file_error(open.source, f"is given as the open but looks like a short; {hint}")
    if open.f[0] < 20e9 and short is not None and reflection(short) > 0.8:
        raise file_error(short.source, "is given as the short but looks like an open")


def _name_warning(sweep: Sweep) -> list[str]:
    name = Path(sweep.source).name
    if not re.search("(?i)de[-_]?emb", name) or re.search("(?i)raw|(?:no|not|un)[-_]?de", name):
        return []
    return [f"{sweep.source}: its name suggests that it was de-embedded before; check that"]
