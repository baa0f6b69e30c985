"""Reading anything that holds measurements as one sweep."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, Union

from fitkit.core.errors import FitkitError
from fitkit.measurement.bias.completion import with_set_current, with_steady_temperature
from fitkit.measurement.bias.temperature import TEMP
from fitkit.measurement.checks import without_unmeasured
from fitkit.measurement.gathering.folders import data_files, distinct, expand, no_data_error
from fitkit.measurement.gathering.joining import combine, without_faults
from fitkit.measurement.gathering.manifest import Entry, lists_files, read_manifest
from fitkit.measurement.gathering.one_file import read_file
from fitkit.measurement.scikit_rf import from_network, is_network, is_network_set
from fitkit.measurement.sweep import Sweep, codes, describe_bias, describe_some

if TYPE_CHECKING:
    import skrf

Source: TypeAlias = Union[str, os.PathLike, "skrf.Network", Sweep, Entry]


def read(
    source: Source | Sequence[Source], *, output: str | None = None, raw: bool = False
) -> Sweep:
    """A file, folder, glob, manifest or network, or several of them, as one sweep at 50 ohm.

    ``output`` chooses among several matrices in a file. ``raw`` says that the caller will
    de-embed, so a matrix that is not yet de-embedded is preferred.
    """
    given = list(flatten(source))
    items, warnings = _items(given)
    strict = len(items) > 1
    found = [_attempt(item, output, raw, strict=strict) for item in items]
    measured = [k for k, x in enumerate(found) if not (isinstance(x, Sweep) and x.noise_only)]
    if len(measured) == 1 < len(found) and isinstance(found[measured[0]], FitkitError):
        found[measured[0]] = _attempt(items[measured[0]], output, raw, strict=False)  # it is alone
    faults = [each if isinstance(each, FitkitError) else None for each in found]
    if measured and (first := faults[measured[0]]) and all(faults[k] for k in measured):
        raise first  # noise cannot stand in for the S that it belongs to
    warnings += without_faults(found, faults)[1]
    parts = [each for each in found if isinstance(each, Sweep)]
    named = len(given) == 1 and isinstance(given[0], str | os.PathLike)
    name = str(given[0]) if named else f"{parts[0].source} and {len(parts) - 1} more"
    if isinstance(given[0], Entry):
        name = f"{given[0].manifest} ({', '.join(given[0].device.values())})"
    sweep = combine(parts, name)
    if len(items) == 1 and isinstance(items[0], Sweep):
        return sweep
    sweep = with_set_current(without_unmeasured(sweep))
    sweep = with_steady_temperature(sweep) if len(items) > 1 else sweep
    return sweep.warn(*warnings, *_repeated_bias(sweep))


def _attempt(item: Any, output: str | None, raw: bool, *, strict: bool) -> Sweep | FitkitError:
    """A file's faults are returned, so that it can cost only itself; a wrong name is raised."""
    if not isinstance(item, Entry | Path):
        return item if isinstance(item, Sweep) else from_network(item, strict=strict)
    try:
        if isinstance(item, Path):
            return read_file(item, output, raw, strict=strict)
        item.check()
        return item.label(read_file(item.path, output, raw, strict=False))
    except FitkitError as error:
        if isinstance(item, Path) and not os.path.isfile(item):  # noqa: PTH113 - never raises
            raise
        return error


def flatten(source: Any) -> Iterator[Source]:
    """The single sources in a source, a list of them or a NetworkSet."""
    if isinstance(source, str | os.PathLike | Sweep | Entry) or is_network(source):
        yield source
    elif is_network_set(source):
        yield from source.ntwk_set
    elif isinstance(source, list | tuple | Iterator):
        for each in source:
            yield from flatten(each)
    else:
        raise FitkitError(
            f"cannot read {type(source).__name__}; give a path, a skrf.Network or a list of them"
        )


def _items(given: list[Source]) -> tuple[list[Any], list[str]]:
    """Each file once, or the entries of the manifests among them, and the sources in memory."""
    found: list[Any] = []
    for each in given:
        if not isinstance(each, str | os.PathLike):
            found.append(each)
            continue
        for path in expand(each, among_others=len(given) > 1):
            files = data_files(path) if os.path.isdir(path) else [path]  # noqa: PTH112
            if not files:
                raise no_data_error(path)
            found += files
    if not found:
        raise FitkitError("no data was given")
    paths = distinct(item for item in found if isinstance(item, Path))
    if not (manifests := [path for path in paths if lists_files(path)]):
        unread = dict.fromkeys(paths, True)
        return [x for x in found if not isinstance(x, Path) or unread.pop(x, False)], []
    entries = [entry for manifest in manifests for entry in read_manifest(manifest)]
    listed = distinct([*manifests, *(entry.path for entry in entries)])
    unlisted = [path.name for path in distinct([*listed, *paths])[len(listed) :]]
    warning = f"{manifests[0]}: does not list {describe_some(unlisted)}, so that is left out"
    return [*entries, *(x for x in found if not isinstance(x, Path))], [warning] * bool(unlisted)


def _repeated_bias(sweep: Sweep) -> list[str]:
    code = codes(sweep.bias.values(), len(sweep))
    repeats = len(sweep) - 1 - int(code.max(initial=-1))
    if not repeats:
        return []
    how = "in the file names (Vg0p6_Vd1p2), in comments (! Vg = 0.6) or in a manifest"
    if not sweep.bias:
        return [f"{sweep.source}: no bias was found for its {len(sweep)} points; give it {how}"]
    first = next(k for k in range(1, len(code)) if code[k] != k)
    advice = f". Give their voltages {how}" * (sweep.bias.keys() == {TEMP})
    return [
        f"{sweep.source}: {repeats} of its {len(sweep)} points repeat the bias of another, such as "
        f"{describe_bias(sweep.bias_at(first))}; all are kept{advice}"
    ]
