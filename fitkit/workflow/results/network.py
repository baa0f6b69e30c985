"""What ``simulate`` and ``convert`` return, and the file that it is saved as."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from fitkit.core.errors import file_error
from fitkit.measurement import Sweep, to_network, touchstone_text
from fitkit.workflow.results.output import write_file

if TYPE_CHECKING:
    import skrf


def as_network(sweep: Sweep, inputs: Sequence[Path]) -> "skrf.Network":
    network = to_network(sweep)
    network._fitkit = sweep, inputs  # for save_network
    return network


def save_network(network: "skrf.Network", path: Path) -> None:
    """What ``simulate`` or ``convert`` returned, as Touchstone 1."""
    sweep, inputs = network._fitkit
    if path.suffix.lower() != f".s{sweep.ports}p":
        raise file_error(
            path, f"the network has {sweep.ports} ports; end the name in .s{sweep.ports}p"
        )
    write_file(path, touchstone_text(sweep).encode(errors="replace"), inputs)
