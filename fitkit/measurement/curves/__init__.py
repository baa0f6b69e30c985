"""DC and C-V curves, each with the conditions that it was measured under.

``header`` reads what a file states beside its numbers, ``splitting`` cuts the numbers into curves,
``wiring`` says how a capacitance meter was connected, ``screening`` marks the readings that are the
instrument's and not the device's, ``devices`` tells devices apart, and ``errors`` compares.
"""

from fitkit.measurement.curves.curve import Comparison, Curve, LeftOut

__all__ = ["Comparison", "Curve", "LeftOut"]
