"""To and from scikit-rf's networks. scikit-rf is slow to import, so that waits until needed."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING, Any

import numpy as np

from fitkit.core.arrays import Z0
from fitkit.core.errors import file_error
from fitkit.measurement.bias.aliases import current_node, fet_terminals
from fitkit.measurement.bias.comments import with_comments
from fitkit.measurement.bias.completion import with_bias
from fitkit.measurement.formats.assemble import assemble
from fitkit.measurement.formats.options import Options, entry_order
from fitkit.measurement.formats.rows import named_value
from fitkit.measurement.formats.table import Table
from fitkit.measurement.formats.writing import conditions
from fitkit.measurement.limits import check_limit
from fitkit.measurement.sweep import Sweep

if TYPE_CHECKING:
    import skrf


def is_network(thing: object) -> bool:
    return _is_instance(thing, "skrf.network", "Network")


def is_network_set(thing: object) -> bool:
    return _is_instance(thing, "skrf.networkSet", "NetworkSet")


def _is_instance(thing: object, module: str, name: str) -> bool:
    return module in sys.modules and isinstance(thing, getattr(sys.modules[module], name))


def from_network(network: skrf.Network, *, strict: bool = False) -> Sweep:
    """One point, with the bias from the network's ``params``, comments or name."""
    source = f"network {network.name}" if network.name else "network"
    if not len(network.f):
        raise file_error(source, "holds no data")
    check_limit(source, "ports", network.nports)
    if np.iscomplex(network.z0).any() and network.s_def != "power":
        network = network.copy()
        network.renormalize(network.z0, s_def="power")
    count = len(network.f)
    parts = np.ascontiguousarray(network.s, complex).reshape(count, -1).view(float)
    table = Table(
        source,
        "a scikit-rf network",
        Options("hz", "s", "ri").columns(entry_order(network.nports, by_column=False)),
        np.column_stack([network.f, parts]),
        lines=np.zeros(count, np.intp),
        block=np.zeros(count, np.intp),
        reference=network.z0,
        comments=_comments(network),
    )
    for name, given in (network.params or {}).items():
        if found := named_value(source, str(name), str(given)):
            table.variables[found[0]] = np.array([found[1]])
    table.inputs = {name for name in table.variables if not current_node(name)}
    sweep = with_comments(assemble([table]), table.comments)
    return with_bias(sweep, table.comments, str(network.name or ""), strict=strict)


def _comments(network: Any) -> list[str]:
    text = f"{network.comments or ''}\n{getattr(network, 'comments_after_option_line', '') or ''}"
    ports = fet_terminals([str(name) for name in network.port_names or ()])
    return [f"Ports: {', '.join(ports)}", *(line.strip("! \t") for line in text.splitlines())]


def to_network(sweep: Sweep, point: int = 0) -> skrf.Network:
    """One point of a sweep, with its bias in ``params`` and in the comments."""
    import skrf

    if not sweep.ports:
        raise file_error(sweep.source, "holds DC data only, so it is no network")
    return skrf.Network(
        frequency=skrf.Frequency.from_f(sweep.f, unit="Hz"),
        s=sweep.s[point].copy(),
        z0=Z0,
        params=sweep.bias_at(point),
        comments="\n".join(conditions(sweep, point)),
    )
