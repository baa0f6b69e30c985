"""Operating points and admittances from DEVSIM.

A bias is reached from the last in steps, each halved until Newton's method converges. There DEVSIM
gives the Jacobians of its static and its time-dependent terms, A and B. The small-signal response
solves (A + jωB) x = e, which is DEVSIM's own AC analysis, but here one factorisation serves all
terminals and frequencies.
"""

from __future__ import annotations

import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from fitkit.core.arrays import Complex, Real
from fitkit.core.errors import FitkitError
from fitkit.device_simulation import equations
from fitkit.device_simulation.equations import DEVICE, OXIDE, SILICON, values
from fitkit.device_simulation.structure import CHARGE, WIDTH, Structure
from fitkit.measurement.sweep import TERMINALS

_UNKNOWNS = (("psi", SILICON), ("n", SILICON), ("p", SILICON), ("psi", OXIDE))
_LONGEST_STEP, _SHORTEST_STEP = 0.16, 1e-3  # V
# The relative size of Newton's last update; what is left after it is about its square.
_TOLERANCE = 1e-4
_FAST_HOLES, _SLOW = 1e4, 1e7  # times their mobility; Hz
_AC_TOLERANCE, _MOST_BLOCKS = 1e-9, 60  # of the largest admittance


def library() -> Any:
    """The devsim module."""
    try:
        import devsim_openblas

        if "devsim" not in sys.modules:
            devsim_openblas.configure()
        with _quiet():
            import devsim
    except ImportError as error:
        raise FitkitError(
            f"the device simulation needs DEVSIM ({error}); "
            "run `make device`, or install the extra: pip install '.[device]'"
        ) from None
    return devsim


@contextmanager
def _quiet() -> Iterator[None]:
    with redirect_stdout(io.StringIO()):
        yield


class Solver:
    """One structure at one bias. DEVSIM's state is global, so a new solver ends the last."""

    def __init__(self, structure: Structure) -> None:
        self.devsim, self.volts = library(), np.zeros(len(TERMINALS))
        with _quiet():
            self.devsim.reset_devsim()
            equations.build(self.devsim, structure)
        if not self._converges(self.volts, 100):
            raise FitkitError(f"DEVSIM finds no equilibrium for the {structure.name} device")

    def go_to(self, volts: Real) -> None:
        """Solve at the voltages of gate, drain, source and body."""
        step = _LONGEST_STEP
        while distance := np.abs(volts - self.volts).max():
            steps = np.ceil(distance / step)
            trial = volts if steps == 1 else self.volts + (volts - self.volts) / steps
            before = self.state()
            if self._converges(trial, 20):
                self.volts = trial
                continue
            self.restore(before)
            step /= 2
            if step < _SHORTEST_STEP:
                raise FitkitError(f"DEVSIM does not converge on the way to {volts.tolist()} V")

    def state(self) -> list[Real]:
        return [self.volts, *(values(self.devsim, name, region) for name, region in _UNKNOWNS)]

    def restore(self, state: list[Real]) -> None:
        self.volts = state[0]
        for (name, region), saved in zip(_UNKNOWNS, state[1:], strict=True):
            self.devsim.set_node_values(**region, name=name, values=saved.tolist())
        for terminal, value in zip(TERMINALS, self.volts.tolist(), strict=True):
            self.devsim.set_circuit_node_value(node=f"v{terminal}", value=value)

    def drain_current(self) -> float:
        return -WIDTH * float(self.devsim.get_circuit_node_value(node="Vd.I"))

    def charges(self) -> Real:
        """Of the gate, of all electrons and of all holes, in coulombs."""
        gate = self.devsim.get_contact_charge(device=DEVICE, contact="g", equation="poisson")
        n, p = (values(self.devsim, c) @ values(self.devsim, "NodeVolume") for c in "np")
        return WIDTH * np.array([gate, -CHARGE * n, CHARGE * p])

    def admittances(self, f: Real) -> Complex:
        """``[frequency, terminal, terminal]``."""
        with _quiet():
            found = self.devsim.get_matrix_and_rhs(format="csc")
        size = len(found["static"]["rhs"])
        a, b = (
            sparse.csc_array((m["av"], m["ai"], m["ap"]), shape=(size, size))
            for m in (found["static"], found["dynamic"])
        )
        # Carrier densities span twenty decades: scale each unknown by its own, then each row.
        scale = np.ones(size)
        for c in "np":
            numbers = self.devsim.get_equation_numbers(**SILICON, variable=c)
            scale[list(numbers)] = values(self.devsim, c) / equations.THERMAL
        a, b = (m @ sparse.diags_array(scale) for m in (a, b))
        rows = 1 / (abs(a) + 2 * np.pi * f[-1] * abs(b)).sum(axis=1)
        a, b = (sparse.csc_array(sparse.diags_array(rows) @ m) for m in (a, b))
        sources = [self.devsim.get_circuit_equation_number(node=f"V{t}.I") for t in TERMINALS]
        drive = np.zeros((size, len(sources)))
        drive[sources, range(len(sources))] = rows[sources]
        return -WIDTH * _response(a, b, drive, sources, 2 * np.pi * f)

    def capacitances(self) -> Real:
        """The quasi-static 4x4 matrix, free of the substrate's resistance.

        Holes carry no current at DC, so making them faster shorts the substrate and changes
        nothing else. No measurement can do this.
        """
        self.devsim.set_parameter(name="hole_speed", value=_FAST_HOLES)
        y = self.admittances(np.array([_SLOW]))[0]
        self.devsim.set_parameter(name="hole_speed", value=1.0)
        return y.imag / (2 * np.pi * _SLOW)

    def _converges(self, volts: Real, iterations: int) -> bool:
        for terminal, value in zip(TERMINALS, volts.tolist(), strict=True):
            self.devsim.circuit_alter(name=f"V{terminal}", value=value)
        try:
            with _quiet():
                self.devsim.solve(
                    type="dc",
                    absolute_error=np.inf,
                    relative_error=_TOLERANCE,
                    maximum_iterations=iterations,
                )
        except self.devsim.error:
            return False
        return True


def _response(a: Any, b: Any, drive: Real, outputs: list[int], omega: Real) -> Complex:
    """The ``outputs`` of (a + jωb)^-1 drive, by block Arnoldi about a real shift σ.

    With M = (a + σb)^-1 b, the system is (1 + (jω - σ) M) x = (a + σb)^-1 drive. It is solved in
    the Krylov space of M, which grows until the outputs stop changing.
    """
    shift = np.sqrt(omega[0] * omega[-1])
    solve, ports = splu(a + shift * b).solve, drive.shape[1]
    basis, first = np.linalg.qr(solve(drive))
    images, last = np.empty((len(drive), 0)), np.inf
    for _ in range(_MOST_BLOCKS):
        block = shift * solve(b @ basis[:, -ports:])
        images = np.hstack([images, block])
        one = np.eye(basis.shape[1])
        system = one + (1j * omega / shift - 1)[:, None, None] * (basis.T @ images)
        found = basis[outputs] @ np.linalg.solve(system, one[:, :ports] @ first)
        if np.abs(found - last).max() <= _AC_TOLERANCE * np.abs(found).max():
            return found
        for _ in range(2):  # once leaves rounding errors that are not orthogonal
            block = np.linalg.qr(block - basis @ (basis.T @ block))[0]
        basis, last = np.hstack([basis, block]), found
    raise FitkitError("the small-signal solution of the simulated device does not converge")
