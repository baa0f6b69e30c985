"""Whether a dummy suits the device, and is what it is given as."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fitkit.core.errors import file_error
from fitkit.measurement.ports import permuted
from fitkit.measurement.sweep import Sweep

LEAST_TRANSMISSION = 0.3  # |S21| of a thru at the lowest frequency; an open's is far below
SAME_DUMMY = 0.05  # in S: what probe placement leaves between repeats of one measurement
LOW_FREQUENCY = 20e9  # Hz: above this, long leads may turn a reflection to the other side
CLEAR_REFLECTION = 0.8  # a real part beyond this is plainly an open's, or with minus a short's


def suited(dummy: Sweep, sweep: Sweep) -> Sweep:
    """The dummy with the device's port order, and with one point or one for each of its points."""
    if dummy.ports != sweep.ports and dummy.ports and sweep.ports:
        cause = f"is a {dummy.ports}-port, but {sweep.source} is a {sweep.ports}-port"
        raise file_error(dummy.source, cause)
    if dummy.deembedded:
        raise file_error(dummy.source, "is de-embedded itself; a dummy must be raw data")
    dummy = replace(dummy, noise=None)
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
    if spread > SAME_DUMMY:
        cause = f"has {len(dummy)} points that differ by {spread:.2g} in S, so it is not one dummy"
        raise file_error(dummy.source, cause)
    return replace(dummy, s=mean, bias={}, dc={}).warn(
        f"{dummy.source}: its {len(dummy)} points, within {spread:.2g} in S, were averaged"
    )


def _rounded(sweep: Sweep, names: list[str]) -> list[tuple[str, ...]]:
    return [tuple(f"{sweep.bias[n][k] + 0.0:.6g}" for n in names) for k in range(len(sweep))]


def check_roles(dummies: Mapping[str, Sweep]) -> None:
    if "open" in dummies:
        _check_reflections("open", dummies["open"], dummies.get("short"))
    if "pad" in dummies:
        _check_reflections("pad", dummies["pad"], dummies.get("short"))
    for role, dummy in dummies.items():
        if role == "thru" and dummy.ports != 2:
            cause = f"is a {dummy.ports}-port, but a thru joins two ports; use --open or --lead"
            raise file_error(dummy.source, cause)
        passed = abs(dummy.s[0, 0, 1, 0]) if dummy.ports == 2 else 0.0
        if role == "thru" and passed < LEAST_TRANSMISSION:
            cause = f"is given as the thru but is no thru: |S21| is {passed:.2g}"
            raise file_error(dummy.source, cause)
        if role != "thru" and passed > 1 - LEAST_TRANSMISSION:
            cause = f"is given as the {role} but is more like a thru: |S21| is {passed:.2g}"
            raise file_error(dummy.source, cause)


def _check_reflections(role: str, open: Sweep, short: Sweep | None) -> None:
    """At the lowest frequency an open reflects near +1 and a short near -1."""

    def reflection(dummy: Sweep) -> float:
        return float(np.diagonal(dummy.s[0, 0]).real.mean())

    if short is not None and np.allclose(open.s[0], short.s[0], rtol=0, atol=1e-9):
        raise file_error(short.source, f"holds the same data as the {role} dummy")
    swapped = short is not None and reflection(short) > 0 > reflection(open)
    if open.f[0] < LOW_FREQUENCY and (swapped or reflection(open) < -CLEAR_REFLECTION):
        hint = f"are --{role} and --short swapped?" if swapped else "is it the right file?"
        raise file_error(open.source, f"is given as the {role} but looks like a short; {hint}")
    if open.f[0] < LOW_FREQUENCY and short is not None and reflection(short) > CLEAR_REFLECTION:
        raise file_error(short.source, "is given as the short but looks like an open")
