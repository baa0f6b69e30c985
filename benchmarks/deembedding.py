"""The de-embedding methods side by side: python benchmarks/deembedding.py FOLDER

The folder holds mosfet.s2p, open.s2p, short.s2p and thru.s2p. The terminal quantities are read
off Y, without a fit.
"""

import sys
from pathlib import Path

import numpy as np

from fitkit.core.units import format_quantity
from fitkit.measurement import Sweep, deembed, read
from fitkit.measurement.conversions import s_to_y
from fitkit.measurement.deembedding.findings import fixture_findings
from fitkit.measurement.deembedding.methods import METHODS

BAND = (5e9, 15e9)


def quantities(sweep: Sweep) -> list[str]:
    band = sweep.band(*BAND)
    (y11, y12), (y21, _) = np.moveaxis(s_to_y(band.s[0]), 0, -1)
    found = [
        (y11.imag / band.omega, "F"),
        (-y12.imag / band.omega, "F"),
        (y21.real, "S"),
        ((1 / y11).real, "ohm"),
        (band.f * np.abs(y21 / y11), "Hz"),
    ]
    return [format_quantity(float(np.median(values)), unit, 3) for values, unit in found]


def main(folder: Path) -> None:
    device = read(folder / "mosfet.s2p")
    dummies = {role: read(folder / f"{role}.s2p") for role in ("open", "short", "thru")}
    usual = deembed(device, **dummies)
    print("| Method | Cgg | Cgd | gm | Re(1/Y11) | fT | Largest difference in S from open-short |")
    print("| --- " * 7 + "|")
    results = {"none": device} | {
        name: deembed(device, **dummies, method=name)
        for name, method in METHODS.items()
        if set(method.dummies) <= dummies.keys()
    }
    for name, result in results.items():
        apart = np.abs(result.s - usual.s).max()
        print(f"| {' | '.join([name, *quantities(result), f'{apart:.2g}'])} |")
    print("\n" + fixture_findings(usual, dummies, METHODS["open-short"]).sections[0].text)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
