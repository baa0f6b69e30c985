"""The transistor: its doping, mobility and mesh. Lengths are in centimetres.

x runs along the channel from its middle, and y down from the silicon's surface. The body's contact
is the whole underside. The values are typical of a 0.18 µm process, and taken from none.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fitkit.core.arrays import Real

MICRON = 1e-4
CHARGE = 1.602176634e-19  # C
WIDTH = 100 * MICRON
OXIDE = 0.004 * MICRON
GATE_RESISTANCE = 5.0  # ohm: it lies along the width, so it is a resistor outside the 2-D device
_DIFFUSION, _SPACER = 0.4 * MICRON, 0.12 * MICRON  # from the gate's edge: to the end, the contact
_DEPTH = 2 * MICRON
_JUNCTION_DEPTH = 0.09 * MICRON  # about; the profiles below decide it
_SUBSTRATE, _CHANNEL, _DONORS = 6e16, 7e17, 1e20  # per cubic centimetre


@dataclass(frozen=True)
class Structure:
    name: str
    length: float  # of the gate
    top_frequency: float  # Hz: the band ends below the channel's own cut-off

    @property
    def half_span(self) -> float:
        return self.length / 2 + _DIFFUSION

    @property
    def contact_edge(self) -> float:
        return self.length / 2 + _SPACER

    def columns(self) -> Real:
        """The mesh lines in x, closest at the junctions under the gate's edges."""
        edge = self.length / 2
        inner = edge - _graded(edge, 0.004 * MICRON, 1.2)[::-1]
        spacer = edge + _graded(_SPACER, 0.015 * MICRON, 2.0)[1:]
        half = np.concatenate([inner, spacer, [edge + 2 * _SPACER, self.half_span]])
        return np.concatenate([-half[:0:-1], half])

    def substrate_resistance(self) -> float:
        """Of the slab between the junctions' depth and the body's contact, in ohms."""
        y = np.linspace(_JUNCTION_DEPTH, _DEPTH, 2000)
        conductivity = CHARGE * acceptors(y) * hole_mobility(acceptors(y))
        return float(np.trapezoid(1 / conductivity, y) / (2 * self.half_span * WIDTH))

    def diffusion_resistance(self) -> float:
        """Of the sheet between a contact and the gate's edge, in ohms. Its tip adds a little."""
        y = np.linspace(0, _JUNCTION_DEPTH, 200)
        donors = self.donors(np.array(self.contact_edge), y)
        sheet = np.trapezoid(CHARGE * donors * electron_mobility(donors), y)
        return float(_SPACER / (WIDTH * sheet))

    def donors(self, x: Real, y: Real) -> Real:
        """Source and drain: Gaussian in depth, and sideways under the gate."""
        under = np.maximum(self.length / 2 - np.abs(x), 0)
        return _DONORS * np.exp(-((y / (0.035 * MICRON)) ** 2) - (under / (0.012 * MICRON)) ** 2)


STRUCTURES = (Structure("short", 0.18 * MICRON, 20e9), Structure("long", 1.0 * MICRON, 2e9))


def rows() -> Real:
    """The mesh lines in y: fine in the inversion layer, even through the junctions, then coarse."""
    surface = _graded(0.03 * MICRON, 0.0004 * MICRON, 1.6)
    junction = surface[-1] + _graded(0.27 * MICRON, 0.008 * MICRON, 1.12)[1:]
    below = junction[-1] + _graded(_DEPTH - junction[-1], 0.08 * MICRON, 2.4)[1:]
    return np.concatenate([[-OXIDE], surface, junction, below])


def acceptors(y: Real) -> Real:
    """The substrate, and the implant that sets the threshold and stops punch-through."""
    return _SUBSTRATE + _CHANNEL * np.exp(-((y / (0.13 * MICRON)) ** 2))


def electron_mobility(impurities: Real) -> Real:
    """In cm²/Vs. It falls with doping, from a value that stands for the surface's."""
    return 60 + 400 / (1 + (impurities / 1e18) ** 0.7)


def hole_mobility(impurities: Real) -> Real:
    return 50 + 420 / (1 + (impurities / 2e17) ** 0.7)


def _graded(span: float, first: float, growth: float) -> Real:
    """From 0 to ``span``, in steps that start at no more than ``first`` and grow."""
    count = int(np.ceil(np.log1p(span / first * (growth - 1)) / np.log(growth)))
    edges = growth ** np.arange(count + 1) - 1
    return span * edges / edges[-1]
