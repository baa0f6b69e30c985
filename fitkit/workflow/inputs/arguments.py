"""Arguments as users give them, in Python, on the command line or in a job file."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias, Union

from fitkit.core.errors import FitkitError
from fitkit.core.units import ZERO_CELSIUS, parse_assignments, parse_quantity

if TYPE_CHECKING:
    from fitkit.measurement import Source as Source
else:  # the kinds that users give; the real alias would load NumPy for the command's help
    Source = Union[str, os.PathLike, "skrf.Network"]  # noqa: F821

Data: TypeAlias = Source | Sequence[Source]
Model: TypeAlias = str | os.PathLike[str]  # a built-in model's name, or a netlist
Libraries: TypeAlias = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]
Quantity: TypeAlias = float | str  # 4.44e-14 or "44.4fF"
Names: TypeAlias = str | Sequence[str]  # "Rg,Rd" or ["Rg", "Rd"]
Values: TypeAlias = Mapping[str, Quantity] | Names  # {"vg": 1.2} or "vg=1.2"
Range: TypeAlias = str | Sequence[Quantity | None]  # (1, None) or "1:"
Ranges: TypeAlias = Mapping[str, Range] | Names


def names(given: Names | None) -> list[str]:
    items = [given] if isinstance(given, str) else given or ()
    return [name.strip() for item in items for name in item.split(",") if name.strip()]


def assignments(given: Values | None) -> dict[str, Quantity]:
    return dict(given) if isinstance(given, Mapping) else dict(parse_assignments(given or ()))


def fixed(given: Values | None) -> tuple[tuple[str, ...], dict[str, Quantity]]:
    """The names to fix, and the values of those given like ``Rg=2.5``."""
    items = list(given) if isinstance(given, Mapping) else names(given)
    values = assignments(given if isinstance(given, Mapping) else [x for x in items if "=" in x])
    return tuple(item.partition("=")[0].strip() for item in items), values


def ranges(given: Ranges | None) -> dict[str, Range]:
    return dict(given) if isinstance(given, Mapping) else dict(parse_assignments(given or ()))


def quantity(what: str, given: Quantity, unit: str | None = None) -> float:
    try:
        return parse_quantity(given, unit)
    except (FitkitError, TypeError) as error:
        raise FitkitError(f"{what}: {error}") from None


def limits(what: str, given: Range, unit: str | None = None) -> tuple[float | None, float | None]:
    """Both ends of ``LOW:HIGH``; None for one that is left out."""
    ends = given.split(":") if isinstance(given, str) else given
    if not isinstance(ends, Sequence) or len(ends) != 2:
        raise FitkitError(f"{what}: cannot read {given!r}; write LOW:HIGH")
    low, high = (None if end in (None, "") else quantity(what, end, unit) for end in ends)
    if low is not None and high is not None and low >= high:
        raise FitkitError(f"{what}: the lower limit {low:g} is not below the upper one, {high:g}")
    return low, high


def temperature(given: Quantity) -> float:
    """In kelvin. Text needs its unit, as 25 could be a warm room or a cooled amplifier."""
    kelvin = given
    if isinstance(given, str):
        found = re.fullmatch(r"(?i)\s*([-+]?(?:\d+\.?\d*|\.\d+))\s*(?:°|deg)?\s*([KC])\s*", given)
        if not found:
            raise FitkitError(f"--temperature: cannot read {given!r}; write it like 290K or 23C")
        kelvin = float(found[1]) + ZERO_CELSIUS * (found[2].upper() == "C")
    if not 0 < float(kelvin) < float("inf"):
        raise FitkitError(f"--temperature {given} is not a temperature above absolute zero")
    return float(kelvin)
