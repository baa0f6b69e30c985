"""Which curves are of one device. Files of one size are, unless they repeat a measurement."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from fitkit.measurement.bias import file_names, sizes
from fitkit.measurement.conditions import MAIN_SIZES, Conditions, Size
from fitkit.measurement.curves.curve import Curve
from fitkit.measurement.formats.detect import stem

# Words of a name that say what was measured, or how warm it was, and not on which device.
_MEASUREMENT = re.compile(
    r"(?i)dc|cv|iv|(?:i[dgb]s?)?(?:v[dgb]s?)?|vth?|vb(?:min|max)|transfer|output|lin(?:ear)?|sat"
    r"|c[gdsb]{0,4}|cox|meas|data|sweep|(?:t|temp)?[mnp]?\d+(?:p\d+)?(?:deg)?[ck]|t(?:emp)?m?\d+"
)


def labelled(curves: Sequence[Curve]) -> list[Curve]:
    """The curves, with a label on each device that its main sizes alone do not tell from others."""
    groups: dict[tuple[str, Size], list[Curve]] = {}
    for curve in curves:
        groups.setdefault((curve.conditions.device, curve.conditions.size), []).append(curve)
    found: dict[int, Conditions] = {}
    for (device, size), group in groups.items():
        sources = list(dict.fromkeys(curve.source for curve in group))
        labels = _labels(sources) if _repeats(group) else dict.fromkeys(sources, "")
        layout = _layout(size, (other for _, other in groups))
        for curve in group:
            label = ", ".join(filter(None, (device, labels[curve.source], layout)))
            found[id(curve)] = replace(curve.conditions, device=label)
    return [replace(curve, conditions=found[id(curve)]) for curve in curves]


def _repeats(curves: Sequence[Curve]) -> bool:
    """Whether two files hold the same curves at the same temperature."""
    contents: dict[str, set[tuple]] = {}
    for curve in curves:
        held = tuple((name, round(value, 2)) for name, value in curve.held.items())
        what = (curve.conditions.temp, curve.quantity, curve.swept, held)
        contents.setdefault(curve.source, set()).add(what)
    return len(set(map(frozenset, contents.values()))) < len(contents)


def _labels(sources: Sequence[str]) -> dict[str, str]:
    """What is left of each path without its size, bias and measurement, and what all share."""
    words = {}
    for source in sources:
        path = Path(source)
        rest = file_names.in_name(sizes.without_sizes(stem(path)))[1]
        found = re.findall(r"[^\W_]+", f"{sizes.without_sizes(str(path.parent))} {rest}")
        words[source] = [word for word in found if not _MEASUREMENT.fullmatch(word)]
    shared = len(os.path.commonprefix(list(words.values())))  # noqa: RUF071 - by words
    # A number alone, such as a pad's, means something only after the module's.
    first = next(iter(words.values()))
    while shared and first[shared - 1].isdecimal():
        shared -= 1
    return {source: "_".join(each[shared:]) for source, each in words.items()}


def _layout(size: Size, others: Iterable[Size]) -> str:
    """The junctions' sizes and the like, where only those tell it from another device."""

    def main(values: Mapping[str, float]) -> list[float | None]:
        return [values.get(name, 1.0 if name in ("nf", "m") else None) for name in MAIN_SIZES]

    own = dict(size)
    twins = [dict(other) for other in others if main(dict(other)) == main(own)]
    differing = [n for n in own if n not in MAIN_SIZES and any(t.get(n) != own[n] for t in twins)]
    return ", ".join(f"{name} {own[name]:.4g}" for name in differing if own[name])
