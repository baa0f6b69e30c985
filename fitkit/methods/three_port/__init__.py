"""Mahalingam, thesis, NUS 2005: a MOSFET's three-port from a two-port analyser and a bias probe."""

from fitkit.methods.three_port.circuits import CIRCUITS
from fitkit.methods.three_port.simulation import example

REFERENCE = "U. Mahalingam, thesis, National University of Singapore, 2005"

__all__ = ["CIRCUITS", "REFERENCE", "example"]
