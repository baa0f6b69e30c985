"""A schematic as geometry on a grid, and the spacing that gives its labels room."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise

from fitkit.report.schematic.parts import Part

Spot = tuple[int, int]  # column, and row from the top
LETTER, LINE = 0.23, 0.46  # the width of a character and the height of a line, in drawing units
SYMBOL = 2.1  # the least length of a part with its leads
CLEAR = 0.5  # from a part's axis to its label


@dataclass(frozen=True)
class Placed:
    """A part, and the spot of each of its nodes."""

    part: Part
    spots: tuple[Spot, ...]


@dataclass
class Sketch:
    """Things are joined only where they end on the same spot."""

    parts: list[Placed] = field(default_factory=list)
    wires: list[tuple[Spot, Spot]] = field(default_factory=list)
    grounds: list[Spot] = field(default_factory=list)
    ports: dict[Spot, str] = field(default_factory=dict)
    names: dict[Spot, str] = field(default_factory=dict)  # of inner nodes
    notes: list[str] = field(default_factory=list)

    def ends(self) -> Counter[Spot]:
        """How many things end on each spot."""
        spots = [spot for wire in self.wires for spot in wire]
        spots += [spot for placed in self.parts for spot in placed.spots]
        return Counter([*spots, *self.grounds, *self.ports])

    def nets(self) -> dict[Spot, Spot]:
        """For each spot, one that stands for all those wired to it. Grounds are one net."""
        net = {spot: spot for spot in self.ends()}
        for a, b in [*self.wires, *pairwise(self.grounds)]:
            lost, stays = net[a], net[b]
            net = {spot: stays if now == lost else now for spot, now in net.items()}
        return net

    def hangs(self, spot: Spot) -> bool:
        """Whether a spot is the loose lower end of something, so that its name goes below."""
        runs = [run for run in [*self.wires, *(p.spots for p in self.parts)] if spot in run]
        return len(runs) == 1 and min(row for _, row in runs[0]) < spot[1]

    def positions(self) -> dict[Spot, tuple[float, float]]:
        """Each spot in drawing units, with rows and columns as close as the labels allow."""
        spots = self.ends()
        runs = [*self.wires, *(placed.spots for placed in self.parts)]
        across, down = [], []
        above: Counter[int] = Counter()
        for placed in self.parts:
            (left, top), (right, bottom) = min(placed.spots), max(placed.spots)
            width, lines = LETTER * max(map(len, placed.part.label)), len(placed.part.label)
            if placed.part.symbol == "box":
                down.append((top, bottom, LINE * (lines - 1)))
            elif top == bottom:
                across.append((left, right, max(SYMBOL, width + 1.0)))
                above[top] = max(above[top], lines)
            else:
                down.append((top, bottom, SYMBOL))
                beside = (
                    x
                    for run in runs
                    for x, _ in run
                    if x > left and min(y for _, y in run) < bottom and max(y for _, y in run) > top
                )
                if (neighbour := min(beside, default=None)) is not None:
                    across.append((left, neighbour, CLEAR + width + 0.65))
        rows, columns = sorted({y for _, y in spots}), sorted({x for x, _ in spots})
        tips = [spot for spot in [*self.ports, *self.names] if self.hangs(spot)]
        hanging = {y for _, y in [*self.grounds, *tips]}
        for before, row in pairwise(rows):
            room = CLEAR + LINE * above[row] + 0.6 if above[row] else 0.8
            down.append((before, row, room + (0.7 if before in hanging else 0)))
        for (left, a), (right, b) in pairwise(sorted(self.names, key=lambda spot: spot[::-1])):
            if a == b:
                across.append(
                    (
                        left,
                        right,
                        LETTER * (len(self.names[left, a]) + len(self.names[right, b]) + 2) / 2,
                    )
                )
        xs, ys = _spaced(columns, across), _spaced(rows, down)
        return {(x, y): (xs[x], -ys[y]) for x, y in spots}


def _spaced(lines: Iterable[int], needs: list[tuple[int, int, float]]) -> dict[int, float]:
    """The tightest positions at which each (first, second, distance) is kept."""
    at: dict[int, float] = {}
    last = 0.0
    for line in lines:
        least = (at[first] + room for first, second, room in needs if first < second == line)
        last = at[line] = max([last + 0.8, *least])
    return at
