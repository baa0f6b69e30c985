"""The files of a kit's measurements, each with its header: DC, C-V, S and noise in any mix."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from fitkit.core.errors import FitkitError
from fitkit.measurement.curves.header import Header, header_of
from fitkit.measurement.formats.detect import stem
from fitkit.measurement.gathering.folders import (
    data_files,
    distinct,
    expand,
    is_output_folder,
    sub_folders,
)
from fitkit.measurement.gathering.manifest import Entry, lists_files, read_manifest
from fitkit.measurement.gathering.sources import Source, flatten
from fitkit.measurement.limits import check_limit
from fitkit.measurement.sweep import Sweep, describe_some


@dataclass(frozen=True, eq=False)
class Item:
    source: Source
    header: Header
    fault: str = ""  # why not even its header can be read


def survey(
    sources: Source | Sequence[Source], exclude: Collection[str | os.PathLike[str]] = ()
) -> tuple[list[Item], list[str]]:
    """Each measurement once, from folders at any depth and from manifests; and warnings.

    ``exclude`` names files and folders to pass over where they are found, such as dummies.
    """
    given = list(flatten(sources))
    paths = [each for each in given if isinstance(each, str | os.PathLike)]
    skipped = {os.path.realpath(path) for each in exclude for path in expand(each)}
    found = (path for each in paths for path in expand(each, among_others=len(given) > 1))
    files = distinct(file for path in found for file in _files(path, skipped, 0))
    manifests = [file for file in files if lists_files(file)]
    entries = [entry for manifest in manifests for entry in read_manifest(manifest)]
    listed = {os.path.realpath(path) for path in (*manifests, *(e.path for e in entries))}
    others = [file for file in files if os.path.realpath(file) not in listed]
    warnings = []
    for manifest in manifests:  # it says which of the files beside it are data
        if unlisted := [file.name for file in others if file.parent == manifest.parent]:
            others = [file for file in others if file.parent != manifest.parent]
            warnings.append(
                f"{manifest}: does not list {describe_some(unlisted)}, so that is left out"
            )
    in_memory = [each for each in given if not isinstance(each, str | os.PathLike)]
    top = _top_folder(others, [Path(each).expanduser() for each in paths])
    items = [*map(_item, entries), *(_in_folders(_item(file), file, top) for file in others)]
    return [*items, *map(_item, in_memory)], warnings


def _top_folder(files: Sequence[Path], given: Sequence[Path]) -> Path:
    """The one that holds all that was given. Those above it say nothing about the data."""
    folders = [*(file.parent for file in files), *filter(os.path.isdir, given)]
    try:
        return Path(os.path.commonpath([*map(os.path.abspath, folders)]))
    except ValueError:  # no file, or files on several drives
        return Path()


def _in_folders(item: Item, file: Path, top: Path) -> Item:
    parents = Path(os.path.abspath(file)).parents  # noqa: PTH100 - a link's own name counts
    names = tuple(folder.name for folder in parents if folder.is_relative_to(top))
    return replace(item, header=replace(item.header, folders=names))


def _files(path: Path, skipped: set[str], depth: int) -> Iterator[Path]:
    if not os.path.isdir(path):  # noqa: PTH112 - never raises
        yield path
        return
    check_limit(path, "levels of folders", depth)
    skipped.add(os.path.realpath(path))  # a link may lead back to it
    yield from (file for file in data_files(path) if os.path.realpath(file) not in skipped)
    for inner in sub_folders(path):
        if os.path.realpath(inner) not in skipped and not is_output_folder(inner):
            yield from _files(inner, skipped, depth + 1)


def _item(source: Source) -> Item:
    if isinstance(source, Sweep):
        has_curves = not source.ports and not source.noise
        return Item(source, Header(source.source, stem(Path(source.source)), has_curves))
    if not isinstance(source, Path | Entry):  # a network of scikit-rf
        name, comments = (str(getattr(source, each, "") or "") for each in ("name", "comments"))
        return Item(source, Header(name or "network", name, comments=(*comments.splitlines(),)))
    path = source.path if isinstance(source, Entry) else source
    try:
        if isinstance(source, Entry):
            source.check()
        return Item(source, header_of(path))
    except FitkitError as error:
        if path is source and not os.path.isfile(path):  # noqa: PTH113 - never raises
            raise
        return Item(source, Header(str(path), stem(path)), str(error))
