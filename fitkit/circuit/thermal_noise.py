"""Which elements have thermal noise.

Any real resistance has (Nyquist, 1928), however the circuit gives it: as a resistor, a conductance,
a lagging conductance, which is a resistor and an inductor in series, or a lagging capacitance,
which is a resistor and a capacitor. A negative one has none, and nor has a controlled source.
"""

from __future__ import annotations

from fitkit.circuit.description import Element

SIMULATOR_KELVIN = 300.15  # SPICE's default, 27 °C
NOISELESS = "0"  # as an element's temperature


def is_two_terminal(element: Element) -> bool:
    """Whether a controlled element's control is its own voltage, which makes it an admittance."""
    return element.nodes[:2] == element.nodes[2:] and not element.delay


def is_lossy(element: Element) -> bool:
    if element.temperature == NOISELESS:
        return False
    if element.kind in "GQ":
        return is_two_terminal(element) and bool(element.kind == "G" or element.lag)
    return element.kind == "R"
