"""Joining sweeps, such as one file for each bias, into one."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from fitkit.core.arrays import Real
from fitkit.core.errors import file_error
from fitkit.measurement.grid import align, describe_grid, match_frequencies
from fitkit.measurement.limits import check_limit
from fitkit.measurement.sweep import Sweep, describe_some

DUMMY_NAME = re.compile("(?<![a-z])(?:open|short|thru|through|load|pads?)(?![a-z])|dummy", re.I)
_MOST_WARNINGS = 8


def combine(parts: Sequence[Sweep], source: str) -> Sweep:
    """The points of all the parts, in order, at the frequencies that they share."""
    if len(parts) == 1:
        return parts[0]
    files = _distinct(file for part in parts for file in part.files)
    parts, warnings = _without_strays(parts, source)
    if len(parts) == 1:
        return replace(parts[0], files=files).warn(*warnings)
    _check_alike(parts)
    check_limit(source, "bias points", sum(map(len, parts)))
    parts = _on_one_grid(parts)
    bias, assumed = _joined_bias(parts, source)
    warnings += [*assumed, *_distinct(w for part in parts for w in part.warnings)]
    deembedded = [part.source for part in parts if part.deembedded]
    if 0 < len(deembedded) < len(parts):
        warnings.insert(0, f"{source}: only {describe_some(deembedded)} say they are de-embedded")
    if len(warnings) > _MOST_WARNINGS:
        more = len(warnings) - _MOST_WARNINGS
        warnings[_MOST_WARNINGS:] = [f"{source}: {more} more warnings about its files"]
    outputs = _distinct(name for part in parts for name in part.dc)
    return Sweep(
        parts[0].f,
        np.concatenate([part.s for part in parts]),
        bias,
        {
            name: np.concatenate([part.dc.get(name, np.full(len(part), np.nan)) for part in parts])
            for name in outputs
        },
        source=source,
        files=files,
        terminals=max((part.terminals for part in parts), key=len),
        deembedded=bool(deembedded),
        simulated=any(part.simulated for part in parts),
        notes=_distinct(note for part in parts for note in part.notes),
        warnings=tuple(warnings),
        bias_by_port=any(part.bias_by_port for part in parts),
    )


def _distinct(items: Iterable) -> tuple:
    return tuple(dict.fromkeys(items))


def _without_strays(parts: Sequence[Sweep], source: str) -> tuple[list[Sweep], list[str]]:
    """DC data and dummies often lie among the files of a sweep."""
    any_rf, any_bias = any(p.ports for p in parts), any(p.bias and p.ports for p in parts)
    kept = []
    strays: dict[str, list[str]] = {}
    for part in parts:
        name = Path(part.source).name
        if any_rf and not part.ports:
            strays.setdefault("DC data only", []).append(name)
        elif any_bias and not part.bias and DUMMY_NAME.search(name):
            strays.setdefault("no bias, and named like a dummy", []).append(name)
        else:
            kept.append(part)
    return kept, [f"{source}: left out {describe_some(n)} ({why})" for why, n in strays.items()]


def _check_alike(parts: Sequence[Sweep]) -> None:
    named = max(parts, key=lambda part: len(part.terminals))
    for part in parts:
        if part.ports != named.ports:
            raise file_error(
                part.source,
                f"is a {part.ports}-port but {named.source} is a {named.ports}-port, "
                "so they are not one sweep",
            )
        if part.terminals and part.terminals != named.terminals:
            raise file_error(
                part.source,
                f"has the ports {','.join(part.terminals)} but {named.source} has "
                f"{','.join(named.terminals)}, so they are not one sweep",
            )


def _on_one_grid(parts: list[Sweep]) -> list[Sweep]:
    grids = Counter(part.f.tobytes() for part in parts)
    if len(grids) == 1:
        return parts
    usual = max(parts, key=lambda part: (grids[part.f.tobytes()] * len(part), len(part.f)))
    for part in parts:
        shared = (match_frequencies(usual.f, part.f) >= 0).sum()
        if 2 * shared < len(usual.f):
            raise file_error(
                part.source,
                f"({describe_grid(part)}) has only {shared} of the frequencies of {usual.source} "
                f"({describe_grid(usual)}); leave it out, or measure it on the same grid",
            )
    first, *aligned = align(usual, *parts, interpolate=False)
    return [replace(aligned[0], warnings=aligned[0].warnings + first.warnings), *aligned[1:]]


def _joined_bias(parts: Sequence[Sweep], source: str) -> tuple[dict[str, Real], list[str]]:
    bias, warnings = {}, []
    for name in _distinct(name for part in parts for name in part.bias):
        lacking = [part.source for part in parts if name not in part.bias]
        if lacking and name in ("vg", "vd"):
            having = next(part.source for part in parts if name in part.bias)
            raise file_error(
                lacking[0],
                f"gives no {name}, though {having} does; put it in the file's name (Vg0p6_Vd1p2), "
                "in a comment (! Vg = 0.6) or in a manifest, or leave the file out",
            )
        grounded = name in ("vb", "vs")
        if lacking:
            outcome = "it is taken as 0 there" if grounded else "it is not used"
            warnings.append(f"{source}: no {name} in {describe_some(lacking)}, so {outcome}")
        if grounded or not lacking:
            bias[name] = np.concatenate([part.voltage(name) for part in parts])
    return bias, warnings
