"""The report: one offline HTML file."""

from __future__ import annotations

from html import escape

from fitkit.record import Record
from fitkit.report.tables import notebook_html


def html(record: Record) -> str:
    summary = record.summary
    lines = [summary.title, *summary.warnings]
    lines += [f"total {p.error.total} %, mean {p.error.mean} %" for p in summary.points]
    body = "".join(f"<p>{escape(line)}</p>" for line in lines)
    return f'<!doctype html><meta charset="utf-8">{body}{notebook_html(record)}'
