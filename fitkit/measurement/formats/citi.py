"""CITIfile, with lists or segments and any number of variables and packages."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from fitkit.core.arrays import Index, Real
from fitkit.core.errors import FitkitError, file_error
from fitkit.measurement.bias.aliases import is_frequency, unit_of
from fitkit.measurement.formats.columns import REFERENCE, Column, parse_heading
from fitkit.measurement.formats.noise_columns import noise_columns
from fitkit.measurement.formats.readings import with_readings
from fitkit.measurement.formats.rows import Line, Rows, named_value, shown, to_count, to_value
from fitkit.measurement.formats.table import Table
from fitkit.measurement.limits import check_limit
from fitkit.measurement.sweep import describe_some

_FORMS = {"RI": "ri", "MAGANGLE": "ma", "MA": "ma", "DBANGLE": "db", "DB": "db", "MAG": ""}
_CLOSERS = {"BEGIN": "END", "VAR_LIST_BEGIN": "VAR_LIST_END", "SEG_LIST_BEGIN": "SEG_LIST_END"}
# The standard's names for packages other than corrected data, in the order in which they serve.
_LESSER = {
    "FORMATTED": "formatted for the display",
    "MEMORY": "a stored trace",
    "RAW_DATA": "not corrected by a calibration",
}
_NOT_MEASUREMENTS = ("CAL_SET", "CAL_KIT", "DELAY_TABLE")

_Segment = tuple[float, float, int]  # start, stop, points; expanded once the data is seen to exist


@dataclass
class _Package:
    name: str = ""
    variables: list[tuple[str, int, int]] = field(default_factory=list)  # name, count, line
    lists: list[Real | list[_Segment]] = field(default_factory=list)
    declared: list[list[Column]] = field(default_factory=list)
    arrays: list[tuple[Rows, int]] = field(default_factory=list)
    constants: dict[str, float] = field(default_factory=dict)
    faults: dict[int, str] = field(default_factory=dict)  # by row
    noise_faults: dict[int, str] = field(default_factory=dict)
    unknown: list[str] = field(default_factory=list)

    @property
    def kind(self) -> str:
        """One of the standard's names; any other name is corrected data."""
        name = self.name.upper()
        return name if name in (*_LESSER, *_NOT_MEASUREMENTS) else "DATA"

    @property
    def has_network(self) -> bool:
        entries = (columns[0] for columns in self.declared if columns[0].entry)
        return self.kind not in _NOT_MEASUREMENTS and any(c.name != REFERENCE for c in entries)


def parse(source: str, lines: Iterator[Line], output: str | None = None) -> list[Table]:
    packages = [_Package()]
    comments = []
    for number, line in lines:
        text = line.strip()
        keyword = text.split(None, 1)[0].upper() if text else ""
        if keyword == "CITIFILE":
            packages.append(_Package())
        elif keyword == "COMMENT" or text.startswith(("!", "#")):
            comments.append(text[len("COMMENT") if keyword == "COMMENT" else 1 :].strip())
        elif keyword in _CLOSERS:
            _section(source, packages[-1], keyword, number, lines)
        elif text:
            _declaration(source, packages[-1], text, number)
    filled = [package for package in packages if package.declared or package.arrays]
    chosen, notes, warnings = _chosen(source, filled, output)
    tables: list[Table] = []
    names: list[str] = []
    for package in chosen:
        _borrow_lists(package, packages)
        try:
            table = _table(source, package)
        except FitkitError as error:
            if package.has_network or not any(other.has_network for other in chosen):
                raise
            warnings.append(f"{error}; its package {package.name} is left out")
            continue
        table.comments = comments
        if not (tables and _extended(tables[-1], table, package.name, names[-1])):
            tables.append(table)
            names.append(package.name)
    if not tables:
        raise file_error(source, "holds no data, only a header or comments")
    tables = with_readings(tables)
    if unknown := list(dict.fromkeys(word for package in packages for word in package.unknown)):
        notes.append(f"keywords not used: {describe_some(unknown)}")
    first = next((table for table in tables if table.has_network), tables[0])
    first.notes += notes
    first.warnings += warnings
    if output and any(_names_package(output, package.name) for package in filled):
        for table in tables:
            table.chosen = True
    return tables


def _names_package(output: str, name: str) -> bool:
    return output.upper() in (name.upper(), f"{name.upper()}.S")


