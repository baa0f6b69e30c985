"""Fitted noise against the truth, and against vendors' tables.

    python -m benchmarks.noise [--first SEED] [--devices COUNT] [--vendors FOLDER]

The truth is ngspice's noise of random BSIM4 transistors, each with its own channel noise, and a
third with induced gate noise. The noise fit's constants were chosen on seeds below 100.
"""

import argparse
import logging
from dataclasses import replace
from itertools import count, islice, product
from pathlib import Path

import numpy as np
from loky import get_reusable_executor

import fitkit
from benchmarks import transistors
from benchmarks.large_signal import truth_of
from fitkit.core.arrays import Real
from fitkit.measurement import Sweep
from fitkit.measurement.noise.parameters import Noise, decibels
from fitkit.nonlinear import simulation
from fitkit.nonlinear.simulation import Transistor, operating_points, scattering

BAND = np.linspace(2e9, 26e9, 13)
_NOISE = 2e-4  # on S
_GRID = (np.linspace(0, 1.2, 9).round(3), np.array([0, 0.15, 0.3, 0.6, 0.9, 1.2]))  # vg, vd


def device(seed: int) -> transistors.Transistor:
    """A BSIM4 transistor whose channel has 0.7 to 3 times the usual noise."""
    random = np.random.default_rng([seed, 4])
    factor = np.exp(random.uniform(np.log(0.7), np.log(3)))
    usual = f"ntnoi={factor:.3f}"
    induced = f"tnoimod=2 rnoia={0.577 * factor**0.5:.3f} rnoib={0.5164 * factor**0.5:.3f}"
    cards = f"{induced if seed % 3 == 2 else usual} noia=0 noib=0 noic=0"
    return replace(transistors.Transistor.random(seed), level=4, noise=cards)


def noise_of(fet: Transistor, volts: Real) -> Noise:
    return Noise.from_chain(BAND, simulation.noise(fet, volts, BAND)["chain"])


def measured(seed: int) -> Sweep:
    """One amplifier's bias."""
    bias = (round(np.random.default_rng([seed, 5]).uniform(0.55, 0.9), 2), 1.2)
    data = transistors.with_noise(device(seed).two_port([bias]), _NOISE, seed)
    return replace(data, noise=noise_of(truth_of(device(seed)), np.array([[*bias, 0.0]])))


def figure_alone(data: Sweep) -> Sweep:
    assert data.noise
    return replace(data, noise=Noise.of(data.noise.f, factor=data.noise.behind()))


def with_lab_flaws(data: Sweep, seed: int) -> Sweep:
    """On S those of ``transistors``, less the pads; on the noise, a bias and scatter of 0.05 dB."""
    assert data.noise
    noise, random = data.noise, np.random.default_rng([seed, 6])
    a, b, c, d = random.normal(size=(4, 1, 1)) + random.normal(size=(4, *noise.fmin.shape))
    flawed = Noise.of(
        noise.f,
        noise.fmin * 10 ** (0.005 * a),
        noise.rn * (1 + 0.03 * b),
        noise.gamma + 0.015 * (c + 1j * d),
    )
    return replace(transistors.with_calibration_errors(data, seed), noise=flawed)


def misses(found: Noise, truth: Noise) -> Real:
    """Each point's worst over frequency: NFmin in dB, the optimum reflection, Rn in percent."""
    each = (
        decibels(found.fmin / truth.fmin),
        found.gamma - truth.gamma,
        100 * (found.rn / truth.rn - 1),
    )
    return np.abs(each).max(axis=2).T


def trial(seed: int, kind: str) -> Real:
    """The misses of model.cir in ngspice, then that of Rg in percent."""
    exact = measured(seed)
    data = {"all": exact, "alone": figure_alone(exact), "flawed": with_lab_flaws(exact, seed)}[kind]
    result = fitkit.fit(data)
    curves = result._record.noise
    assert exact.noise and curves
    rg = 100 * abs(result.values("Rg")[0] / device(seed).values["Rg"] - 1)
    return np.r_[misses(curves.modelled, exact.noise)[0], rg]


def large_signal(seed: int) -> Real:
    """The misses of one model, fitted to noise at 10 of 54 biases, at 12 biases between those."""
    truth, volts = truth_of(device(seed)), np.array(list(product(*_GRID, [0.0])))
    s, current = scattering(truth, volts, transistors.BAND)[0], operating_points(truth, volts)[:, 0]
    noise = noise_of(truth, volts)
    noise.fmin[~(np.isin(volts[:, 1], (0.6, 1.2)) & (abs(volts[:, 0] - 0.75) < 0.31))] = np.nan
    bias = {"vg": volts[:, 0], "vd": volts[:, 1]}
    sweep = Sweep(transistors.BAND, s, bias, {"id": current}, simulated=True, noise=noise)
    result = fitkit.large_signal(transistors.with_noise(sweep, _NOISE, seed))
    between = np.array(list(product((0.52, 0.67, 0.82, 0.97), (0.7, 0.9, 1.1), [0.0])))
    found = noise_of(Transistor(result.netlist, "dut", body=False), between)
    return misses(found, noise_of(truth, between))


def _row(label: str, table: Real) -> None:
    pairs = zip(np.median(table, axis=0), table.max(axis=0), strict=True)
    print(f"| {label} |", " | ".join(f"{a:.2g} / {b:.2g}" for a, b in pairs), "|", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for flag, default in (("--first", 100), ("--devices", 15), ("--jobs", 2)):
        parser.add_argument(flag, type=int, default=default)
    parser.add_argument("--vendors", type=Path)
    given = parser.parse_args()
    logging.disable()
    pool = get_reusable_executor(
        given.jobs, initializer=logging.disable, env={"OPENBLAS_NUM_THREADS": "1"}
    )
    seeds = list(islice(count(given.first), given.devices))
    print(
        "| Median / worst | NFmin, dB | Optimum reflection | Rn, % | Rg, % |\n" + "| --- " * 5 + "|"
    )
    labels = {"all": "Four parameters", "alone": "NF50 alone", "flawed": "With a lab's flaws"}
    for kind, label in labels.items():
        _row(label, np.array(list(pool.map(trial, seeds, [kind] * len(seeds)))))
    _row("Large-signal, between biases", np.vstack(list(pool.map(large_signal, seeds[:3]))))
    for path in sorted(given.vendors.glob("*.s2p")) if given.vendors else ():
        print(f"\n{path.name}, rms: {fitkit.fit(path).points[0].noise}")


if __name__ == "__main__":
    main()
