"""Finding the measurement files that a path, a folder or a glob stands for."""

# ruff: noqa: PTH111, PTH112, PTH113, PTH207 - unlike Path's methods, these never raise on odd names

from __future__ import annotations

import glob
import os
import re
from collections.abc import Iterable
from pathlib import Path

from fitkit.core.errors import FitkitError, file_error
from fitkit.measurement.bias.file_names import in_name
from fitkit.measurement.formats.delimited import is_heading_row
from fitkit.measurement.formats.detect import format_by_content, format_by_name, stem
from fitkit.measurement.formats.sheet import find_sheet
from fitkit.measurement.formats.workbook import pages
from fitkit.measurement.gathering.manifest import is_manifest, lists_any_file
from fitkit.measurement.limits import check_limit
from fitkit.measurement.sweep import describe_some

_NEVER_DATA = re.compile(
    r"^(?:[.~#]|__|(?:readme|licen[cs]e|copying|notice)(?:\.\w+)?$)"
    r"|(?:~|\.(?:bak|orig|old|tmp|swp|md|rst|py|json|toml|html|cir|log))$",
    re.IGNORECASE,
)
_OWN_OUTPUT = re.compile(r"model\.s\d+p|model\.mdm|parameters\.csv|summary\.csv")


def natural_order(path: Path) -> tuple:
    """A key that puts ``die2`` before ``die10``, and ``Vgm1`` and ``Vg0p55`` before ``Vg0p6``."""
    labels, rest = in_name(stem(path))
    bias = [*labels.variables.values(), *labels.currents.values()]
    parts = re.findall(r"([0-9]{0,18})([^0-9]*)", str(path.parent / rest).casefold())
    return [(int(n or -1), text) for n, text in parts], bias, path


def is_output_folder(folder: Path) -> bool:
    return os.path.isfile(folder / "result.json") and os.path.isfile(folder / "report.html")


def is_data(path: Path) -> bool:
    """Whether a file that was found, not named, is a measurement or a manifest."""
    if _NEVER_DATA.search(path.name) or not os.path.isfile(path):
        return False
    if _OWN_OUTPUT.fullmatch(path.name) and os.path.isfile(path.with_name("result.json")):
        return False
    if format_by_name(path) not in (None, "csv"):
        return True  # so that a damaged one is reported, not passed over
    try:
        if format_by_content(path):
            return True
        if not format_by_name(path) and path.suffix.lower() not in (".txt", ".dat"):
            return False
        if is_manifest(path):  # a log of other files is none of this folder's business
            return lists_any_file(path)
        return any(find_sheet(str(path), lines, is_heading_row) for _, lines in pages(path))
    except FitkitError:
        return False  # a picture, an archive...; `passed_over` reports it


def passed_over(source: str | os.PathLike[str]) -> list[str]:
    """A warning on the files in a folder, and in those below it, that are not measurements."""
    top = Path(source).expanduser() if os.path.isdir(os.path.expanduser(source)) else None
    names, folders, seen = [], [top] if top else [], set()
    while top and folders:
        folder = folders.pop(0)
        if os.path.realpath(folder) in seen or is_output_folder(folder):
            continue
        seen.add(os.path.realpath(folder))
        for child in _children(folder, ordered=False):
            if os.path.isdir(child):
                folders += [child] * _is_data_folder(child)
            elif not _NEVER_DATA.search(child.name) and not is_data(child):
                names.append(child.relative_to(top).as_posix())
    return [
        f"{source}: passed over {describe_some(sorted(names))}, as no measurement; "
        "`fitkit info FILE` says why"
    ] * bool(names)


def _children(folder: Path, *, ordered: bool = True) -> list[Path]:
    try:
        children = list(folder.iterdir())
    except OSError as error:
        raise file_error(folder, f"cannot be read: {(error.strerror or '').lower()}") from None
    check_limit(folder, "files", len(children))
    return sorted(children, key=natural_order) if ordered else children


def data_files(folder: Path) -> list[Path]:
    return [child for child in _children(folder) if is_data(child)]


def _is_data_folder(path: Path) -> bool:
    return os.path.isdir(path) and not _NEVER_DATA.search(path.name)


def sub_folders(folder: Path) -> list[Path]:
    return [child for child in _children(folder) if _is_data_folder(child)]


def distinct(paths: Iterable[Path]) -> list[Path]:
    """Each file once, however it is spelled."""
    found: dict[str, Path] = {}
    for path in paths:
        found.setdefault(os.path.realpath(path), path)
    return list(found.values())


def expand(source: str | os.PathLike[str], *, among_others: bool = False) -> list[Path]:
    """The files and folders that a path or a glob names. A name that exists is never a glob.

    A README or the like ``among_others`` came from a shell's ``*``, and is passed over.
    """
    text = os.fspath(source)
    if not text or "\0" in text:
        raise FitkitError(f"{text!r} is not a file name")
    if not os.path.lexists(text):
        text = os.path.expanduser(text)
    if among_others and _NEVER_DATA.search(Path(text).name) and os.path.isfile(text):
        return [Path(text)] if format_by_name(Path(text)) else []
    if os.path.lexists(text) or not re.search(r"[*?\[]", text):
        return [Path(text)]
    # The part that exists is literal, though it may have brackets in its name.
    root = next((p for p in Path(text).parents if os.path.isdir(p)), Path())
    names = glob.glob(str(Path(text).relative_to(root)), root_dir=root, recursive=True)
    check_limit(text, "files", len(names))
    paths = sorted((root / name for name in names), key=natural_order)
    found = [path for path in paths if is_data(path) or _is_data_folder(path)]
    if not found:
        raise file_error(text, "matches no measurement file")
    return found


def no_data_error(folder: Path) -> FitkitError:
    inner = [child.name for child in sub_folders(folder)]
    hint = f"; name one of its folders, such as {inner[0]}" if inner else ""
    others = [c.name for c in _children(folder) if not _NEVER_DATA.search(c.name)]
    if others and not inner:
        hint = f"; `fitkit info FILE` says what is wrong with {describe_some(others)}"
    kinds = "Touchstone, MDM, MDIF, CITI, Qucs, CSV or Excel"
    return file_error(folder, f"holds no {kinds} measurement{hint}")
