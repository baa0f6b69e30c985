"""The devices in a verb's data."""

from __future__ import annotations

import os

from fitkit.measurement import Source, split_devices
from fitkit.measurement.gathering.device_grouping import doubtful_sweep
from fitkit.measurement.gathering.sources import flatten
from fitkit.workflow.inputs.arguments import Data, Values, assignments
from fitkit.workflow.inputs.loading import Loader, side_files
from fitkit.workflow.options.declaration import Files, VerbOptions, holding


def selectors(at: Values | None) -> list[str]:
    """The variables that ``--at`` chooses from. They tell no devices apart."""
    return [name.lower() for name in assignments(at)]


def named_elsewhere(options: VerbOptions) -> list[str | os.PathLike[str]]:
    """The files that a verb's options name beside its data, such as dummies."""
    names = holding(type(options), Files.MEASUREMENTS, Files.ONE_EACH)
    given = [getattr(options, name) for name in names if name != "data"]
    others = flatten([each for each in given if each is not None])
    return [each for each in others if isinstance(each, str | os.PathLike)]


def devices_in(data: Data, options: VerbOptions, loader: Loader) -> dict[str, list[Source]]:
    """The files of each, without those that the verb's other options name."""
    excluded = named_elsewhere(options)
    devices = split_devices(data, exclude=excluded, together=selectors(loader.at))
    loader.warnings += side_files(data)
    loader.warnings += [warning for each in devices.values() for warning in doubtful_sweep(each)]
    return devices
