"""De-embedding a sweep: its dummies are checked, put on its grid, and taken off by a method."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from fitkit.core.arrays import Complex
from fitkit.core.errors import file_error
from fitkit.core.units import format_quantity
from fitkit.measurement.checks import unmeasured
from fitkit.measurement.deembedding.dummies import check_roles, suited
from fitkit.measurement.deembedding.methods import Method, method_for
from fitkit.measurement.deembedding.noise import with_bare_noise
from fitkit.measurement.grid import align
from fitkit.measurement.sweep import Sweep

_SYMMETRY = 0.05  # in S: what probe placement and calibration leave between mirror images


def deembed(
    sweep: Sweep,
    open: Sweep | None = None,
    short: Sweep | None = None,
    thru: Sweep | None = None,
    pad: Sweep | None = None,
    method: str | None = None,
    kelvin: float | None = None,
) -> Sweep:
    """The device without its fixture, by the named method or the usual one for the dummies.

    ``kelvin`` is the temperature of the fixture, whose thermal noise is taken off too. By default
    it is the temperature that the sweep states, or else 290 K.
    """
    roles = {"open": open, "short": short, "thru": thru, "pad": pad}
    given = {role: dummy for role, dummy in roles.items() if dummy is not None}
    if (chosen := method_for(given, method)) is None:
        return sweep
    if sweep.deembedded:
        raise file_error(
            sweep.source,
            "is de-embedded already, by its comments or its output's name; "
            "leave the dummies out, or use the raw data",
        )
    if reason := unmeasured(sweep):
        raise file_error(sweep.source, f"cannot be de-embedded: {reason}")
    return removed(sweep, chosen, given, kelvin)


def removed(
    sweep: Sweep, chosen: Method, given: Mapping[str, Sweep], kelvin: float | None = None
) -> Sweep:
    """The same for any network, such as an ideal lead, whose entries may well be zero."""
    sweep, *dummies = align(sweep, *(suited(given[role], sweep) for role in chosen.dummies))
    check_roles(dict(zip(chosen.dummies, dummies, strict=True)))
    with np.errstate(all="ignore"):
        s = chosen.remove(sweep.s, *(dummy.s for dummy in dummies))
        if sweep.noise:
            sweep = with_bare_noise(sweep, chosen.fixture(*(d.s for d in dummies)), kelvin)
    note = f"{chosen.name} de-embedding with {' and '.join(dummy.source for dummy in dummies)}"
    return as_deembedded(sweep, s, dummies, note, "the dummies are singular").warn(
        *(warning for dummy in dummies for warning in dummy.warnings),
        *_name_warning(sweep),
        *_symmetry_warning(sweep, chosen),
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


def _name_warning(sweep: Sweep) -> list[str]:
    name = Path(sweep.source).name
    if not re.search("(?i)de[-_]?emb", name) or re.search("(?i)raw|(?:no|not|un)[-_]?de", name):
        return []
    return [f"{sweep.source}: its name suggests that it was de-embedded before; check that"]


def _symmetry_warning(sweep: Sweep, method: Method) -> list[str]:
    if not method.symmetric_device:
        return []
    apart = float(np.abs(sweep.s - sweep.s[..., ::-1, ::-1]).max())
    return [
        f"{sweep.source}: {method.name} averages a device with its mirror image, so it suits only "
        f"symmetric ones, such as lines. This one differs from its image by {apart:.2g} in S, so "
        "the result is not the device; use thru-pi or thru-tee"
    ] * (apart > _SYMMETRY)
