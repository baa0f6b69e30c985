"""The option line of Touchstone, which MDIF borrows: ``# GHz S MA R 50``."""

from __future__ import annotations

from dataclasses import dataclass

from fitkit.core.errors import file_error
from fitkit.measurement.formats.columns import FORMS, FREQUENCY_UNITS, Column
from fitkit.measurement.formats.rows import shown, to_float

_FIELDS = (
    dict.fromkeys(FREQUENCY_UNITS, "unit")
    | dict.fromkeys("syzhg", "kind")
    | dict.fromkeys(FORMS, "form")
)


@dataclass(frozen=True)
class Options:
    unit: str = "ghz"
    kind: str = "s"
    form: str = "ma"
    reference: tuple[float, ...] = (50.0,)

    def columns(self, entries: list[tuple[int, int]]) -> list[Column]:
        pairs = (Column(self.kind.upper(), entry).pair(self.form) for entry in entries)
        return [Column("freq", scale=FREQUENCY_UNITS[self.unit]), *(c for p in pairs for c in p)]


def parse_options(source: object, text: str, line: int) -> Options:
    """The words may come in any order, and each has a default. R alone gives no reference."""
    words = text.partition("!")[0].lower().lstrip("#").split()
    fields: dict[str, str] = {}
    reference: list[float] | None = None
    for word in words:
        number = to_float(word.removeprefix("r").removeprefix("=").replace(",", "."))
        if word[0] == "r" and (word == "r" or number is not None):
            reference = [] if number is None else [number]
        elif number is not None and reference is not None:
            reference.append(number)
        elif word not in _FIELDS and word not in ("ohm", "ohms"):
            raise file_error(source, f"the option line has the unknown word {shown(word)}", line)
        elif word in _FIELDS and fields.setdefault(_FIELDS[word], word) != word:
            both = f"{fields[_FIELDS[word]]} and {word}".upper().replace(" AND ", " and ")
            raise file_error(source, f"the option line has both {both}", line)
    if reference is not None and not all(0 < z < 1e9 for z in reference):
        raise file_error(source, "R on the option line needs a positive resistance", line)
    return Options(reference=Options.reference if reference is None else tuple(reference), **fields)


def entry_order(ports: int, *, by_column: bool) -> list[tuple[int, int]]:
    numbers = range(1, ports + 1)
    return [(j, i) if by_column else (i, j) for i in numbers for j in numbers]
