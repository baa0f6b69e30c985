"""The devices in a verb's data."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

from fitkit.measurement import Source, split_devices
from fitkit.measurement.gathering.sources import flatten
from fitkit.workflow.inputs.arguments import assignments
from fitkit.workflow.inputs.loading import Loader, side_files
from fitkit.workflow.results.job import DATA_ARGUMENTS


def selectors(arguments: Mapping[str, Any]) -> list[str]:
    """The variables that ``--at`` chooses from. They tell no devices apart."""
    return [name.lower() for name in assignments(arguments["at"])]


def devices_in(arguments: Mapping[str, Any], loader: Loader) -> dict[str, list[Source]]:
    """The files of each, without those that the verb's other arguments name, such as dummies."""
    given = [arguments.get(name) for name in sorted(DATA_ARGUMENTS - {"data", "osdi"})]
    others = flatten([each for each in given if each is not None])
    excluded = [each for each in others if isinstance(each, str | os.PathLike)]
    devices = split_devices(arguments["data"], exclude=excluded, together=selectors(arguments))
    loader.warnings += side_files(arguments["data"])
    return devices
