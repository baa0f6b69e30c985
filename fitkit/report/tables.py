"""The parameter table as CSV, LaTeX and notebook HTML."""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Iterable
from html import escape

from fitkit.core.units import format_quantity
from fitkit.record import Record

# Where a spreadsheet may start a cell, whichever separator its locale splits on.
_FORMULA = re.compile(r"""(^|[;\t\r\n])(?=[\s"]*[=+\-@＝＋－＠])""")


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    """Numbers at full precision, nothing for None or NaN, and text that is never a formula."""
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows([_cell(c) for c in row] for row in rows)
    return out.getvalue()


def _cell(cell: object) -> object:
    if isinstance(cell, str):
        return _FORMULA.sub(r"\1'", cell.replace("\r", "\n"))
    if isinstance(cell, float):
        return repr(float(cell)) if math.isfinite(cell) else ""
    return cell


def parameters_csv(record: Record) -> str:
    """A row per bias point, in SI units; errors in percent."""
    points = record.summary.points
    biases = list(dict.fromkeys(name for point in points for name in point.bias))
    names = list(dict.fromkeys(name for point in points for name in point.parameters))
    columns = [column for name in names for column in (name, f"{name}_stderr")]
    rows: list[list[object]] = [[*biases, "status", "total_error", "mean_error", *columns]]
    for point in points:
        row: list[object] = [point.bias.get(name) for name in biases]
        row += [point.status, point.error.total, point.error.mean]
        for name in names:
            estimate = point.parameters.get(name)
            row += [estimate.value, estimate.stderr] if estimate else [None, None]
        rows.append(row)
    return csv_text(rows)


def _rows(record: Record, point: int) -> list[tuple[str, str]]:
    found = record.summary.points[point].parameters if record.summary.points else {}
    units = record.summary.units
    return [(n, format_quantity(e.value, units.get(n, ""))) for n, e in found.items()]


def latex(record: Record, point: int = 0) -> str:
    rows = "".join(f"{name} & {value} \\\\\n" for name, value in _rows(record, point))
    return f"\\begin{{tabular}}{{lr}}\n{rows}\\end{{tabular}}\n"


def notebook_html(record: Record) -> str:
    rows = (f"<tr><td>{escape(n)}</td><td>{escape(v)}</td></tr>" for n, v in _rows(record, 0))
    return f"<table>{''.join(rows)}</table>"
