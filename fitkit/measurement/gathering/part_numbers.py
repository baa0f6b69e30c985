"""Telling part numbers from counters, in the names of files that each hold one bias.

``fx100.s2p`` and ``fx300.s2p`` are two parts from a vendor. ``meas_001.s2p`` and ``meas_002.s2p``
are two biases of one device.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence

_DEVICE_WORDS = "part|device|die|chip|site|wafer|lot|sample|serial|transistor"
_COUNTER_WORDS = re.compile(
    r"(?i)meas[a-z]*|run|point|pt|bias|data|sweep|dut|file|step|scan|trace|test|sim|sp[a-z]*|op|"
    r"no|nr|idx|index|n|p|q|s|m|t"
)
_BIAS_WORDS = {"hot", "cold", "on", "off", "low", "mid", "high", "pinch", "pinchoff", "sat", "lin"}
_NUMBERED = re.compile(
    r"(?<![a-zA-Z])([a-zA-Z]+|(?<!\d)\d[A-Z]{1,2})(?:-|(?<=[A-Z])[_ ])?(\d{1,7})(?!\d)"
)
_LABELLED = re.compile(
    rf"(?<![a-zA-Z])((?i:{_DEVICE_WORDS}))(?:[ _-]?([A-Z]|\d+)|[ _-]([a-z]))(?![a-z])"
)
_STATED = re.compile(
    r"(?i)(?:part|device|product|type)(?:[ _]?(?:no\.?|number|name|type|#))?\s*[:=]\s*([^\s,;]+)"
)
_MANY = 5  # files; a vendor measures its parts at the same few biases, so these would repeat one


def stated_part(comments: Sequence[str]) -> str:
    """The name in a comment such as ``Part number: FX100``."""
    return next((found[1].casefold() for found in map(_STATED.match, comments) if found), "")


def parts_in(names: Sequence[str], biases: Sequence[Collection[float]]) -> list[tuple[str, ...]]:
    """For each name, its words that tell parts apart. ``biases`` has each file's bias values."""
    if len(names) >= _MANY and _all_differ(biases) and _only_last_number_differs(names):
        return [()] * len(names)
    numbers: dict[str, dict[int, str]] = {}  # by the word before them, and then by file
    for k, name in enumerate(names):
        for word, number in _NUMBERED.findall(name):
            numbers.setdefault(word.casefold(), {}).setdefault(k, number)
    words = [word for word, found in numbers.items() if not _is_counter(word, found, biases)]
    parts = [
        (
            *(word + numbers[word][k] for word in words if k in numbers[word]),
            *("".join(label).casefold() for label in _LABELLED.findall(name)),
        )
        for k, name in enumerate(names)
    ]
    return parts if len(set(parts) - {()}) > 1 else [()] * len(names)


def _all_differ(biases: Sequence[Collection[float]]) -> bool:
    return len({tuple(sorted(values)) for values in biases}) == len(biases)


def _only_last_number_differs(names: Sequence[str]) -> bool:
    stems = {re.sub(r"\d+(?=\D*$)", "", name) for name in names}
    return len(stems) == 1 and len(set(names)) == len(names)


def _is_counter(word: str, found: dict[int, str], biases: Sequence[Collection[float]]) -> bool:
    """Whether the numbers after a word count the files, or spell their biases."""
    numbers = sorted({int(number) for number in found.values()})
    if _COUNTER_WORDS.fullmatch(word) and (len(word) > 1 or numbers[-1] < 100):
        return True
    if all(number.startswith("0") for number in found.values()):
        return True
    if len(numbers) == 1:  # one part, or a word such as a12 that is too short to name one
        return len(word) < 2 and numbers[0] < 100
    is_run = numbers == list(range(numbers[0], numbers[-1] + 1))
    if is_run and (numbers[-1] < 100 or len(numbers) > 2):
        return True
    return all(_spells(number, biases[k]) for k, number in found.items())


def _spells(number: str, values: Collection[float]) -> bool:
    """Whether 600 or 06 may stand for a bias of 0.6 V, and 10 for 10 mA."""
    scales = (1, 10, 100, 1000)
    return any(abs(abs(value) * scale - int(number)) < 1e-6 for value in values for scale in scales)


def in_doubt(names: Sequence[str]) -> bool:
    """Whether names that are taken as one device's differ in words that say nothing of bias."""
    words = [set(re.findall(r"[^\W\d_]{2,}", name.casefold())) - _BIAS_WORDS for name in names]
    differing = set.union(*words) - set.intersection(*words)
    return any(not _COUNTER_WORDS.fullmatch(word) for word in differing)
