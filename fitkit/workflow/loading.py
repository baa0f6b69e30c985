"""The one way in which the verbs read, reorder, de-embed and cut measurements."""

from __future__ import annotations

import logging
import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from fitkit.core.errors import FitkitError, file_error
from fitkit.measurement import Source, Sweep, check, deembed, read, reorder, unfittable
from fitkit.measurement.cascade import deembed_leads
from fitkit.measurement.ports import permuted
from fitkit.measurement.reading import flatten
from fitkit.measurement.sweep import TERMINALS
from fitkit.workflow.arguments import Quantity, Values, assignments, quantity

Data = Source | Sequence[Source]
Libraries = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]


@dataclass
class Loader:
    """Treats every measurement of a job alike, and keeps what there is to say about them."""

    open: Source | None = None
    short: Source | None = None
    ports: str | None = None
    dataset: str | None = None
    fmin: Quantity | None = None
    fmax: Quantity | None = None
    lead: Data | None = None
    lead_open: Source | None = None
    thru: Source | None = None
    method: str | None = None  # of de-embedding
    osdi: Libraries | None = None  # compiled Verilog-A models, for a user's netlist
    files: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    quiet: bool = False
    _announced: set[str] = field(default_factory=set)

    def plain(self, source: Data) -> Sweep:
        """Data that takes no part in the job's de-embedding: DC curves, a probe."""
        return self.noted(read(source))

    def load(self, source: Data, terminals: tuple[str, ...] = ()) -> Sweep:
        """S-parameters, de-embedded and in the band, on the ``terminals`` that their role fixes."""
        raw = self.open is not None or self.lead is not None
        sweep = read(source, output=self.dataset, raw=raw)
        if not sweep.ports:
            raise file_error(sweep.source, f"cannot be used: {unfittable(sweep)}")
        sweep = (_on(sweep, terminals) if terminals else self._ordered(sweep)).band(*self._band)
        if self.leads:
            return self.noted(deembed_leads(sweep, self.dummies[0], self.leads, self.lead_pads))
        return self.noted(deembed(sweep, *self.dummies))

    def for_fitting(self, source: Data, terminals: tuple[str, ...] = ()) -> Sweep:
        """The same, without a row at 0 Hz, and refused if no circuit can be fitted to it."""
        sweep = self.load(source, terminals)
        if reason := unfittable(sweep):
            raise file_error(sweep.source, f"cannot be fitted: {reason}")
        return self.above_dc(sweep)

    def above_dc(self, sweep: Sweep) -> Sweep:
        if sweep.f[0] == 0:
            self.notes.append(f"{sweep.source}: the row at 0 Hz is left out.")
            sweep = sweep.band(np.finfo(float).tiny)
        return sweep

    def checked(self, sweep: Sweep) -> Sweep:
        self.warnings += check(sweep)
        return sweep

    def announce(self, *more: str) -> None:
        """Log the warnings so far, each once: some should be seen before a long fit, not after."""
        for warning in (*self.warnings, *more):
            if not self.quiet and warning not in self._announced:
                self._announced.add(warning)
                logging.getLogger("fitkit").warning("%s", warning)

    def fresh(self) -> Loader:
        """A loader with the same settings for one of many devices: its report has its warnings."""
        return replace(self, files=[], notes=[], warnings=[], quiet=True)

    def noted(self, sweep: Sweep) -> Sweep:
        self.files += sweep.files
        self.notes += sweep.notes
        self.warnings += sweep.warnings
        return sweep

    @cached_property
    def _band(self) -> tuple[float | None, float | None]:
        low, high = (
            None if given is None else quantity(flag, given, "Hz")
            for flag, given in (("--fmin", self.fmin), ("--fmax", self.fmax))
        )
        if low is not None and high is not None and low > high:
            raise FitkitError(f"--fmin {self.fmin} is above --fmax {self.fmax}")
        return low, high

    @cached_property
    def dummies(self) -> list[Sweep | None]:
        return [
            None if source is None else self.noted(self._ordered(read(source, raw=True)))
            for source in (self.open, self.short)
        ]

    @cached_property
    def leads(self) -> dict[str, Sweep]:
        """The thru of each terminal's lead."""
        if self.lead is None:
            if self.lead_open is not None:
                raise FitkitError("--lead-open is the pad dummy of the leads: give --lead with it")
            return {}
        if self.short is not None:
            raise FitkitError("--lead and --short each remove the leads; give only one of them")
        given = list(flatten(self.lead))
        thrus = one_each("--lead", given, TERMINALS[: len(given)] if len(given) > 1 else TERMINALS)
        return {terminal: self.noted(read(thru, raw=True)) for terminal, thru in thrus.items()}

    @cached_property
    def lead_pads(self) -> Sweep | None:
        return None if self.lead_open is None else self.noted(read(self.lead_open, raw=True))

    def _ordered(self, sweep: Sweep) -> Sweep:
        return reorder(sweep, self.ports) if self.ports else sweep


def one_each(flag: str, given: Data, names: Sequence[str]) -> dict[str, Source]:
    """One measurement for all of the names, or one for each in their order."""
    sources = list(flatten(given))
    if len(sources) not in (1, len(names)):
        raise FitkitError(
            f"{flag} is given {len(sources)} times; give it once, or for each of {', '.join(names)}"
        )
    return dict(zip(names, sources * len(names), strict=False))


def _on(sweep: Sweep, terminals: tuple[str, ...]) -> Sweep:
    """A measurement whose ports must be these, unless the file names them in another order."""
    order = ",".join(terminals)
    if sweep.ports != len(terminals) or set(sweep.terminals or terminals) != set(terminals):
        has = (
            f"the ports {','.join(sweep.terminals)}" if sweep.terminals else f"{sweep.ports} ports"
        )
        raise file_error(sweep.source, f"has {has}, but is given as the measurement of {order}")
    return permuted(sweep if sweep.terminals else reorder(sweep, order), terminals)


def select(sweep: Sweep, at: Values | None) -> Sweep:
    """The points at a bias. Names are matched in any letter case, and Vgs is vg."""
    known = {name.lower(): name for name in sweep.bias}
    wanted = {}
    for name, value in assignments(at).items():
        short = name.lower()[:2] if name.lower() in ("vgs", "vds", "vbs") else name.lower()
        wanted[known.get(name.lower(), known.get(short, name))] = quantity(f"--at {name}", value)
    return sweep.at(wanted) if wanted else sweep
