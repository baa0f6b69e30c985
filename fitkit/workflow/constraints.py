"""What the user says about parameters, and the fitting problem that follows from it."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np

from fitkit.circuit import Circuit
from fitkit.core.errors import FitkitError, unknown_name
from fitkit.core.units import format_quantity
from fitkit.fitting.problem import Problem, Start, pose
from fitkit.methods.method import Extraction
from fitkit.workflow.arguments import Quantity, Range, limits, quantity


@dataclass(frozen=True)
class Constraints:
    """Names are as the user typed them: they mean something only for a given circuit."""

    set: dict[str, Quantity] = field(default_factory=dict)
    bound: dict[str, Range] = field(default_factory=dict)
    fix: tuple[str, ...] = ()
    free: tuple[str, ...] = ()
    share: tuple[str, ...] = ()
    per_point: tuple[str, ...] = ()
    add: tuple[str, ...] = ()
    drop: tuple[str, ...] = ()

    def mentioned(self, circuit: Circuit) -> list[str]:
        """The circuit's names for every parameter that was mentioned."""
        lists = (self.set, self.bound, self.fix, self.free, self.share, self.per_point)
        return [name for typed in lists for name in _proper(circuit, typed)]

    def options(self, circuit: Circuit) -> tuple[frozenset[str], frozenset[str]]:
        """The options to begin with, and those on which the user has not decided."""
        known = {option.name: option for option in circuit.options}
        for name in (*self.add, *self.drop):
            if name not in known:
                raise unknown_name(f"optional element of {circuit.name}", name, known)
        mentioned = self.mentioned(circuit)
        wanted = {o.name for o in known.values() if {*o.parameters} & {*mentioned}} | {*self.add}
        wanted |= {known[name].needs for name in wanted} - {""}
        if both := wanted & {*self.drop}:
            raise FitkitError(f"{min(both)} cannot be dropped: another option needs or adds it")
        dropped = {o.name for o in known.values() if {o.name, o.needs} & {*self.drop}}
        return (circuit.default_options | wanted) - dropped, frozenset(known) - wanted - dropped

    def bounds(self, circuit: Circuit) -> dict[str, tuple[float | None, float | None]]:
        found = {}
        for typed, given in self.bound.items():
            parameter = circuit.parameter(typed)
            low, high = limits(f"--bound {typed}", given, parameter.unit)
            if low is None and high is not None and high <= 0 and not parameter.signed:
                raise FitkitError(f"--bound {typed}: give a lower limit too; the default is zero")
            found[parameter.name] = low, high
        return found

    def values(self, circuit: Circuit) -> dict[str, float]:
        found, bounds = {}, self.bounds(circuit)
        for typed, given in self.set.items():
            parameter = circuit.parameter(typed)
            value = found[parameter.name] = quantity(f"--set {typed}", given, parameter.unit)
            low, high = bounds.get(parameter.name, (None, None))
            low = 0.0 if low is None and not parameter.signed else low
            if (low is not None and value < low) or (high is not None and value > high):
                span = ":".join("" if end is None else f"{end:g}" for end in (low, high))
                raise FitkitError(
                    f"--set {typed}={given} is outside its bounds, {span}; see --bound"
                )
        return found

    def sharing(self, circuit: Circuit, extraction: Extraction) -> dict[str, tuple[str, ...]]:
        """The shared parameters, each with the bias variables on which it still depends."""
        share, own = _proper(circuit, self.share), _proper(circuit, self.per_point)
        _refuse_both("--share", share, "--per-point", own)
        shared = {p.name: () for p in circuit.parameters if p.shared} | dict(extraction.shared_by)
        shared |= dict.fromkeys(share, ())
        return {name: shared[name] for name in circuit.names if name in shared and name not in own}

    def problem(
        self, circuit: Circuit, extraction: Extraction, independent: bool, engine: str
    ) -> tuple[Problem, list[str]]:
        """The problem, and a warning for analytic values that had to be moved inside bounds."""
        shared, values = self.sharing(circuit, extraction), self.values(circuit)
        fixed, freed = _proper(circuit, self.fix), _proper(circuit, self.free)
        _refuse_both("--fix", fixed, "--free", freed)

        def constrained(start: Start, names: Collection[str]) -> Start:
            given, held = dict(start.values), dict(start.held)
            for name in {*values} & {*names}:  # an element that is absent at a bias stays so
                absent = np.asarray(held.get(name, False)) & (name not in shared)
                absent = absent & ~absent.all()
                given[name] = np.where(absent, given.get(name, 0.0), values[name])
            held |= {name: name in fixed for name in (*fixed, *freed) if name in names}
            return replace(start, values=given, held=held)

        starts = [constrained(extraction.data, circuit.names)]
        if independent and len(extraction.data.sweep) > 1:
            shared = {}
        else:
            starts += [constrained(start, shared) for start in extraction.support]
        problem = pose(circuit, starts, shared, self.bounds(circuit), engine, extraction.views)
        return problem, _moved(problem, starts[0])


def _proper(circuit: Circuit, typed: Collection[str]) -> list[str]:
    return [circuit.parameter(name).name for name in typed]


def _refuse_both(flag: str, these: list[str], other: str, those: list[str]) -> None:
    if both := {*these} & {*those}:
        raise FitkitError(f"{min(both)} is given to both {flag} and {other}")


def _moved(problem: Problem, start: Start) -> list[str]:
    analytic = np.median(problem.circuit.table(start.values, len(start.sweep)), axis=0)
    outside = (analytic < problem.low) | (analytic > problem.high)
    found = [
        f"{parameter.name} = {format_quantity(analytic[column], parameter.unit)}"
        for column, parameter in enumerate(problem.circuit.parameters)
        if outside[column] and not problem.held[:, column].all()
    ]
    text = f"The analytic step gave {', '.join(found)}: out of bounds, so the start is the bound."
    return [text] if found else []
