"""A channel that is long for the band: an RC line, whose resistance grows towards the drain.

The theory is the charge-sheet model's (Tsividis, Operation and Modeling of the MOS Transistor).
Let x run from 0 at the source to 1 at the drain. The channel sees the gate and the body in the
shares 1 - kb and kb, so the voltage that sets its charge is w = (1 - kb) vg + kb vb - v(x). Its
conductance goes from that at the source to that at the drain:

    g(x)^2 = (1 - x) gs^2 + x gds^2         gs = gm / (1 - kb) + gds

With u = g w, the current is -du/dx, and the channel's capacitance Cch is charged by its slope:

    d2u/dx2 = jw Cch u / g(x)

That equation is written as a ladder of a few sections, on nodes of its own whose voltages are
u / G, with G a scale near gs. The circuit's lumped elements already give the conductances and the
capacitances at low frequency. So the ladder adds to the source and the drain only what its currents
have beyond those two terms, and gm, gds, Cgs and Cgd keep their meaning.

A real channel's profile differs from the theory's, by velocity saturation and moderate inversion.
Rs would pay for that, so the drain's part has a factor of its own, kd, which is near one.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from fitkit.circuit import (
    Circuit,
    Element,
    Option,
    Parameter,
    capacitor,
    conductance,
    transcapacitance,
    transconductance,
)
from fitkit.circuit.description import GROUND
from fitkit.circuit.thermal_noise import NOISELESS

DISTRIBUTED_CHANNEL = "distributed-channel"
# The ladder's nodes. They are closer at the ends, as a fast signal reaches only those.
_PLACES = (0.0, 0.09, 0.27, 0.5, 0.73, 0.91, 1.0)
_NO_CHANNEL = 1e-18  # S squared: keeps the time constants finite where nothing conducts


def with_distributed_channel(circuit: Circuit, body: str, needs: str, gds: str = "gds") -> Circuit:
    """``body`` is the inner body's node, and ``gds`` an expression for the output conductance.

    That must stay finite, so a resistance gets ten milliohms more.
    """
    return circuit.extended(
        Option(DISTRIBUTED_CHANNEL, needs=needs, odds=0.1, tried="always"),
        (
            Parameter("Cch", "F", 60e-15, "the part of the capacitances that is the channel's"),
            Parameter("kb", "", 0.15, "the body's share of Cch", shared=True),
            Parameter("kd", "", 1.0, "the lag at the drain, over the theory's", shared=True),
        ),
        tuple(replace(e, temperature=NOISELESS) for e in _Ladder(body, gds).elements()),
    )


class _Ladder:
    """The elements' values are expressions. Those of the two ends are keyed by "s" and "d"."""

    def __init__(self, body: str, gds: str) -> None:
        self._gates = {"g": ("gi", "(1-kb)"), "b": (body, "kb")}
        self._at_end = {"s": f"(gm/(1-kb)+{gds})", "d": f"({gds})"}
        self._scale = self._conductance(0.5)

    def elements(self) -> Iterator[Element]:
        yield from self._sections()
        for end in "sd":
            yield from self._drive(end)
            yield from self._excess_current(end)

    def _conductance(self, x: float) -> str:
        gs, gd = self._at_end.values()
        return f"sqrt({1 - x:.4g}*{gs}*{gs}+{x:.4g}*{gd}*{gd}+{_NO_CHANNEL})"

    def _time_constant(self, k: int) -> str:
        length = (_PLACES[k + 1] - _PLACES[k - 1]) / 2
        return f"{length:.4g}*Cch/{self._conductance(_PLACES[k])}"

    def _sections(self) -> Iterator[Element]:
        """The two outer ones end on ground, so as not to load the nodes that drive them."""
        last = len(_PLACES) - 1
        nodes = [GROUND, *(f"ch{k}" for k in range(1, last)), GROUND]
        for k, ((a, b), (left, right)) in enumerate(
            zip(pairwise(nodes), pairwise(_PLACES), strict=True)
        ):
            yield conductance(f"1/{right - left:.4g}", a, b, name=f"ch_section{k}")
        for k in range(1, last):
            yield capacitor(self._time_constant(k), nodes[k], GROUND, name=f"ch_charge{k}")

    def _first_node(self, end: str) -> tuple[str, str]:
        """The node next to that end, and the conductance of the section between them."""
        k, length = (1, _PLACES[1]) if end == "s" else (len(_PLACES) - 2, 1 - _PLACES[-2])
        return f"ch{k}", f"1/{length:.4g}"

    def _drive(self, end: str) -> Iterator[Element]:
        """u / G at that end, as currents into one siemens; it then drives the first section."""
        node, (first, section) = f"ch_{end}", self._first_node(end)
        yield conductance("1", node, GROUND, name=f"{node}_load")
        for name, (gate, share) in self._gates.items():
            gain = f"{share}*{self._at_end[end]}/{self._scale}"
            yield transconductance(gain, (GROUND, node), (gate, f"{end}i"), name=f"{node}_{name}")
        yield transconductance(section, (GROUND, first), (node, GROUND), name=f"{node}_drive")

    def _excess_current(self, end: str) -> Iterator[Element]:
        """What leaves the line at that end, less its DC and its quasi-static parts."""
        node, (first, section) = f"ch_i{end}", self._first_node(end)
        into, own, far = (GROUND, node), f"ch_{end}", "ch_d" if end == "s" else "ch_s"
        yield conductance("1", node, GROUND, name=f"{node}_load")
        yield transconductance(section, into, (own, first), name=f"{node}_line")
        yield transconductance("1", into, (far, own), name=f"{node}_dc")
        for other in "sd":
            charge = "+".join(
                f"{_share(end, x) * _share(other, x):.6g}*({self._time_constant(k)})"
                for k, x in enumerate(_PLACES[1:-1], 1)
            )
            control = (GROUND, f"ch_{other}")
            yield transcapacitance(charge, into, control, name=f"{node}_static_{other}")
        for name, (gate, share) in self._gates.items():
            gain, current = f"{share}*{self._scale}" + "*kd" * (end == "d"), (gate, f"{end}i")
            yield transconductance(gain, current, (node, GROUND), name=f"{node}_{name}")


def _share(end: str, x: float) -> float:
    """Of the charge at x, the part that this end supplies (Ward and Dutton)."""
    return 1 - x if end == "s" else x
