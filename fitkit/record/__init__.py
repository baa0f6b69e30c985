"""Everything a run found, as plain data. ``Summary`` is the schema of ``result.json``."""

from fitkit.record.schema import (
    FORMAT_VERSION,
    Candidate,
    Correlation,
    Error,
    Estimate,
    InputFile,
    NoiseCurves,
    NoiseError,
    Point,
    Provenance,
    Record,
    Summary,
)

__all__ = [
    "FORMAT_VERSION",
    "Candidate",
    "Correlation",
    "Error",
    "Estimate",
    "InputFile",
    "NoiseCurves",
    "NoiseError",
    "Point",
    "Provenance",
    "Record",
    "Summary",
]
