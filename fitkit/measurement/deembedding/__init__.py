"""Taking the fixture off a measurement, with the dummies that were measured beside it."""

from fitkit.measurement.deembedding.methods import Method, method_for
from fitkit.measurement.deembedding.removal import as_deembedded, deembed

__all__ = ["Method", "as_deembedded", "deembed", "method_for"]
