"""The demo's data: ngspice's run of a BSIM4 transistor, which is no circuit that fitkit fits."""

from __future__ import annotations

import numpy as np

from fitkit.measurement import Sweep
from fitkit.nonlinear.simulation import Transistor, operating_points, scattering

DESCRIPTION = "a BSIM4 MOSFET at 48 biases, with noise of 3e-4"
DEVICE = Transistor(
    """.model example nmos level=54 version=4.8 toxe=2.8n toxp=2.8n toxm=2.8n ndep=4e17 lpe0=0
+ vth0=0.4 k1=0.4 k2=0 u0=0.03 vsat=9e4 rdsw=0 dvt0=0 eta0=0.02 dsub=0.12 pclm=0.8 pscbe2=0
+ nfactor=1.3 xpart=0 cgso=3.2e-10 cgdo=3.2e-10 cf=0 cjs=1.4e-3 cjd=1.4e-3
.subckt example d g s
Rg g gi 7
Rd d di 2
Rs s si 1.5
Rb s bi 70
M1 di gi si bi example l=0.15u w=100u as=60p ad=50p ps=0 pd=0 nrd=0 nrs=0
.ends""",
    "example",
    body=False,
)


def example() -> Sweep:
    grid = np.meshgrid([0, 0.3, 0.45, 0.6, 0.75, 0.9, 1.05, 1.2], [0, 0.15, 0.3, 0.6, 1, 1.5], [0])
    volts, f = np.stack(grid, axis=-1).reshape(-1, 3), np.linspace(1e9, 20e9, 20)
    real, imaginary = np.random.default_rng(0).normal(0, 3e-4, (2, len(volts), len(f), 2, 2))
    s = scattering(DEVICE, volts, f)[0] + real + 1j * imaginary
    bias, current = {"vg": volts[:, 0], "vd": volts[:, 1]}, operating_points(DEVICE, volts)[:, 0]
    return Sweep(f, s, bias, {"id": current}, f"simulated device: {DESCRIPTION}", simulated=True)
