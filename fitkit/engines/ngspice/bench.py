"""S-parameters of subcircuits from ngspice's AC analysis, at exactly the frequencies asked for."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from fitkit.circuit import Source
from fitkit.core.arrays import Z0, Complex, Real
from fitkit.engines.ngspice.session import SESSION, ConvergenceError, SimulationError
from fitkit.engines.ngspice.startup import Setup

PATIENCE_SECONDS = 30.0  # for any deck; more is allowed for its size
_BATCH_CARDS = 700  # ngspice orders its matrix in quadratic time
_EVEN = 1e-13
_BSIM4 = re.compile(r"(?i)\blevel\s*=\s*[15]4\b")
_VERSION = re.compile(r"(?i)\bversion\s*=\s*[\d.]+")
# The DC solution is tried with each in turn. Tight tolerances keep finite differences clean, but
# a node between two reverse diodes, say, never meets them. The last two are ngspice's defaults.
TOLERANCES = ("reltol=1e-8 vntol=1e-10 abstol=1e-14", "reltol=1e-6 vntol=1e-8", "", "")


@dataclass(frozen=True)
class Device:
    """A ``.subckt``, and the DC voltage at each of its pins."""

    name: str
    text: str
    volts: tuple[float, ...]
    parallel: float = 1.0  # how many of it are measured together

    @property
    def ohms(self) -> float:
        """Its share of a port: ngspice 39 does not pass an instance's m to every element."""
        return Z0 * self.parallel


