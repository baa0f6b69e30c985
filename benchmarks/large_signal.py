"""The large-signal model against the random BSIM4 transistors whose sweeps it was fitted to.

    python -m benchmarks.large_signal [FIRST_SEED [COUNT]]

The model's constants were chosen on seeds below 100. Everything is simulated.
"""

import os
import sys
from dataclasses import dataclass
from itertools import count, islice, product

import numpy as np

import fitkit
from benchmarks import transistors
from fitkit.core.arrays import Real
from fitkit.engines.ngspice.session import SESSION
from fitkit.fitting.metrics import mean_error
from fitkit.measurement import Sweep
from fitkit.nonlinear.power import compression
from fitkit.nonlinear.simulation import Transistor, amplify, operating_points, run, scattering

GATE, DRAIN = np.linspace(0, 1.5, 16).round(3), np.linspace(0, 1.8, 13).round(3)
NOISE = 3e-4
AMPLIFIERS = ((0.65, 1.2), (0.85, 1.2))  # vg, vd: class AB and class A
DRIVE = np.arange(-30.0, 8.0, 2)  # dBm available
TWO_TONE_DRIVE = np.array([-25.0, -20.0, -15.0])


def sweep_of(device: transistors.Transistor, seed: int) -> Sweep:
    volts, truth = np.array(list(product(GATE, DRAIN, [0.0]))), truth_of(device)
    s, current = scattering(truth, volts, transistors.BAND)[0], operating_points(truth, volts)[:, 0]
    bias = {"vg": volts[:, 0], "vd": volts[:, 1]}
    sweep = Sweep(transistors.BAND, s, bias, {"id": current}, "transistor", simulated=True)
    return transistors.with_noise(sweep, NOISE, seed)


def truth_of(device: transistors.Transistor) -> Transistor:
    wrapper = ".subckt common d g s\nx1 d g s s truth\n.ends"
    return Transistor("\n".join([*device.cards, wrapper]), "common", body=False)


def between(model: Transistor, truth: Transistor) -> tuple[float, float]:
    """At the centres of the grid's cells: the median mean error in S, and the worst in Id."""
    centres = ((v[1:] + v[:-1]) / 2 for v in (GATE, DRAIN))
    volts = np.array(list(product(*centres, [0.0])))
    s, true_s = (scattering(fet, volts, transistors.BAND)[0] for fet in (model, truth))
    current, true_current = (operating_points(fet, volts)[:, 0] for fet in (model, truth))
    miss = 100 * np.abs(current - true_current).max() / true_current.max()
    return float(np.median(mean_error(s, true_s))), float(miss)


@dataclass(frozen=True)
class Misses:
    """The worst, up to the first level beyond the 1 dB point."""

    fundamental: float  # dB
    harmonics: float  # dB, of the second and third where they are above -40 dBc
    current: float  # percent


def amplifier(model: Transistor, truth: Transistor, vg: float, vd: float) -> Misses:
    true = amplify(truth, (vg, vd, 0), 2e9, DRIVE)
    point = compression(DRIVE, true.output[:, 1] - DRIVE)
    assert point is not None, "the drive does not compress the transistor"
    levels = int(np.searchsorted(DRIVE, point)) + 1
    found = amplify(model, (vg, vd, 0), 2e9, DRIVE[:levels])
    lines = true.output[:levels, 1:4]
    miss = np.abs(found.output[:, 1:4] - lines)
    shows = lines[:, 1:] > lines[:, :1] - 40
    current = 100 * np.abs(found.current / true.current[:levels] - 1)
    return Misses(miss[:, 0].max(), miss[:, 1:][shows].max(initial=0), current.max())


def third_order(fet: Transistor, vg: float, vd: float) -> Real:
    """IM3 in dBc at each drive, from tones at 2 and 2.2 GHz."""
    lines = amplify(fet, (vg, vd, 0), 0.2e9, TWO_TONE_DRIVE, tones=(10, 11)).output
    return lines[:, 9] - lines[:, 10]


def switching(fet: Transistor, low: float = 0.0, high: float = 1.5, supply: float = 1.8) -> Real:
    """An inverter with a resistor for its load, at ngspice's defaults: the output every 10 ps."""
    deck = f"""* inverter
{fet.cards}
{fet.instance()}
Vg in 0 pulse({low} {high} 0.2n 20p 20p 0.48n 1n)
Rin in g 25
Vd supply 0 {supply}
Rload supply d 300
Cload d 0 50f
.end"""
    time, output = run(deck, "tran 2p 2n", ["time", "d"]).T
    assert time[-1] > 1.999e-9, "the transient stopped"
    return np.interp(np.linspace(0, 2e-9, 201), time, output)


def seconds() -> float:
    """CPU time so far, ngspice's included: its process counts once it has ended."""
    SESSION.close()
    return sum(os.times()[:4])


def main(first: int = 100, devices: int = 4) -> None:
    print("seed  S %   Id %  vg    fund dB  harm dB  mean %  IM3 dBc, model/true  switch V  time")
    seeds = (seed for seed in count(first) if transistors.Transistor.random(seed).level == 4)
    for seed in islice(seeds, devices):
        device = transistors.Transistor.random(seed)
        sweep, truth = sweep_of(device, seed), truth_of(device)
        began = seconds()
        model = Transistor(fitkit.large_signal(sweep).netlist, "dut", body=False)
        built = seconds()
        fitkit.fit(sweep)
        ratio = (built - began) / (seconds() - built)
        s, current = between(model, truth)
        switch = np.abs(switching(model) - switching(truth)).max()
        for vg, vd in AMPLIFIERS:
            miss = amplifier(model, truth, vg, vd)
            pairs = zip(third_order(model, vg, vd), third_order(truth, vg, vd), strict=True)
            im3 = " ".join(f"{a:.1f}/{b:.1f}" for a, b in pairs)
            print(
                f"{seed:<5} {s:.2f}  {current:.2f}  {vg}  {miss.fundamental:.3f}    "
                f"{miss.harmonics:.2f}     {miss.current:.2f}  {im3}  {switch:.3f}  "
                f"{ratio:.1f} x fit",
                flush=True,
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
