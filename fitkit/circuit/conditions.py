"""A user's circuit under the conditions of a measurement: its size and its temperature.

Every bench gets its circuit from here, whether it measures S, noise, a current or a capacitance.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from fitkit.circuit import unknowns
from fitkit.circuit.cards import Card
from fitkit.circuit.description import Circuit, Source
from fitkit.circuit.expression import spice_number
from fitkit.core.errors import file_error
from fitkit.core.units import ZERO_CELSIUS
from fitkit.measurement.conditions import SIZE_POWERS, Conditions
from fitkit.measurement.sweep import TERMINALS

# What kits call a size, where that is not SPICE's name. IHP's number of fingers is ng.
_OTHER_NAMES = {"w": ("width",), "l": ("length",), "nf": ("ng", "nfing", "nfingers", "fingers")}
_MICROMETRE = r"1(?:\.0*)?(?:u|e-0*6)m?\b"
_LARGEST_IN_METRES = 1e-2  # a default of w or l above a centimetre is not meant in metres


def under(circuit: Circuit, conditions: Conditions) -> Circuit:
    """The circuit at that size and temperature, as far as `applied` says."""
    source = circuit.source
    if not source:
        return circuit
    sizes = {name: conditions.sizes[name] for name in applied(source, conditions)}
    cards, parameters = [*source.library, *source.body], {p.name: p for p in circuit.parameters}
    if sizes and not source.length_unit > 0:
        raise file_error(source.path, "its option scale is no plain number, so no size can be set")
    slots = {size: (name, index) for size, name, index in source.sizes}
    parallel = 1.0
    for size, metres in sizes.items():
        value = float(f"{metres / source.length_unit ** SIZE_POWERS[size]:.12g}")
        if size in slots:
            name, index = slots[size]
            cards[index] = f".param {name}={value!r}"
            if name in parameters:
                parameters[name] = replace(parameters[name], value=value, fixed=True)
        elif size in source.bare:
            cards[-1] += f" {size}={value:.12g}"
        else:
            parallel = value
    temp = None if source.own_temperature else conditions.temp
    count = len(source.library)
    source = replace(
        source, library=(*cards[:count],), body=(*cards[count:],), parallel=parallel, temp=temp
    )
    kelvin = circuit.temperature if temp is None else temp + ZERO_CELSIUS
    return replace(circuit, parameters=(*parameters.values(),), source=source, temperature=kelvin)


def applied(source: Source, conditions: Conditions) -> list[str]:
    """The stated sizes that the circuit takes.

    A subcircuit that scales stands for one device, so m of them can be put in parallel. One that
    takes no size stands for whatever was measured.
    """
    taken = {*(size for size, _, _ in source.sizes), *source.bare}
    taken |= {"m"} if taken & {"w", "l", "nf"} else set()
    return [name for name, _ in conditions.size if name in taken]


def size_cards(declared: Mapping[str, Card], cards: Sequence[Card]) -> dict[str, Card]:
    """For each size that the cards use, the ``.param`` among the ``declared`` that gives it."""
    found: dict[str, Card] = {}
    for size in SIZE_POWERS:
        for name in (name for name in (size, *_OTHER_NAMES.get(size, ())) if name in declared):
            card = declared[name]
            users = [other for other in cards if name in other.uses]
            # On a card, m is a diode's grading. And l may be an inductance.
            used = any(size != "m" or other.keyword != ".model" for other in users)
            if used and unknowns.parameter(card, users, atto=True).unit in ("", "m"):
                found.setdefault(size, card)
    return found


def scale_of(cards: Sequence[Card]) -> float:
    """ngspice's option: the metres in a unit of an element's lengths. Zero for an expression."""
    options = " ".join(card.text for card in cards if card.keyword == ".opt")
    given = re.findall(r"(?i)\bscale\s*=\s*(\S+)", options)
    return (spice_number(given[-1]) or 0.0) if given else 1.0


def length_unit(sizes: Mapping[str, Card], cards: Sequence[Card]) -> float:
    """The metres in a unit of the subcircuit's w and l: the scale, unless it converts them."""
    scale = scale_of(cards)
    text = "\n".join(card.text.lower() for card in cards if card.keyword != ".model")
    for size in ("w", "l"):
        name, default = sizes[size].declared[0] if size in sizes else ("", "0")
        if (spice_number(default) or 0) * scale >= _LARGEST_IN_METRES:
            own = re.escape(name.lower())
            converted = re.search(
                rf"\b{own}\s*\*\s*{_MICROMETRE}|{_MICROMETRE}\s*\*\s*{own}\b", text
            )
            as_it_is = re.search(rf"(?m)^[mn].*\s{size}\s*=\s*[{{']?{own}[}}']?(?:\s|$)", text)
            if converted or not as_it_is:
                return 1e-6
    return scale


def with_every_terminal(circuit: Circuit) -> tuple[Circuit, tuple[str, ...]]:
    """The circuit with a port on each terminal that has a pin, and those terminals in order."""
    source = circuit.source
    assert source
    pins = dict(zip(TERMINALS, circuit.ports, strict=False))
    pins |= {terminal: pin for pin, terminal in source.grounded}
    source = replace(source, grounded=())
    return replace(circuit, ports=tuple(pins.values()), source=source, elements=()), tuple(pins)
