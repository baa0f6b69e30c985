"""One file as a sweep, whatever its format."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from fitkit.core.errors import FitkitError, file_error
from fitkit.measurement.bias.comments import with_comments
from fitkit.measurement.bias.completion import with_bias
from fitkit.measurement.formats.assemble import assemble
from fitkit.measurement.formats.delimited import is_heading_row
from fitkit.measurement.formats.detect import detect, parse, stem
from fitkit.measurement.formats.foreign import refuse_foreign
from fitkit.measurement.formats.rows import Line
from fitkit.measurement.formats.sheet import find_sheet
from fitkit.measurement.formats.workbook import is_workbook, pages
from fitkit.measurement.gathering.joining import combine, without_faults
from fitkit.measurement.sweep import Sweep, describe_some


def read_file(path: Path, output: str | None, raw: bool, *, strict: bool) -> Sweep:
    """A value in doubt in its name or its comments is refused if ``strict``."""
    try:
        kind = detect(path)
        if is_workbook(path):
            sweep = _workbook(path, output, raw, strict=strict)
        else:
            _, lines = next(pages(path))
            sweep = _page(kind, str(path), lines, stem(path), output, raw, strict=strict)
    except FitkitError:
        refuse_foreign(path)
        raise
    return replace(sweep, files=(path,))


def _page(
    kind: str,
    source: str,
    lines: Iterator[Line],
    name: str,
    output: str | None,
    raw: bool,
    *,
    strict: bool,
) -> Sweep:
    tables = parse(kind, source, lines, output)
    sweep = assemble(tables, output, raw)
    comments = tables[0].comments
    return with_bias(with_comments(sweep, comments), comments, name, strict=strict)


def _workbook(path: Path, output: str | None, raw: bool, *, strict: bool) -> Sweep:
    """Sheets at different biases are one sweep. Of other sheets the first is read, or the named."""
    names = [name for name, _ in pages(path)]
    filled = [name for name, lines in pages(path) if find_sheet(name, lines, is_heading_row)]
    if named := [name for name in names if name.lower() == (output or "").lower()]:
        filled, output = named, None
    found: list[Sweep | FitkitError] = []
    for name, lines in pages(path):
        if name in (filled or names[:1]):
            source = f"{path}, sheet {name}" if len(names) > 1 else str(path)
            try:
                label = f"{stem(path)} {name}"
                found.append(_page("csv", source, lines, label, output, raw, strict=strict))
            except FitkitError as error:
                found.append(error)
    if not found:
        raise file_error(path, "is a workbook without sheets")
    warnings = without_faults(found, [x if isinstance(x, FitkitError) else None for x in found])[1]
    sheets = [each for each in found if isinstance(each, Sweep)]
    networks = [sheet for sheet in sheets if sheet.ports] or sheets
    noise = [sheet for sheet in sheets if sheet.noise_only and networks[0].ports]
    biases = [
        frozenset((name, float(values[k])) for name, values in {**s.dc, **s.bias}.items())
        for s in networks
        for k in range(len(s))
    ]
    if len(networks) > 1 and not (all(biases) and len(set(biases)) == len(biases)):
        sheets = networks[:1] + noise
        warnings.append(
            f"{sheets[0].source}: is read, though {describe_some(filled)} all hold data that is "
            "not one sweep; --dataset NAME chooses a sheet"
        )
    sweep = combine(sheets, str(path)).warn(*warnings)
    unused = [name for name in names if name not in filled]
    notes = [note.replace("read as CSV", "read as a workbook") for note in sweep.notes]
    notes += [f"sheets not used: {describe_some(unused)}"] * bool(unused)
    return replace(sweep, notes=tuple(notes))
