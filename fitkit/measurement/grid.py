"""Putting sweeps on one frequency grid."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fitkit.core.arrays import Complex, Index, Real
from fitkit.core.errors import file_error
from fitkit.core.units import format_quantity
from fitkit.measurement.sweep import Sweep, describe_band, describe_some

ROUNDING = 1e-4  # relative: what five significant digits can lose, twice


def match_frequencies(f: Real, other: Real) -> Index:
    """For each of ``f``, the index of the same frequency in ``other`` or -1, allowing rounding."""
    right = np.searchsorted(other, f).clip(max=len(other) - 1)
    left = (right - 1).clip(min=0)
    nearest = np.where(np.abs(other[left] - f) <= np.abs(other[right] - f), left, right)
    tolerance = np.minimum(ROUNDING * f, np.minimum(_spacing(f), _spacing(other)[nearest]) / 4)
    return np.where(np.abs(other[nearest] - f) <= tolerance, nearest, -1)


def _spacing(f: Real) -> Real:
    steps = np.diff(f, prepend=-np.inf, append=np.inf)
    return np.minimum(steps[:-1], steps[1:])


def describe_grid(sweep: Sweep) -> str:
    count = f"{len(sweep.f)} frequencies" if len(sweep.f) > 1 else "one frequency"
    return f"{count}, {describe_band(sweep.f)}"


def align(*sweeps: Sweep, interpolate: bool = True) -> tuple[Sweep, ...]:
    """The sweeps at those frequencies of the first that all of them cover.

    The first keeps its measured values and gets every warning. The others are interpolated where
    they lack a frequency inside their band, or, without ``interpolate``, only shared frequencies
    are kept. Nothing is extrapolated.
    """
    for sweep in sweeps:
        if not len(sweep.f):
            raise file_error(sweep.source, f"holds {sweep.content}, but S-parameters are needed")
    first, *others = sweeps
    matches = [match_frequencies(first.f, other.f) for other in others]
    keep = np.ones(len(first.f), bool)
    narrower, wider = [], []
    for other, match in zip(others, matches, strict=True):
        covered = match >= 0
        if interpolate:
            covered |= (first.f > other.f[0]) & (first.f < other.f[-1])
        keep &= covered
        if not keep.any():
            rest = " that the other files cover" if covered.any() else ""
            raise file_error(
                other.source,
                f"({describe_grid(other)}) has none of the frequencies of {first.source} "
                f"({describe_grid(first)}){rest}",
            )
        if not covered.all():
            narrower.append(f"{other.source} ({describe_grid(other)})")
        elif not interpolate and len(other.f) > len(first.f):
            wider.append(f"{other.source} ({describe_grid(other)})")
    if not keep.all():
        first = replace(first, f=first.f[keep], s=first.s[:, keep])
    if narrower or wider:
        first = first.warn(
            f"{first.source} ({describe_grid(sweeps[0])}) and {describe_some(narrower + wider, 3)} "
            f"differ in frequency; only what they share is used: {describe_grid(first)}"
        )
    aligned = []
    for other, match in zip(others, matches, strict=True):
        s, missing = other.s[:, match[keep]], match[keep] < 0
        if missing.any():
            first = first.warn(_interpolation_warning(other, first, first.f[missing]))
            s[:, missing] = _interpolated(other, first.f[missing])
        aligned.append(replace(other, f=first.f, s=s))
    return first, *aligned


def _interpolated(sweep: Sweep, f: Real) -> np.ndarray:
    """Makima's cubic follows a curve closely and, unlike a spline, does not ring on noise."""
    from scipy.interpolate import Akima1DInterpolator

    def part(values: Real) -> Real:
        if len(sweep.f) == 2:
            share = ((f - sweep.f[0]) / np.ptp(sweep.f))[:, None, None]
            return values[:, :1] * (1 - share) + values[:, 1:] * share
        return Akima1DInterpolator(sweep.f, values, axis=1, method="makima")(f)

    return part(sweep.s.real) + 1j * part(sweep.s.imag)


def noise_in_band(sweep: Sweep, purpose: str) -> Sweep:
    """The sweep without the noise that cannot be ``purpose``, as S does not reach it."""
    if not (noise := sweep.noise):
        return sweep
    inside = (noise.f > sweep.f[0]) & (noise.f < sweep.f[-1])
    inside |= match_frequencies(noise.f, sweep.f) >= 0
    if inside.all():
        return sweep
    lost = describe_some([format_quantity(float(f), "Hz") for f in noise.f[~inside]])
    return replace(sweep, noise=noise.at(inside)).warn(
        f"{sweep.source}: its noise at {lost} is left out: outside the band of S "
        f"({describe_band(sweep.f)}) it cannot be {purpose}"
    )


def resampled(f: Real, values: Complex, onto: Real) -> Complex:
    """``[point, frequency, ...]`` at the frequencies of noise.

    This is a cubic spline: noise rests on small losses, for which Makima's cubic is too coarse.
    """
    match = match_frequencies(onto, f)
    found = values[:, match]
    if (between := match < 0).any():
        from scipy.interpolate import CubicSpline

        good = np.isfinite(values).all(axis=(0, 2, 3))
        found[:, between] = (
            CubicSpline(f[good], values[:, good], axis=1, extrapolate=False)(onto[between])
            if good.sum() > 1
            else np.nan
        )
    return found


def _interpolation_warning(sweep: Sweep, onto: Sweep, f: Real) -> str:
    widest = np.diff(sweep.f)[np.searchsorted(sweep.f, f) - 1].max()
    return (
        f"{sweep.source} was interpolated at {len(f)} of the {len(onto.f)} frequencies of "
        f"{onto.source}, across gaps of up to {format_quantity(float(widest), 'Hz')}"
    )