def measure(
    devices: Sequence[Device],
    f: Real,
    library: Sequence[str] = (),
    biased: bool = False,
    source: Source | None = None,
    together: int = 1,
) -> tuple[Complex, dict[int, SimulationError]]:
    """S as ``[device, frequency, port, port]``, and what went wrong with devices that are NaN.

    Devices run in batches; a batch that fails is halved until the failure has one device.
    ``source`` is the user's netlist that they come from, if any. Groups of ``together`` devices
    are trials of one point, whose differences must not show where ngspice stopped iterating.
    """
    bench = Bench(f, library, biased, source)
    ports = len(devices[0].volts)
    s = np.full((len(devices), len(f), ports, ports), np.nan, complex)
    failures: dict[int, SimulationError] = {}
    size = bench.batch_size(devices[0], together)
    batches = [range(len(devices))[i : i + size] for i in range(0, len(devices), size)]
    while batches:
        batch = batches.pop()
        try:
            s[batch.start : batch.stop] = bench.run([devices[i] for i in batch])[0]
        except SimulationError as error:
            if len(batch) == 1:
                failures[batch[0]] = error
            else:
                batches += [batch[: len(batch) // 2], batch[len(batch) // 2 :]]
    return s, failures


class Harness:
    """What every bench shares: the model's cards around it, and the search for a DC solution."""

    def __init__(self, library: Sequence[str], biased: bool, source: Source | None) -> None:
        self._library, self._biased, self._source = library, biased, source
        self._loosened = source.loosened if source else 0
        self._decoys = _decoys((*source.library, *source.body)) if source else []

    def _converged(self, attempt: Callable[[int], Complex]) -> tuple[Complex, int]:
        last = len(TOLERANCES) - 1
        for step in range(self._loosened, last) if self._biased else ():
            with suppress(ConvergenceError):
                return attempt(step), step
        return attempt(last), last * self._biased

    def _answer(
        self,
        devices: Sequence[Device],
        bench: list[str],
        analyses: list[str],
        vectors: list[str],
        points: int,
        step: int,
    ) -> Complex:
        """ngspice's rows, of which ``points`` are expected, at that step of the tolerances."""
        source = self._source
        options = f".options {TOLERANCES[step] if self._biased else 'noopac'} pivrel=0.1"
        model = [options, *self._library, *dict.fromkeys(device.text for device in devices)]
        deck = "\n".join(["* fitkit", *(() if source else model), *bench, *self._decoys, ".end"])
        seconds = PATIENCE_SECONDS * (1 + points / 1000 + len(self._library) / 5000)
        included = "\n".join(model) if source else ""
        setup = Setup(source.behaviour, source.osdi) if source else Setup()
        return SESSION.run(deck, analyses, vectors, seconds, included, setup, self._is_choked(step))

    def _is_choked(self, step: int) -> bool:
        """A bias choke needs a true DC solution.

        The last try feeds through a milliohm, which also serves a transient, and a device that
        shorts a pin at DC.
        """
        return self._biased and step < len(TOLERANCES) - 1


class Bench(Harness):
    """50 ohm at each pin, and a copy of each device per driven port: one deck gives all of S."""

    def __init__(
        self, f: Real, library: Sequence[str], biased: bool, source: Source | None = None
    ) -> None:
        super().__init__(library, biased, source)
        self._grid, self._where = np.unique(f, return_inverse=True)
        self._sweeps = _sweeps(self._grid)
        self._coupled = bool(source and source.coupled)

    def batch_size(self, device: Device, together: int) -> int:
        if self._coupled:
            return 1
        ports = len(device.volts)
        cards = _BATCH_CARDS // (2 if len(self._sweeps) > 10 else 1)  # each orders it again
        cards = max(cards, len(self._library) // 4)  # reading a large library is the greater cost
        size = max(1, cards // (ports * (device.text.count("\n") + 2 * ports)))
        return max(1, size // together) * together if self._loosened else size

    def run(self, devices: Sequence[Device]) -> tuple[Complex, int]:
        """S, and by how many steps the tolerances had to be loosened."""
        return self._converged(partial(self._run, devices))

    def _run(self, devices: Sequence[Device], step: int) -> Complex:
        ports = len(devices[0].volts)
        drives = [[port] for port in range(ports)] if self._coupled else [list(range(ports))]
        voltages = np.concatenate([self._voltages(devices, each, step) for each in drives], axis=2)
        return (voltages.transpose(1, 0, 3, 2) - np.eye(ports))[:, self._where]

    def _voltages(self, devices: Sequence[Device], drives: list[int], step: int) -> Complex:
        """As ``[frequency, device, driven port, pin]``."""
        lines, nodes = [], []
        for index, device in enumerate(devices):
            for driven in drives:
                pins = [f"fitkit{index}_{driven}_{port}" for port in range(len(device.volts))]
                lines.append(f"X{pins[driven]} {' '.join(pins)} {device.name}")
                lines.append(f"I{pins[driven]} 0 {pins[driven]} dc 0 ac {2 / device.ohms}")
                for pin, volts in zip(pins, device.volts, strict=True):
                    lines += self._termination(pin, volts, device.ohms, step)
                lines.append(f".save {' '.join(pins)}")
                nodes += pins
        rows = self._rows(devices, lines, [f"ac {sweep}" for sweep in self._sweeps], nodes, step)
        return rows.reshape(len(self._grid), len(devices), len(drives), -1)

    def _rows(
        self,
        devices: Sequence[Device],
        bench: list[str],
        analyses: list[str],
        vectors: list[str],
        step: int,
    ) -> Complex:
        """The vectors at each frequency of the analyses, which cover the grid once or more."""
        grid = np.tile(self._grid, len(analyses) // len(self._sweeps))
        rows = self._answer(devices, bench, analyses, vectors, len(grid), step)
        if rows.shape != (len(grid), 1 + len(vectors)) or not np.isfinite(rows).all():
            raise SimulationError("gave no finite result at some frequency")
        if not np.allclose(rows[:, 0].real, grid, rtol=1e-10, atol=0):
            raise SimulationError("ran at other frequencies than those asked for")
        return rows[:, 1:]

    def _termination(self, pin: str, volts: float, ohms: float, step: int) -> list[str]:
        load, supply = f"R{pin} {pin} 0 {ohms} noisy=0", f"V{pin} {pin}_dc 0 {volts!r}"
        if self._is_choked(step):
            return [load, f"L{pin} {pin} {pin}_dc 1e12", supply]
        return [f"R{pin} {pin} {pin}_dc 1e-3 ac={ohms} noisy=0", supply] if self._biased else [load]


def _decoys(cards: Sequence[str]) -> list[str]:
    """An idle transistor for each version of BSIM4 among the cards.

    ngspice checks a BSIM4 model, warns of its values and corrects them only if the last model that
    it checked had another name. Without a second one, only a process's first analysis would be
    what a user's own run of ngspice is.
    """
    models = (card for card in cards if card[:6].lower() == ".model" and _BSIM4.search(card))
    versions = {found[0] if (found := _VERSION.search(card)) else "" for card in models}
    return [
        line
        for number, version in enumerate(sorted(versions))
        for line in (
            f".model qzfitkit{number} nmos level=54 {version}",
            f"Mqzfitkit{number} 0 0 0 0 qzfitkit{number}",
        )
    ]


def _sweeps(f: Real) -> list[str]:
    """One ``lin`` for each evenly spaced run. Two points are no run: ngspice returns one."""
    grid, commands, first = f.tolist(), [], 0
    while first < len(grid):
        last = first + 1
        while last + 1 < len(grid) and _is_even(grid, first, last + 1):
            last += 1
        last = last if last - first >= 2 else first
        commands.append(f"lin {last - first + 1} {grid[first]!r} {grid[last]!r}")
        first = last + 1
    return commands


def _is_even(grid: list[float], first: int, last: int) -> bool:
    expected = grid[first] + (grid[last - 1] - grid[first]) * (last - first) / (last - 1 - first)
    return abs(grid[last] - expected) <= _EVEN * grid[last]
