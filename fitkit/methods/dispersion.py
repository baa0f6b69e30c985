"""Low-frequency dispersion: traps, self-heating, impact ionisation or a floating body.

Each follows the signal only up to a corner frequency. With one time constant for both,

    gm(w) = gm + gml / (1 + jw taul)        gds(w) = gds + gdl / (1 + jw taul)

so ``gm`` and ``gds`` are the values above the corner.
"""

from __future__ import annotations

from fitkit.circuit import Circuit, Option, Parameter, conductance, transconductance


def with_dispersion(circuit: Circuit) -> Circuit:
    gm = next(element for element in circuit.elements if element.name == "gm")
    drain, source, gate, reference = gm.nodes
    return circuit.extended(
        Option("dispersion", odds=0.1, tried="always"),
        (
            Parameter("gml", "S", 2e-3, "extra transconductance at low frequency", signed=True),
            Parameter("gdl", "S", 1e-3, "extra output conductance at low frequency", signed=True),
            Parameter("taul", "s", 100e-12, "time constant of gml and gdl", shared=True),
        ),
        (
            transconductance("gml", (drain, source), (gate, reference), lag="taul"),
            conductance("gdl", drain, source, lag="taul"),
        ),
    )
