"""fitkit against the truth: python -m benchmarks.truth [--first SEED] [--devices N] [--jobs N]

Each device is a random transistor of ``benchmarks.transistors`` with a laboratory's flaws. `auto`
fits its twelve biases together, and one biased point alone. Seeds below 100 were used to choose
fitkit's constants, so figures are reported from the others.
"""

import argparse
import logging
from dataclasses import dataclass

import numpy as np
from loky import get_reusable_executor

import fitkit
from benchmarks.transistors import TWELVE_BIASES, Transistor, with_lab_flaws

WITHIN = {"gm": 0.07, "gds": 0.07, "Cgd": 0.04, "Rg": 0.15}  # of the truth, to be right
_ALSO = ("Rs", "Rd")  # these count towards the intervals only
_ACTIVE = [k for k, (vg, vd) in enumerate(TWELVE_BIASES) if vg and vd]


@dataclass(frozen=True)
class Mark:
    """One fitted value. The miss and its standard error are fractions of the truth."""

    name: str
    miss: float
    stderr: float
    determined: bool

    @property
    def right(self) -> bool:
        return abs(self.miss) <= WITHIN[self.name]

    @property
    def covered(self) -> bool:
        return abs(self.miss) <= max(1.96 * self.stderr, 0.02)


def marks(result: fitkit.Result, transistor: Transistor) -> list[Mark]:
    """At each point with both vg and vd above zero."""
    found = []
    for point in result.points:
        vg, vd = point.bias["vg"], point.bias["vd"]
        truth = transistor.operating_point(vg, vd) if vg and vd else {}
        for name in (*WITHIN, *_ALSO) if truth else ():
            e = point.parameters.get(name) or point.parameters.get("Rch") or point.parameters["rds"]
            value = e.value if name in point.parameters else 1 / e.value
            stderr = abs(e.stderr * value / e.value) if e.value else e.stderr
            found.append(Mark(name, value / truth[name] - 1, stderr / truth[name], e.determined))
    return found


def trial(seed: int, sweep: bool) -> list[Mark]:
    transistor = Transistor.random(seed)
    data = with_lab_flaws(transistor.two_port(), seed)
    data = data if sweep else data.take([_ACTIVE[seed // 3 % len(_ACTIVE)]])
    return marks(fitkit.fit(data), transistor)


def figures(found: list[Mark]) -> dict[str, float]:
    main = [mark for mark in found if mark.name in WITHIN]
    sure = [mark for mark in found if mark.determined]
    return {
        "right": np.mean([mark.right for mark in main]),
        "determined": len(WITHIN) * np.mean([mark.determined for mark in main]),
        "covered": np.mean([mark.covered for mark in sure]),
        "worst": max(abs(mark.miss) for mark in sure),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for flag, default in (("--first", 100), ("--devices", 30), ("--jobs", 2)):
        parser.add_argument(flag, type=int, default=default)
    given = parser.parse_args()
    seeds = range(given.first, given.first + given.devices)
    pool = get_reusable_executor(
        given.jobs, initializer=logging.disable, env={"OPENBLAS_NUM_THREADS": "1"}
    )
    print(f"| Data | Right: {' | '.join(WITHIN)} | All | Determined | Covered | Worst |")
    print("| --- " * 9 + "|")
    for label, sweep in (("Twelve biases", True), ("One bias", False)):
        found = [mark for each in pool.map(trial, seeds, [sweep] * len(seeds)) for mark in each]
        each = [np.mean([mark.right for mark in found if mark.name == name]) for name in WITHIN]
        right, determined, covered, worst = figures(found).values()
        cells = [f"{100 * x:.0f} %" for x in (*each, right, covered, worst)]
        print(
            "|", " | ".join([label, *cells[:5], f"{determined:.1f}", *cells[5:]]), "|", flush=True
        )


if __name__ == "__main__":
    main()
