"""Pad and cascaded-lead de-embedding (Mahalingam, thesis, NUS 2005, eqs. 3.3-3.8).

The pads are a shunt admittance, the open's Y. Behind them each lead is a whole two-port, measured
as a thru between pads, so it may be long enough to be distributed.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fitkit.core.arrays import Complex
from fitkit.core.errors import file_error
from fitkit.measurement.conversions import excitations, invert
from fitkit.measurement.deembedding import as_deembedded, deembed
from fitkit.measurement.deembedding.dummies import LEAST_TRANSMISSION
from fitkit.measurement.deembedding.fixture import Part
from fitkit.measurement.deembedding.methods import METHODS
from fitkit.measurement.deembedding.noise import with_bare_noise
from fitkit.measurement.deembedding.removal import removed
from fitkit.measurement.grid import align
from fitkit.measurement.sweep import TERMINALS, Sweep


def deembed_leads(
    sweep: Sweep,
    open: Sweep | None,
    leads: Mapping[str, Sweep],
    lead_open: Sweep | None = None,
    kelvin: float | None = None,
) -> Sweep:
    """The device without its pads and its leads.

    ``leads`` holds a thru for each terminal, with the pad's end on port 1. ``lead_open`` is the
    thrus' own pad dummy, where it is not ``open``.
    """
    if sweep.deembedded and open is None:
        raise file_error(
            sweep.source, "is de-embedded already; leave the leads out, or use the raw data"
        )
    terminals = sweep.terminals or TERMINALS[: sweep.ports]
    if missing := [terminal for terminal in terminals if terminal not in leads]:
        cause = "give one lead for all terminals, or one each in the order g,d,s,b"
        raise file_error(sweep.source, f"has no lead for {','.join(missing)}; {cause}")
    bare = [bare_lead(leads[terminal], lead_open or open) for terminal in terminals]
    sweep, *bare = align(deembed(sweep, open, kelvin=kelvin), *bare)  # eq. 3.4
    chain = np.stack([lead.s[0] for lead in bare], axis=1)
    # Eq. 3.7 in S, which serves any number of ports and a device that passes nothing.
    (s11, s12), (s21, s22) = np.moveaxis(chain, (-2, -1), (0, 1))
    one = np.eye(sweep.ports)
    with np.errstate(all="ignore"):
        inner = (sweep.s - s11[..., None] * one) / (s12[..., None] * s21[:, None])
        s = inner @ invert(one + s22[..., None] * inner)
        if sweep.noise:
            sweep = with_bare_noise(sweep, [_as_part(chain)], kelvin)
    names = ", ".join(f"{t}: {lead.source}" for t, lead in zip(terminals, bare, strict=True))
    note = f"cascaded-lead de-embedding with {names}"
    return as_deembedded(sweep, s, bare, note, "a lead passes nothing").warn(
        *dict.fromkeys(warning for lead in bare for warning in lead.warnings)
    )


def _as_part(leads: Complex) -> Part:
    """From S of each port's lead, ``[frequency, port, 2, 2]``."""
    voltage, current = excitations(leads)
    outside = np.stack([voltage[..., 0, :], current[..., 0, :]], axis=-2)
    inside = np.stack([voltage[..., 1, :], -current[..., 1, :]], axis=-2)
    count, ports = leads.shape[:2]
    matrix = np.einsum("fpij,pq->fipjq", inside @ invert(outside), np.eye(ports))
    return Part("general", matrix.reshape(1, count, 2 * ports, 2 * ports))


def bare_lead(thru: Sweep, open: Sweep | None) -> Sweep:
    """A lead without the pads that it was measured between (eq. 3.6)."""
    if thru.ports != 2 or len(thru) != 1:
        raise file_error(
            thru.source,
            f"is a {thru.ports}-port at {len(thru)} points, but a lead is one two-port measurement",
        )
    if (transmission := abs(thru.s[0, 0, 1, 0])) < LEAST_TRANSMISSION:
        raise file_error(
            thru.source, f"is given as a lead but is no thru: |S21| is {transmission:.2g}"
        )
    if thru.deembedded or open is None:
        return thru
    if open.ports != 2:
        cause = f"is a {open.ports}-port; give the two-port pad dummy of the leads with --lead-open"
        raise file_error(open.source, cause)
    return removed(replace(thru, terminals=(), noise=None), METHODS["open"], {"open": open})
