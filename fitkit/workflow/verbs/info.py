"""The ``info`` verb."""

from dataclasses import dataclass

import numpy as np

from fitkit.core.arrays import Real
from fitkit.core.errors import FitkitError
from fitkit.core.findings import Findings, Table
from fitkit.core.units import format_quantity
from fitkit.measurement import Sweep, check, is_cold, read, split_devices, unfittable
from fitkit.measurement.bias.aliases import unit_of
from fitkit.measurement.gathering.dies import split_sweep
from fitkit.methods.bulk_bias import thresholds
from fitkit.workflow.inputs.loading import Data, side_files


@dataclass(frozen=True)
class Info:
    """What was understood of one device's data."""

    source: str
    ports: int
    points: int
    frequencies: int
    band: tuple[float, float] | None
    bias: dict[str, list[float]]  # the distinct values of each variable
    cold_points: int
    dc: tuple[str, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    unfittable: str | None  # why no circuit can be fitted to it
    _readings: tuple[str, ...] = ()  # the values of the DC columns, in words
    _tables: tuple[Table, ...] = ()  # threshold voltages, for Id-Vg data


def info(data: Data, *, dataset: str | None = None) -> list[Info]:
    """Ports, band, biases and warnings, for each device in the data."""
    found: list[Sweep | FitkitError] = []
    for sources in split_devices(data, keep_dc=True).values():
        try:
            found += split_sweep(read(sources, output=dataset)).values()
        except FitkitError as error:
            found.append(error)
    faults = [each for each in found if isinstance(each, FitkitError)]
    if len(faults) == len(found):
        raise faults[0]
    sweeps = [each for each in found if isinstance(each, Sweep)]
    sweeps[-1] = sweeps[-1].warn(*map(str, faults), *side_files(data))
    return [_describe(sweep) for sweep in sweeps]


def _describe(sweep: Sweep) -> Info:
    dc = Findings() if sweep.ports else thresholds(sweep)
    return Info(
        sweep.source,
        sweep.ports,
        len(sweep),
        len(sweep.f),
        (float(sweep.f[0]), float(sweep.f[-1])) if len(sweep.f) else None,
        {name: np.unique(values).tolist() for name, values in sweep.bias.items()},
        int(is_cold(sweep).sum()) if sweep.ports > 1 else 0,
        tuple(sweep.dc),
        sweep.notes,
        (*sweep.warnings, *check(sweep), *dc.warnings),
        unfittable(sweep),
        tuple(_reading(name, values) for name, values in sweep.dc.items()),
        tuple(table for section in dc.sections for table in section.tables),
    )


def _reading(name: str, values: Real) -> str:
    known = values[np.isfinite(values)]
    if not len(known) or not unit_of(name):
        return name
    ends = (format_quantity(float(end), unit_of(name)) for end in (known.min(), known.max()))
    return f"{name} = {' to '.join(dict.fromkeys(ends))}"