def _chosen(
    source: str, packages: list[_Package], output: str | None
) -> tuple[list[_Package], list[str], list[str]]:
    """The named packages or those of the best kind, with any DC data; and notes and warnings."""
    networks = [package for package in packages if package.has_network]
    if packages and all(package.kind in _NOT_MEASUREMENTS for package in packages):
        cause = f"holds an analyser's {packages[0].kind}, not a measurement; save the DATA array"
        raise file_error(source, cause)
    named = [package for package in networks if output and _names_package(output, package.name)]
    best = min((package.kind for package in networks), key=["DATA", *_LESSER].index, default="DATA")
    wanted = {id(p) for p in named or [package for package in networks if package.kind == best]}
    wanted |= {id(p) for p in packages if p.kind == "DATA" and not p.has_network}
    chosen = [package for package in packages if id(package) in wanted] or packages
    others = dict.fromkeys(package.name for package in packages if id(package) not in wanted)
    name = next((package.name for package in chosen if package.has_network), "")
    notes = [f"package {name}; the file also has {', '.join(others)}"] * bool(others and name)
    lesser = best in _LESSER and not named
    warning = f"{source}: has no DATA package, so {best} is read, which is {_LESSER.get(best)}"
    return chosen, notes, [warning] * lesser


def _borrow_lists(package: _Package, packages: list[_Package]) -> None:
    """An analyser may leave the frequencies out of a package that has the same as another."""

    def sweep(each: _Package) -> list[tuple[str, int]]:
        return [(name.lower(), count) for name, count, _ in each.variables]

    if not package.lists:
        package.lists = next(
            (p.lists for p in packages if p.lists and sweep(p) == sweep(package)), []
        )


def _declaration(source: str, package: _Package, text: str, line: int) -> None:
    keyword, *words = text.replace(", ", ",").split()
    keyword = keyword.upper()
    if keyword == "NAME":
        package.name = "_".join(words)
    elif keyword == "CONSTANT":
        found = words and named_value(source, words[0], " ".join(words[1:]), line)
        if found and unit_of(found[0]):
            package.constants[found[0]] = found[1]
    elif keyword == "VAR" and len(words) == 3:
        count = to_count(source, words[2], line)
        check_limit(source, "frequencies" if is_frequency(words[0]) else "bias points", count, line)
        package.variables.append((words[0], count, line))
        check_limit(source, "variables", len(package.variables), line)
    elif keyword == "DATA" and len(words) == 2 and words[1].upper() in _FORMS:
        column = Column("S", (1, 1)) if words[0].upper() == "S" else parse_heading(words[0])
        form = _FORMS[words[1].upper()]
        package.declared.append(column.pair(form) if form else [column])
        check_limit(source, "columns", len(package.declared), line)
    elif keyword in ("VAR", "DATA", *_CLOSERS.values()) or not keyword[0].isalpha():
        raise file_error(source, f"{shown(text)} is not a CITIfile statement", line)
    else:  # the standard asks readers to pass over keywords that they do not know
        package.unknown.append(shown(keyword))


def _section(source: str, package: _Package, opener: str, line: int, lines: Iterator[Line]) -> None:
    rows, segments = Rows(source), []
    for number, text in lines:
        text = text.strip()
        if not text or text[0] in "!#":
            continue
        if text.upper() in (_CLOSERS[opener], "END"):
            break
        if opener == "SEG_LIST_BEGIN":
            segments.append(_segment(source, text, number))
        else:
            _add(package, rows, opener, number, text)
    else:
        raise file_error(source, f"{opener} has no {_CLOSERS[opener]}; the file is cut short", line)
    if opener == "BEGIN":
        package.arrays.append((rows, line))
    else:
        package.lists.append(segments or (rows.table(1)[0][:, 0] if rows.counts else []))


def _add(package: _Package, rows: Rows, opener: str, line: int, text: str) -> None:
    """Text in place of a complex reading costs only its point."""
    try:
        rows.add(line, text.replace(",", " "))
    except FitkitError:
        declared = package.declared[len(package.arrays) :][:1]
        if opener == "BEGIN" and declared and noise_columns(declared[0]):
            package.noise_faults[len(rows.counts)] = (
                f"its noise on line {line}, {shown(text)}, is no number"
            )
            rows.append(line, [np.nan] * len(declared[0]))
            return
        if opener != "BEGIN" or text.count(",") != 1:
            raise
        package.faults[len(rows.counts)] = (
            f"its reading on line {line}, {shown(text)}, is no number"
        )
        rows.append(line, [np.nan, np.nan])


