"""Any circuit, drawn plainly."""

from __future__ import annotations

from itertools import count, pairwise

from fitkit.circuit.description import GROUND
from fitkit.report.schematic.parts import Part
from fitkit.report.schematic.sketch import Placed, Sketch, Spot

_MOST_RAILS = 11
_MOST_PARTS = 60
_ACROSS = 6  # parts in a row of a loose drawing


def generic(parts: list[Part], ports: tuple[str, ...]) -> Sketch:
    wired = [part for part in parts if part.nodes][:_MOST_PARTS]
    rails = _rails(wired, ports)
    small = len(rails) <= _MOST_RAILS and len(wired) <= _MOST_PARTS // 2
    sketch = _on_rails(wired, rails, ports) if small else _loose(wired)
    sketch.notes += [" ".join(part.label) for part in parts if not part.nodes][:_ACROSS]
    if left_out := sum(bool(part.nodes) for part in parts) - len(wired):
        sketch.notes.append(f"{left_out:,} more elements are in the netlist.")
    return sketch


def _rails(parts: list[Part], ports: tuple[str, ...]) -> list[str]:
    """The nodes by their distance from the first port, so that neighbours stand close."""
    order = list(ports[:1])
    for node in order:
        near = (n for part in parts if node in part.nodes for n in part.nodes)
        order += [n for n in dict.fromkeys(near) if n not in order and n != GROUND]
    everything = dict.fromkeys([*order, *(n for part in parts for n in part.nodes), *ports])
    return sorted((n for n in everything if n != GROUND), key=lambda node: node in ports[1:])


def _on_rails(parts: list[Part], rails: list[str], ports: tuple[str, ...]) -> Sketch:
    """Each node is an upright rail, and each part lies across from one rail to another."""
    sketch, column = Sketch(), {node: 2 * number for number, node in enumerate(rails)}
    taps: dict[str, list[Spot]] = {node: [(x, 0)] for node, x in column.items()}
    taken: set[Spot] = set()

    def reach(node: str, spot: Spot) -> None:
        if node == GROUND:
            sketch.grounds.append(spot)
            return
        taps[node].append((column[node], spot[1]))
        if taps[node][-1] != spot:
            sketch.wires.append((spot, taps[node][-1]))

    for part in (part for part in parts if part.symbol != "box"):
        ends = sorted({column[node] for node in part.nodes if node != GROUND}) or [2 * len(rails)]
        crossed = range(ends[0], max(ends[-1], ends[0] + 2))
        row = next(y for y in count(1) if taken.isdisjoint((x, y) for x in crossed))
        taken.update((x, row) for x in crossed)
        spots = ((ends[0], row), (ends[0] + 1, row))
        spots = spots if column.get(part.nodes[0]) == ends[0] else spots[::-1]
        sketch.parts.append(Placed(part, spots))
        for node, spot in zip(part.nodes, spots, strict=True):
            reach(node, spot)
    row = max((y for _, y in taken), default=0)
    for part in (part for part in parts if part.symbol == "box"):
        pins = tuple((2 * len(rails) + 2, row + 1 + pin) for pin in range(len(part.nodes)))
        sketch.parts.append(Placed(part, pins))
        for node, (x, y) in zip(part.nodes, pins, strict=True):
            sketch.wires.append(((x, y), (x - 1, y)))
            reach(node, (x - 1, y))
        row += len(pins)
    for node, spots_of_node in taps.items():
        if len(spots_of_node) == 1:  # a port with nothing on it
            spots_of_node.append((column[node], 1))
        sketch.wires += pairwise(sorted(set(spots_of_node)))
        (sketch.ports if node in ports else sketch.names)[spots_of_node[0]] = node
    return sketch


def _loose(parts: list[Part]) -> Sketch:
    """Too many for rails: each part stands alone, with its nodes' names at its ends."""
    sketch = Sketch(notes=["Ends with the same name are joined."])
    for number, part in enumerate(part for part in parts if part.symbol != "box"):
        row, column = divmod(number, _ACROSS)
        spots = ((column, 2 * row), (column, 2 * row + 1))
        sketch.parts.append(Placed(part, spots))
        sketch.names.update(zip(spots, part.nodes, strict=True))
    boxes = (part for part in parts if part.symbol == "box")
    sketch.notes += [f"{' '.join(part.label)}, on {' '.join(part.nodes)}" for part in boxes]
    return sketch
