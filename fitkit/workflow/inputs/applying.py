"""A condition that a netlist cannot take is refused or named. None is dropped in silence."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from fitkit.circuit import Circuit, Source
from fitkit.circuit.conditions import applied
from fitkit.core.errors import file_error
from fitkit.measurement.conditions import MAIN_SIZES, Conditions, describe_temp
from fitkit.measurement.sweep import describe_some
from fitkit.workflow.inputs.loading import Loader


def check_conditions(
    circuit: Circuit, conditions: Sequence[Conditions], named: Collection[str], loader: Loader
) -> None:
    """``named`` are the parameters that the user gave values of their own."""
    source = circuit.source
    assert source
    typed = {name.lower() for name in named}
    _check_stated_sizes(source, conditions, loader)
    for size, name, _ in source.sizes:
        stating = sum(size in each.sizes for each in conditions)
        if stating and name.lower() in typed:
            loader.warnings.append(
                f"{source.path}: the data states {size}, but the value given for {name} is used"
            )
        elif size in ("w", "l") and stating < len(conditions) and name.lower() not in typed:
            _say_unstated(source, size, some=bool(stating), loader=loader)
    if source.length_unit != 1 and any(applied(source, each) for each in conditions):
        loader.notes.append(f"{source.path}: its sizes are in units of {source.length_unit:g} m.")
    if temps := sorted({each.temp for each in conditions if each.temp is not None}):
        _say_temperatures(source, temps, loader)


def _check_stated_sizes(source: Source, conditions: Sequence[Conditions], loader: Loader) -> None:
    """Devices that differ in a main size cannot share a subcircuit that does not take it."""
    untaken: dict[str, None] = {}
    for each in conditions:
        taken = applied(source, each)
        usual = {"nf": 1, "m": 1}
        untaken |= {n: None for n, v in each.size if n not in taken and v != usual.get(n, 0)}
    scales = bool(source.sizes or source.bare)
    for name in (name for name in untaken if name in MAIN_SIZES and not (scales and name == "nf")):
        values = {each.sizes[name] for each in conditions if name in each.sizes}
        if len(values) > 1:
            raise file_error(
                source.path,
                f"its subcircuit has no parameter {name}, but the data has {len(values)} values "
                f"of it; add the parameter, or choose one with --at {name}=VALUE",
            )
    if untaken:
        text = (
            f"{source.path}: has no parameter for the data's {', '.join(untaken)}, so it is run "
            "with what it has of its own"
        )
        (loader.notes if source.own_temperature else loader.warnings).append(text)


def needs_size(size: str) -> str:
    return (
        f"is a model card, which needs a size, and the data states no {size}; state it in the "
        "files (W = 10u, L = 0.13u), or give --set w=10u,l=0.13u"
    )


def _say_unstated(source: Source, size: str, *, some: bool, loader: Loader) -> None:
    if source.bare:
        raise file_error(source.path, needs_size(size))
    who = "some of the data states" if some else "the data states"
    text = f"{source.path}: {who} no {size}, so the subcircuit's own is used"
    (loader.warnings if some else loader.notes).append(text)


def _say_temperatures(source: Source, temps: Sequence[float], loader: Loader) -> None:
    listed = describe_some([*map(describe_temp, temps)], 6)
    if not source.own_temperature:
        loader.notes.append(f"{source.path}: run at {listed}, whatever temperature it sets itself.")
        return
    text = (
        f"{source.path}: fitkit fitted this model at one temperature, which is built into it, so "
        f"it is not moved to {listed}"
    )
    (loader.warnings if len(temps) > 1 else loader.notes).append(text)