def _segment(source: str, text: str, line: int) -> _Segment:
    words = text.split()
    ends = [value for value in map(to_value, words[1:3]) if value is not None]
    if len(words) != 4 or words[0].upper() != "SEG" or len(ends) != 2:
        raise file_error(source, f"{shown(text)} is not 'SEG start stop points'", line)
    return ends[0], ends[1], to_count(source, words[3], line)


def _table(source: str, package: _Package) -> Table:
    if len(package.arrays) != len(package.declared):
        counts = f"{len(package.declared)} DATA arrays but holds {len(package.arrays)}"
        raise file_error(source, f"declares {counts}; is the file cut short?")
    if not package.variables or len(package.lists) != len(package.variables):
        counts = f"{len(package.variables)} VARs but lists the values of {len(package.lists)}"
        raise file_error(source, f"declares {counts}")
    length = math.prod(count for _, count, _ in package.variables)
    columns, arrays, warnings, entry_lines = [], [], [], {}
    for declared, (rows, line) in zip(package.declared, package.arrays, strict=True):
        try:
            if rows.counts:  # simulators leave the noise arrays empty
                arrays.append(_array(rows, len(declared), length, line))
                columns += declared
                entry_lines[declared[0].name, declared[0].entry] = arrays[-1][1]
        except FitkitError as error:
            if not (package.has_network and noise_columns(declared)):
                raise
            warnings.append(f"{error}; {declared[0].name} is left out")
    if not arrays:
        raise file_error(source, "holds no data, only a header or comments")
    swept, inner = [], length
    for (name, count, line), given in zip(package.variables, package.lists, strict=True):
        inner //= count  # the last variable runs fastest
        swept.append(_listed(source, name, count, given, line)[np.arange(length) // inner % count])
    axes = [parse_heading(name) for name, _, _ in package.variables]
    axes = [Column(v[0]) if c.entry else c for c, v in zip(axes, package.variables, strict=True)]
    return Table(
        source,
        "CITIfile",
        [*axes, *columns],
        np.column_stack([*swept, *(values for values, _ in arrays)]),
        arrays[0][1],
        np.zeros(length, np.intp),
        {name: np.array([value]) for name, value in package.constants.items()},
        inputs={*(axis.name for axis in axes), *package.constants},
        warnings=warnings,
        faults=package.faults,
        noise_faults={row: why for row, why in package.noise_faults.items() if row < length},
        entry_lines=entry_lines,
        si_units=True,
    )


def _array(rows: Rows, width: int, length: int, line: int) -> tuple[Real, Index]:
    values, lines = rows.table(width)
    if len(values) != length:
        cause = f"the array has {len(values):,} rows, but the VARs call for {length:,}"
        raise file_error(rows.source, cause, line)
    return values, lines


def _listed(source: str, name: str, count: int, given: Real | list[_Segment], line: int) -> Real:
    found = sum(points for _, _, points in given) if isinstance(given, list) else len(given)
    if found != count:
        raise file_error(source, f"{name} should have {count:,} values, but has {found:,}", line)
    if not isinstance(given, list):
        return given
    with np.errstate(all="ignore"):
        return np.concatenate([np.linspace(*segment) for segment in given])


def _extended(table: Table, more: Table, name: str, first_name: str) -> bool:
    """Add a package's arrays to the one before, if they are other data over the same sweep.

    Analysers write a package for each entry of S.
    """
    swept = len(more.inputs - more.variables.keys())
    same_sweep = (
        table.columns[:swept] == more.columns[:swept]
        and np.array_equal(table.values[:, :swept], more.values[:, :swept])
        and {k: v[0] for k, v in table.variables.items()}
        == {k: v[0] for k, v in more.variables.items()}
    )
    columns = list(more.columns[swept:])
    if set(columns) & set(table.columns):
        if name == first_name:
            return False
        columns = [replace(column, name=f"{name}.{column.name}") for column in columns]
    if same_sweep:
        table.columns = [*table.columns, *columns]
        table.values = np.hstack([table.values, more.values[:, swept:]])
        for old, new in zip(more.columns[swept:], columns, strict=True):
            table.entry_lines[new.name, new.entry] = more.entry_lines[old.name, old.entry]
        table.noise_faults |= more.noise_faults
        table.warnings += more.warnings
    return same_sweep
