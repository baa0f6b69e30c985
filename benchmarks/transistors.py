"""Seeded random BSIM3 and BSIM4 transistors in ngspice, with the flaws of a laboratory.

None of them is built from a circuit that fitkit fits. Their true values are the resistances
around them and the simulator's operating point.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from fitkit.core.arrays import Complex, Real
from fitkit.engines.ngspice.bench import Device, measure
from fitkit.engines.ngspice.session import SESSION
from fitkit.measurement import Sweep
from fitkit.measurement.conversions import in_series, invert, s_to_y, y_to_s

BAND = np.linspace(0.4e9, 30e9, 75)
TWELVE_BIASES = tuple(product((0.0, 0.6, 0.8, 1.2), (0.0, 0.6, 1.2)))  # vg, vd
_RANGES = {  # each value is drawn evenly in its logarithm
    "length": (0.1e-6, 0.25e-6), "width": (50e-6, 200e-6), "tox": (2.2e-9, 3.4e-9),
    "vth0": (0.33, 0.48), "k1": (0.3, 0.55), "u0": (0.022, 0.038), "vsat": (7e4, 1.2e5),
    "eta0": (0.01, 0.04), "pclm": (0.5, 1.3), "overlap": (2.5e-10, 4.2e-10),
    "cj": (1e-3, 1.9e-3), "pb": (0.75, 1.0), "diffusion": (0.35e-6, 0.7e-6),
    "Rg": (3.0, 15.0), "Rd": (1.0, 4.0), "Rs": (0.8, 3.0),
    "Rsb": (12.0, 60.0), "Rdb": (15.0, 80.0), "Rbb": (25.0, 130.0),
}  # fmt: skip
_COMMON = """vth0={vth0} k1={k1} k2=0 u0={u0} ua=4e-10 ub=1.2e-18 uc=0 vsat={vsat} rdsw=0
+ dvt0=0 eta0={eta0} etab=0 dsub=0.12 pclm={pclm} pscbe2=0 nfactor=1.3 voff=-0.09 xpart=0
+ dlc=1.2e-8 cgso={overlap} cgdo={overlap} cgbo=0 cgsl=0 cgdl=0 cf=0"""
_SIZE = "l={length} w={width} as={source_area} ad={drain_area} ps=0 pd=0 nrd=0 nrs=0"
_BSIM4 = f"""
.model n4 nmos level=54 version=4.8 toxe={{tox}} toxp={{tox}} toxm={{tox}} ndep=4e17 lpe0=0
+ {_COMMON}
+ cjs={{cj}} cjd={{cj}} pbs={{pb}} pbd={{pb}} cjsws=0 cjswd=0 cjswgs=0 cjswgd=0
+ rbodymod=1 rbpb={{Rbb}} rbps={{Rsb}} rbpd={{Rdb}} rbsb=1e7 rbdb=1e7
.subckt truth d g s b
m1 di gi si b n4 {_SIZE}"""
_BSIM3 = f"""
.model n3 nmos level=8 version=3.3.0 tox={{tox}} toxm={{tox}} nch=4e17 nlx=0 capmod=2
+ {_COMMON}
+ cj={{cj}} pb={{pb}} cjsw=0 cjswg=0
.subckt truth d g s b
rb b bi {{Rbb}}
m1 di gi si bi n3 {_SIZE}"""
_ACCESS = "\nrg g gi {Rg}\nrd d di {Rd}\nrs s si {Rs}\n.ends"


@dataclass(frozen=True)
class Transistor:
    """BSIM4 has a T of substrate resistances; BSIM3 has ``Rbb`` alone."""

    level: int
    values: dict[str, float]
    noise: str = ""  # parameters of the noise model, for BSIM4

    @classmethod
    def random(cls, seed: int) -> "Transistor":
        """Every third seed is a BSIM3 device."""
        random = np.random.default_rng([seed, 1])
        values = {name: float(np.exp(random.uniform(*np.log(r)))) for name, r in _RANGES.items()}
        return cls(3 if seed % 3 == 2 else 4, values)

    @property
    def cards(self) -> list[str]:
        """The model, and ``.subckt truth d g s b``."""
        area = self.values["width"] * self.values["diffusion"]
        text = (_BSIM3 if self.level == 3 else _BSIM4) + _ACCESS
        text = text.replace("level=54", f"level=54 {self.noise}")
        return text.format(**self.values, source_area=1.2 * area, drain_area=area).split("\n")[1:]

    def two_port(
        self, biases: Sequence[tuple[float, float]] = TWELVE_BIASES, f: Real = BAND
    ) -> Sweep:
        """Common source at each (vg, vd), with its drain current."""
        text = ".subckt common g d\nx1 d g 0 0 truth\n.ends\n"
        s, failures = measure([Device("common", text, b) for b in biases], f, self.cards, True)
        assert not failures, failures
        bias = dict(zip(("vg", "vd"), np.transpose(biases), strict=True))
        current = np.array([self.operating_point(*b)["id"] for b in biases])
        return Sweep(f, s, bias, {"id": current}, "simulated transistor", simulated=True)

    def operating_point(self, vg: float, vd: float) -> dict[str, float]:
        """The values that a fit should find. Cgd is all of it, the overlap included."""
        saved = [f"@m.x1.m1[{name}]" for name in ("id", "gm", "gds", "cgd")]
        bench = ["x1 d g 0 0 truth", f"vg g 0 {vg}", f"vd d 0 {vd}", f".save {' '.join(saved)}"]
        deck = "\n".join(["* operating point", ".options reltol=1e-8", *self.cards, *bench, ".end"])
        current, gm, gds, cgd = SESSION.run(deck, ["op"], saved, 30)[0].real.tolist()
        found = {"id": current, "gm": gm, "gds": gds}
        found["Cgd"] = self.values["overlap"] * self.values["width"] - cgd
        return found | {name: self.values[name] for name in ("Rg", "Rd", "Rs")}


def with_noise(sweep: Sweep, noise: float, seed: int) -> Sweep:
    real, imaginary = np.random.default_rng([seed, 2]).normal(0, noise, (2, *sweep.s.shape))
    return replace(sweep, s=sweep.s + real + 1j * imaginary)


def with_lab_flaws(sweep: Sweep, seed: int, noise: float = 1e-3) -> Sweep:
    """15 pH and 4 fF at each port, an imperfect calibration, and noise."""
    jw = 1j * sweep.omega
    y = in_series(s_to_y(sweep.s), np.outer(jw * 15e-12, np.ones(sweep.ports)))
    s = y_to_s(y + (jw * 4e-15)[:, None, None] * np.eye(sweep.ports))
    return with_calibration_errors(replace(sweep, s=s), seed, noise)


def with_calibration_errors(sweep: Sweep, seed: int, noise: float = 1e-3) -> Sweep:
    """An imperfect calibration, and noise.

    Directivity, match and tracking errors grow to at most 4e-3, turn with delays of 60 to 200 ps,
    and are the same at every bias.
    """
    random, jw, one = np.random.default_rng([seed, 3]), 1j * sweep.omega, np.eye(sweep.ports)
    s = sweep.s

    def error() -> Complex:
        size = random.uniform(2e-3, 4e-3, sweep.ports) * (0.3 + 0.7 * jw / jw[-1])[:, None]
        turn = 2j * np.pi * random.random(sweep.ports)
        delay = random.uniform(60e-12, 200e-12, sweep.ports)
        return (size * np.exp(turn - np.outer(jw, delay)))[..., None] * one

    directivity, match, outward, inward = (error() for _ in range(4))
    s = directivity + (one + outward / 2) @ s @ invert(one - match @ s) @ (one + inward / 2)
    return with_noise(replace(sweep, s=s), noise, seed)
