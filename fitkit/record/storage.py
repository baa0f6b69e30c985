"""A record as ``result.json`` and ``curves.npz``, and back."""

from __future__ import annotations

import io
import json
import zipfile
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from fitkit.core.errors import file_error
from fitkit.measurement.noise.parameters import ARRAYS, Noise
from fitkit.record.curves import curve_arrays, curves_from
from fitkit.record.schema import FORMAT_VERSION, NoiseCurves, Record, Summary

SUMMARY_FILE, CURVES_FILE = "result.json", "curves.npz"


@cache
def _adapter() -> TypeAdapter[Summary]:
    return TypeAdapter(Summary)


def summary_bytes(summary: Summary) -> bytes:
    """Strict JSON: a number that is not finite becomes null. A long sweep is not indented."""
    indent = 1 if len(summary.points) <= 20 else None
    return _adapter().dump_json(summary, indent=indent, warnings=False, fallback=_plain)


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)


def curves_bytes(record: Record) -> bytes:
    buffer = io.BytesIO()
    curves: dict[str, Any] = {"f": record.f, "measured": record.measured}
    curves |= {} if record.modelled is None else {"modelled": record.modelled}
    curves |= _noise_arrays(record.noise) if record.noise else {}
    curves |= curve_arrays(record.curves)
    np.savez(buffer, **curves)
    return buffer.getvalue()


def _noise_arrays(noise: NoiseCurves) -> dict[str, Any]:
    arrays: dict[str, Any] = {"noise_f": noise.modelled.f, "noise_s": noise.s}
    for side, found in (("modelled", noise.modelled), ("measured", noise.measured)):
        arrays |= {f"{side}_{name}": getattr(found, name) for name in ARRAYS if found}
    arrays |= {f"share_{name}": share for name, share in noise.shares.items()}
    return arrays | ({} if noise.stderr is None else {"noise_stderr": noise.stderr})


def _noise(stored: Mapping[str, Any]) -> NoiseCurves | None:
    def side(name: str) -> Noise:
        return Noise.of(stored["noise_f"], *(stored[f"{name}_{each}"] for each in ARRAYS))

    if "noise_f" not in stored:
        return None
    shares = {key.partition("_")[2]: stored[key] for key in stored if key.startswith("share_")}
    measured = side("measured") if "measured_fmin" in stored else None
    return NoiseCurves(
        side("modelled"), stored["noise_s"], measured, shares, stored.get("noise_stderr")
    )


def parse_summary(content: bytes | str, source: object) -> Summary:
    try:
        stored = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise file_error(source, f"is not valid JSON: {error}") from None
    version = stored.get("format_version") if isinstance(stored, dict) else None
    if not isinstance(version, int):
        raise file_error(source, "is not a fitkit result: it has no format_version")
    if version > FORMAT_VERSION:
        raise file_error(source, f"has format version {version}; it needs a newer fitkit")
    try:
        return _adapter().validate_python(stored)
    except ValidationError as error:
        raise file_error(source, f"is not a whole fitkit result: {first_fault(error)}") from None


def first_fault(error: ValidationError) -> str:
    fault = error.errors()[0]
    return f"{'.'.join(map(str, fault['loc']))}: {fault['msg']}"


def parse_record(
    summary: Summary, curves: bytes, files: Mapping[str, str], source: object
) -> Record:
    try:
        with np.load(io.BytesIO(curves), allow_pickle=False) as stored:
            f, measured, modelled = stored["f"], stored["measured"], stored.get("modelled")
            noise, compared = _noise(stored), curves_from(stored)
    except (OSError, ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile) as error:
        raise file_error(source, f"is damaged: {error}") from None
    if summary.points and measured.shape[:2] != (len(summary.points), len(f)):
        raise file_error(source, f"does not belong to the {SUMMARY_FILE} beside it")
    return Record(summary, f, measured, modelled, dict(files), noise, compared)
