"""What an engine does: circuit and values in, S out."""

from __future__ import annotations

from typing import Protocol

from fitkit.core.arrays import Complex, Real


class Engine(Protocol):
    def response(self, values: Real, f: Real, bias: Real, wrt: tuple[int, ...] = ()) -> Complex:
        """S and its derivatives, as ``[point, 1 + derivative, frequency, port, port]``.

        Each argument has a row per point: the circuit's parameters, the frequencies, and the DC
        voltages of gate, drain, source and body. ``wrt`` are the parameters to differentiate by.
        A point that cannot be solved is NaN.
        """

    def noise(self, values: Real, f: Real, bias: Real) -> Complex:
        """Chain correlation matrices, ``[point, frequency, 2, 2]``, in units of 4 k T0.

        They are those of the first two ports, with any others grounded.
        """
