"""The noise of a subcircuit from ngspice's ``.noise``; its ``sp`` analysis gives wrong values.

Between noiseless 50 ohm loads, the port voltages are the noise waves c1 and c2. ``.noise`` gives
only powers, so their correlation comes from two more outputs: c1 - c2, and c1 - j w tau c2. With S,
that is the chain correlation matrix (Wedge and Rutledge, IEEE Trans. Microwave Theory Tech. 40,
1992).
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from fitkit.core.arrays import Z0, Complex
from fitkit.core.tasks import Arrays
from fitkit.core.units import BOLTZMANN
from fitkit.engines.ngspice.bench import Bench, Device
from fitkit.engines.ngspice.session import SimulationError
from fitkit.engines.views import through_views
from fitkit.measurement.noise.parameters import T0

_OUTPUTS = ("fitkit_0", "fitkit_1", "fitkit_0,fitkit_1", "fitkit_0,fitkit_turned")


class NoiseBench(Bench):
    """The first two pins are the ports; any others are grounded at their DC voltage."""

    def measure_each(self, devices: Sequence[Device]) -> Arrays:
        """What ``measure`` gives, as the arrays chain, noise_s and noise_fault."""
        columns = map(np.array, zip(*map(self.measure, devices), strict=True))
        return dict(zip(("chain", "noise_s", "noise_fault"), columns, strict=True))

    def measure(self, device: Device) -> tuple[Complex, Complex, str]:
        """The chain correlation matrices and the two-port's S; or NaN, and what went wrong."""
        try:
            s = through_views(self.run([device])[0][:, None], ((0, 1),))[0, 0]
            waves = self._converged(partial(self._waves, device))[0][self._where]
        except SimulationError as error:
            nothing = np.full((len(self._where), 2, 2), np.nan, complex)
            return nothing, nothing, f"The noise analysis failed. {error}"
        with np.errstate(all="ignore"):
            one, through = np.ones(len(s)), 1 / s[:, 1, 0]
            voltage = np.stack([-one, (1 + s[:, 0, 0]) * through], axis=1)
            current = np.stack([one, (1 - s[:, 0, 0]) * through], axis=1) / Z0
            to_input = np.stack([voltage, current], axis=1)
            return to_input @ waves @ to_input.conj().swapaxes(1, 2), s, ""

    def _waves(self, device: Device, step: int) -> Complex:
        """Their correlation matrix at each frequency, in units of 4 k T0."""
        omega = 2 * np.pi * self._grid
        tau = float(1 / np.sqrt(omega[0] * omega[-1]))
        pins = [f"fitkit_{port}" for port in range(len(device.volts))]
        lines = [f"Xfitkit {' '.join(pins)} {device.name}", "Ifitkit 0 fitkit_0 dc 0 ac 1"]
        lines += ["Gfitkit 0 fitkit_turned fitkit_1 0 1", f"Lfitkit fitkit_turned 0 {tau!r}"]
        for port, (pin, volts) in enumerate(zip(pins, device.volts, strict=True)):
            grounded = [f"V{pin} {pin} 0 {volts * self._biased!r}"]
            lines += self._termination(pin, volts, device.ohms, step) if port < 2 else grounded
        analyses = [f"noise v({o}) ifitkit {sweep}" for o in _OUTPUTS for sweep in self._sweeps]
        rows = self._rows([device], lines, analyses, ["onoise_spectrum"], step)
        # The noise of copies in parallel is uncorrelated: each adds its power.
        powers = rows.real.reshape(4, -1) ** 2 / (4 * BOLTZMANN * T0 * device.parallel)
        first, second, difference, turned = powers
        x = omega * tau
        cross = (first + second - difference) / 2 + 1j * (first + x**2 * second - turned) / (2 * x)
        return np.stack([first, cross, cross.conj(), second], axis=1).reshape(-1, 2, 2)
