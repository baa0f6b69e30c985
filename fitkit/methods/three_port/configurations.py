"""The three two-port measurements, and the three-port that they are parts of."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from fitkit.core.arrays import Complex, Index, Real

# Percent, after correction. By judgement: what two probings of one device can differ.
MOST_MISMATCH = 2.0
PORTS = ("g", "d", "s")
PAIRS = {"gd": (0, 1), "gs": (0, 2), "sd": (2, 1)}  # the analyser's ports 1 and 2
# The two measurements that hold each diagonal entry, and its place in them.
REPEATED = {
    "Ygg": (("gd", 0), ("gs", 0)),
    "Ydd": (("gd", 1), ("sd", 1)),
    "Yss": (("gs", 1), ("sd", 0)),
}
TwoPorts = Mapping[str, Complex]  # by configuration: [point, frequency, 2, 2]


@dataclass(frozen=True, eq=False)
class Reconstruction:
    """Admittances without the probe. ``elements`` are those of a route that has a circuit."""

    y: Complex  # [point, frequency, 3, 3]
    corrected: TwoPorts
    elements: Mapping[str, Mapping[str, Complex]] = field(default_factory=dict)

    def take(self, points: Index) -> Reconstruction:
        def cut(arrays: Mapping[str, Complex]) -> dict[str, Complex]:
            return {name: array[points] for name, array in arrays.items()}

        elements = {name: cut(each) for name, each in self.elements.items()}
        return Reconstruction(self.y[points], cut(self.corrected), elements)


def block(y: Complex, name: str) -> Complex:
    """The entries of a three-port that a configuration's two ports see."""
    pair = np.array(PAIRS[name])
    return y[..., pair[:, None], pair]


def probed(name: str) -> int:
    """The terminal that a configuration has on the bias probe."""
    return 3 - sum(PAIRS[name])


def assemble(blocks: TwoPorts) -> Complex:
    """The 3x3 matrix of three 2x2 blocks, with the repeated diagonal averaged."""
    whole = np.zeros((*blocks["gd"].shape[:-2], 3, 3), complex)
    for name, pair in PAIRS.items():
        whole[..., np.array(pair)[:, None], np.array(pair)] += blocks[name]
    whole[..., range(3), range(3)] /= 2
    return whole


def mismatch(two_ports: TwoPorts) -> dict[str, Real]:
    """How far the two readings of each diagonal entry differ: percent, r.m.s. over frequency."""
    found = {}
    for entry in REPEATED:
        a, b = readings(two_ports, entry)
        with np.errstate(all="ignore"):
            found[entry] = 200 * np.linalg.norm(a - b, axis=1) / np.linalg.norm(a + b, axis=1)
    return found


def readings(two_ports: TwoPorts, entry: str) -> list[Complex]:
    return [two_ports[name][..., port, port] for name, port in REPEATED[entry]]
