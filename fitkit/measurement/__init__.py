"""Measurements: reading, writing, de-embedding and checking sweeps of S-parameters."""

from fitkit.measurement.checks import check, is_cold, noise_level, unfittable
from fitkit.measurement.deembedding import deembed
from fitkit.measurement.formats.writing import mdm_text, touchstone_text
from fitkit.measurement.gathering.device_grouping import split_devices
from fitkit.measurement.gathering.sources import Source, read
from fitkit.measurement.grid import align
from fitkit.measurement.ports import reorder
from fitkit.measurement.scikit_rf import to_network
from fitkit.measurement.sweep import Sweep

__all__ = [
    "Source",
    "Sweep",
    "align",
    "check",
    "deembed",
    "is_cold",
    "mdm_text",
    "noise_level",
    "read",
    "reorder",
    "split_devices",
    "to_network",
    "touchstone_text",
    "unfittable",
]
