"""A circuit's schematic with its values, drawn by schemdraw from the circuit's own elements."""

from fitkit.report.schematic.drawing import figure, svg

__all__ = ["figure", "svg"]
