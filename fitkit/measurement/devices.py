"""Telling one device's sweep from many devices, without reading the data."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from fitkit.core.errors import FitkitError
from fitkit.core.text import read_lines
from fitkit.measurement.combine import DUMMY_NAME
from fitkit.measurement.folders import (
    data_files,
    distinct,
    expand,
    is_output_folder,
    no_data_error,
    sub_folders,
)
from fitkit.measurement.formats.columns import parse_heading
from fitkit.measurement.formats.delimited import is_heading_row
from fitkit.measurement.formats.detect import detect, format_by_name, stem
from fitkit.measurement.formats.sheet import find_sheet
from fitkit.measurement.labels import Labels, in_comments, in_name
from fitkit.measurement.limits import check_limit
from fitkit.measurement.manifest import is_manifest, read_manifest
from fitkit.measurement.networks import from_network
from fitkit.measurement.reading import Source, flatten
from fitkit.measurement.sweep import Sweep, describe_some

_HEAD_LINES = 500


@dataclass(frozen=True)
class _Item:
    source: Source
    folder: Path
    name: str
    rest: str  # of the name, without the bias
    bias: frozenset  # empty for a whole sweep and for a point without a known bias
    dc_only: bool = False


def split_devices(
    sources: Source | Sequence[Source],
    *,
    exclude: Collection[str | os.PathLike[str]] = (),
    keep_dc: bool = False,
) -> dict[str, list[Source]]:
    """The sources of each device, under a unique name. `read` makes one sweep of each list.

    Single points in one folder are a sweep if they differ only in bias; anything else is a device
    of its own. ``exclude`` names files and folders to pass over, such as dummies. DC-only files
    beside S-parameters count as devices only with ``keep_dc``.
    """
    given = list(flatten(sources))
    items = [_in_memory(each) for each in given if not isinstance(each, str | os.PathLike)]
    files = _files([each for each in given if isinstance(each, str | os.PathLike)], exclude)
    manifests = {file for file in files if is_manifest(file)}
    listed = {os.path.realpath(e.path) for file in manifests for e in read_manifest(file)}
    items += [
        _Item(file, file.parent, stem(file), "", frozenset()) if file in manifests else _peek(file)
        for file in files
        if os.path.realpath(file) not in listed
    ]
    if not items:
        where = describe_some([str(each) for each in given])
        raise FitkitError(
            f"no device's data was found in {where}" if given else "no data was given"
        )
    strays = [item for item in items if item.dc_only and not keep_dc]
    folders: dict[Path, list[_Item]] = {}
    for item in [item for item in items if keep_dc or not item.dc_only] or items:
        folders.setdefault(item.folder, []).append(item)
    groups = [group for each in folders.values() for group in _groups(each)]
    dummies = [g for g in groups if not g[0].bias and DUMMY_NAME.search(g[0].name)]
    others = [g for g in groups if g[0].bias or not DUMMY_NAME.search(g[0].name)]
    if len(others) == 1 and others[0][0].bias and all(_is_touchstone(g[0]) for g in dummies):
        groups, strays = others, strays + [group[0] for group in dummies]
    devices = _named(groups)
    if len(groups) == 1 and not groups[0][0].dc_only:  # `read` leaves these out, and says so
        next(iter(devices.values())).extend(item.source for item in strays)
    return devices


def _is_touchstone(item: _Item) -> bool:
    return isinstance(item.source, Path) and format_by_name(item.source) == "touchstone"


def _files(sources: list[Any], exclude: Collection[str | os.PathLike[str]]) -> list[Path]:
    skipped = {os.path.realpath(path) for each in exclude for path in expand(each)}
    found: list[Path] = []
    named = []
    for path in (p for each in sources for p in expand(each, among_others=len(sources) > 1)):
        if not os.path.isdir(path):  # noqa: PTH112
            named.append(path)
            found += [path] if os.path.realpath(path) not in skipped else []
        elif len(sources) == 1 or os.path.realpath(path) not in skipped:
            found += _walk(path, set(skipped), 0)
            if not found and len(sources) == 1 and path == Path(sources[0]) and not skipped:
                raise no_data_error(path)
        check_limit(path, "files", len(found))
    return distinct(found or named[:1] * (len(named) == 1))  # a sweep may be its own cold data


def _walk(folder: Path, skipped: set[str], depth: int) -> Iterator[Path]:
    check_limit(folder, "levels of folders", depth)
    skipped.add(os.path.realpath(folder))  # a link may lead back to it
    for file in data_files(folder):
        made_here = depth and file.name.startswith("device.") and is_output_folder(folder)
        if not made_here and os.path.realpath(file) not in skipped:
            yield file
    for inner in sub_folders(folder):
        if os.path.realpath(inner) not in skipped:
            yield from _walk(inner, skipped, depth + 1)


def _bias(*labels: Labels) -> frozenset:
    if not any(each.variables or each.doubts for each in labels):
        return frozenset()
    return frozenset(
        item
        for each in labels
        for item in (*each.variables.items(), *each.currents.items(), *each.doubts)
    )


def _peek(path: Path) -> _Item:
    try:
        return _peek_inside(path)
    except FitkitError:
        if not os.path.isfile(path):  # noqa: PTH113
            raise
        # One unreadable file must not stop a wafer: `read` reports it, for its device alone.
        named, rest = in_name(stem(path))
        return _Item(path, path.parent, stem(path), rest, _bias(named))


def _peek_inside(path: Path) -> _Item:
    kind = detect(path)
    head = [line.strip() for _, line in islice(read_lines(path), _HEAD_LINES)]
    named, rest = in_name(stem(path))
    comments = [line.partition("!")[2].strip() for line in head if kind == "touchstone"]
    dc_only = False
    if kind == "mdm":
        headings = next((line[1:].split() for line in head if line.startswith("#")), ["S11"])
        dc_only = not any(parse_heading(heading).entry for heading in headings)
    elif kind == "csv" and (sheet := find_sheet(str(path), read_lines(path), is_heading_row)):
        dc_only = not any(parse_heading(heading).entry for heading in sheet.headings)
        comments = [] if dc_only else sheet.titles
    return _Item(path, path.parent, stem(path), rest, _bias(named, in_comments(comments)), dc_only)


def _in_memory(source: Source) -> _Item:
    if isinstance(source, Sweep):
        sweep, name = source, stem(Path(source.source))
    else:
        sweep, name = from_network(source), str(getattr(source, "name", "") or "network")
    bias = frozenset(sweep.bias_at(0).items() if len(sweep) == 1 else ())
    return _Item(source, Path(), name, in_name(name)[1], bias, not sweep.ports)


def _grouped(items: list[_Item], key: Callable[[_Item], str]) -> list[list[_Item]]:
    groups: dict[str, list[_Item]] = {}
    for item in items:
        groups.setdefault(key(item).casefold(), []).append(item)
    return list(groups.values())


def _distinct(groups: list[list[_Item]]) -> bool:
    return all(len({item.bias for item in group}) == len(group) for group in groups)


def _groups(items: list[_Item]) -> list[list[_Item]]:
    """The devices among the items of one folder."""
    by_name = [item for item in items if item.bias and item.rest != item.name]
    by_comment = [item for item in items if item.bias and item.rest == item.name]
    groups = _grouped(by_name, lambda item: item.rest)
    if len(groups) == len(by_name) > 2 and _distinct([by_name]):  # a counter or a time in each name
        groups = _grouped(by_name, lambda item: re.sub(r"(?<![^\W_])\d+(?![^\W_])", "", item.rest))
    for key in (lambda _: "", lambda item: re.sub(r"\d+\D*$", "", item.name)):
        if _distinct(commented := _grouped(by_comment, key)):
            break
    else:
        commented = [[item] for item in by_comment]
    place = {id(item): k for k, item in enumerate(items)}
    groups += commented + [[item] for item in items if not item.bias]
    return sorted(groups, key=lambda group: place[id(group[0])])


def _shared_name(group: list[_Item]) -> str:
    if len(group) == 1:
        return group[0].name
    if len(rests := {item.rest for item in group}) == 1:
        return group[0].rest
    return os.path.commonprefix(list(rests)).rstrip("0123456789").strip(" _-")  # noqa: RUF071


def _named(groups: list[list[_Item]]) -> dict[str, list[Source]]:
    """Names are as short as they can be, and differ in more than letter case."""
    folders = [group[0].folder.resolve() for group in groups]
    root = Path(os.path.commonpath(folders)) if len({f.anchor for f in folders}) == 1 else None
    crowd = Counter(folders)
    devices: dict[str, list[Source]] = {}
    taken: Counter[str] = Counter()
    for group, folder in zip(groups, folders, strict=True):
        place = list(folder.relative_to(root).parts) if root else [folder.name]
        own = "" if place and crowd[folder] == 1 else _shared_name(group)
        name = base = "_".join(filter(None, [*place, own])) or folder.name or "device"
        while name.casefold() in taken:
            taken[base.casefold()] += 1
            name = f"{base}_{taken[base.casefold()]}"
        taken[name.casefold()] = 1
        devices[name] = [item.source for item in group]
    return devices
