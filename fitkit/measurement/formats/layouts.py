"""DC tables with a group of columns for each step of a sweep, as one row for each point.

Parameter analysers number the groups: ``DrainI(1), DrainV(1), GateV(1), DrainI(2)...``. People
repeat the headings side by side, or put the step into them: ``Vd, Id (Vg=0.4), Id (Vg=0.6)``,
``Vd, Vg=0.4, Vg=0.6`` or ``Vd\\Vg, 0.4, 0.6``.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from fitkit.measurement.bias import capacitances, temperature
from fitkit.measurement.bias.aliases import current_node, is_frequency, unit_of, voltage_nodes
from fitkit.measurement.formats.columns import parse_heading
from fitkit.measurement.formats.rows import to_value

_NUMBERED = re.compile(r"(.+?)(?:\s?[\[(](\d{1,4})[\])]|[ _.#](\d{1,4}))(\s?[\[(/].+)?")
_SETTING = re.compile(
    r"(?:^|(?<=[\s(\[@,;_|]))([A-Za-z]\w*)\s?=\s?([-+−]?[\d.,]*\d(?:[eE][-+]?\d+)?\s?[muµμ°]?[VACK]?)"
)
_CORNER = re.compile(r"(.+?)\s?[\\/|]\s?(.+)")


@dataclass
class Step:
    """The columns of one step, and the values that its headings state, by their plain headings."""

    columns: dict[str, int] = field(default_factory=dict)
    settings: dict[str, str] = field(default_factory=dict)


def steps_in(headings: Sequence[str]) -> list[Step]:
    """The steps of a wide table, each with the columns that all share; none for any other table."""
    if any(
        parse_heading(each).entry or is_frequency(parse_heading(each).name) for each in headings
    ):
        return []
    for layout in (_by_setting, _by_corner, _by_number, _by_repeat):
        steps = layout(headings)
        names = [{parse_heading(each).name for each in (*s.columns, *s.settings)} for s in steps]
        differing = [h for h, k in steps[0].columns.items() if _is_own(k, steps)] if steps else []
        own = [parse_heading(heading).name for heading in differing]
        if (
            steps
            and all(each == names[0] for each in names)
            and any(map(is_reading, own))
            and any(map(voltage_nodes, names[0]))
        ):
            return steps
    return []


def _is_own(column: int, steps: list[Step]) -> bool:
    return not any(column in step.columns.values() for step in steps[1:])


def is_reading(name: str) -> bool:
    return bool(current_node(name) or capacitances.heading(name))


def _with_shared(steps: list[Step], headings: Sequence[str]) -> list[Step]:
    """A column of no step serves those that follow it, and the first of its name all the others."""
    own = {k for step in steps for k in step.columns.values()}
    shared = [(k, heading) for k, heading in enumerate(headings) if heading and k not in own]
    for step in steps:
        start, columns = min(step.columns.values()), dict[str, int]()
        for k, heading in shared:
            if k < start or heading not in columns:
                columns[heading] = k
        step.columns = columns | step.columns
    return steps


def _by_setting(headings: Sequence[str]) -> list[Step]:
    """``Id (Vg=0.4)``. A heading of settings alone is over drain currents."""
    steps: dict[tuple, Step] = {}
    for k, heading in enumerate(headings):
        found = [
            m for m in _SETTING.finditer(heading) if unit_of(m[1]) or temperature.heading(m[1])
        ]
        if found:
            rest = _SETTING.sub("", heading)
            rest = re.sub(r"[\[(][\s,;]*[\])]|@|\b(?:at|for)\b", " ", rest).strip(" _,;|")
            rest = re.sub(r"[\s,;]+(?=[\])])|(?<=[\[(])[\s,;]+", "", rest)
            settings = {m[1]: m[2].strip() for m in found}
            step = steps.setdefault(tuple(settings.items()), Step(settings=settings))
            if step.columns.setdefault(f"Id {rest}".strip() if rest[:1] in "[(" else rest, k) != k:
                return []
    alike = len({tuple(step.settings) for step in steps.values()}) == 1
    is_title = len(steps) == 1 and any(map(_SETTING.match, headings))  # such as "Vg, Vd=0.05"
    return _with_shared(list(steps.values()), headings) if alike and not is_title else []


def _by_corner(headings: Sequence[str]) -> list[Step]:
    """A matrix of drain currents, whose corner names the voltage down it and the one across."""
    corner = _CORNER.fullmatch(headings[0]) if len(headings) > 2 else None
    if not corner or any(to_value(each) is None for each in headings[1:]):
        return []
    if not all(voltage_nodes(parse_heading(each).name) for each in corner.groups()):
        return []
    return [
        Step({corner[1]: 0, "Id": k}, {corner[2]: value})
        for k, value in enumerate(headings[1:], start=1)
    ]


def _by_number(headings: Sequence[str]) -> list[Step]:
    """``DrainI(2)``, ``Id_2 (mA)``; or ``Id`` and then ``Id.1``, as pandas writes repeats."""
    steps: dict[int, Step] = {}
    for k, heading in enumerate(headings):
        if (match := _NUMBERED.fullmatch(heading)) and not unit_of(parse_heading(heading).name):
            step = steps.setdefault(int(match[2] or match[3]), Step())
            if step.columns.setdefault(match[1] + (match[4] or ""), k) != k:
                return []
    first = next(iter(steps.values()), Step()).columns
    repeated = all(heading in headings for heading in first)
    if repeated and any(voltage_nodes(parse_heading(heading).name) for heading in first):
        steps = {-1: Step({heading: headings.index(heading) for heading in first}), **steps}
    elif repeated:
        return []
    if len(steps) > 1 and not any(voltage_nodes(parse_heading(each).name) for each in first):
        for number, step in steps.items():  # nothing else tells their points apart
            step.settings["step"] = str(number)
    return _with_shared(list(steps.values()), headings)


def _by_repeat(headings: Sequence[str]) -> list[Step]:
    """``Vd, Id, Vg, Vd, Id, Vg``. Currents alone that repeat would differ in nothing stated."""
    names = [parse_heading(heading).name for heading in headings]
    counts = Counter(filter(None, names))
    if not any(voltage_nodes(name) and count > 1 for name, count in counts.items()):
        return []
    steps, seen = [Step() for _ in range(max(counts.values()))], Counter[str]()
    for k, name in enumerate(names):
        if counts[name] > 1:
            steps[seen[name]].columns[headings[k]] = k
            seen[name] += 1
    return _with_shared(steps, headings)
