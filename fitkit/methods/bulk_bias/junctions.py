"""One junction's two laws, abrupt (eq. 9) and graded, with their errors, plots and warnings.

An error has two parts. One is the scatter about the law. The other is how far the result moves when
every capacitance moves by its own standard error in the same direction, as a pad or a calibration
error moves them: no scatter shows that.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fitkit.core.arrays import Real
from fitkit.core.findings import Axis, Plot, listed, series
from fitkit.methods.bulk_bias import laws
from fitkit.methods.bulk_bias.sections import VBS

_ABRUPT = 0.5  # the grading exponent of an abrupt junction
_ERROR = Axis("Standard error", "V")
COLUMNS = (
    Axis("Junction"),
    *(Axis("Abrupt (eq. 9)", "V"), _ERROR),
    *(Axis("Graded", "V"), _ERROR, Axis("Exponent")),
)


@dataclass(frozen=True, eq=False)
class Junction:
    abrupt: dict[str, float | None]  # with ``graded``, entries of result.json
    graded: dict[str, float | None]
    row: tuple[str | float | None, ...]  # under COLUMNS
    plots: tuple[Plot, ...]
    warnings: tuple[str, ...]


def junction_laws(
    side: str, name: str, polarity: float, vbs: Real, capacitance: Real, stderr: Real
) -> Junction:
    volts, moved = polarity * vbs, capacitance + np.nan_to_num(stderr)
    value, scatter, line = laws.built_in_potential(volts, capacitance)
    error = np.hypot(scatter, laws.built_in_potential(volts, moved)[0] - value)
    abrupt = listed(np.array([value, error]))
    axis = VBS if polarity > 0 else Axis("−Vbs", "V")
    plots = [line.plot(f"1/{name}² (eq. 9)", axis, Axis(f"1/{name}²", "1/F²"))]

    law, other = (laws.graded_junction(volts, c) for c in (capacitance, moved))
    graded: dict[str, float | None] = {}
    for k, what in enumerate(("potential", "exponent")):
        found, shifted = (getattr(x, what, np.nan) for x in (law, other))
        pair = listed(np.array([found, np.hypot(law.errors[k] if law else 0, shifted - found)]))
        graded |= {f"{side}_{what}": pair[0], f"{side}_{what}_stderr": pair[1]}
    exponent = " ± ".join(f"{x:.3f}" for x in pair if x is not None)
    row = (side, *abrupt, graded[f"{side}_potential"], graded[f"{side}_potential_stderr"], exponent)
    if law:
        smooth = np.linspace(volts.min(), volts.max(), 40)
        curves = (
            series(name, volts, capacitance, "points", 0),
            series(f"exponent {law.exponent:.2f}", smooth, law.capacitance(smooth), "line", 1),
        )
        plots.append(Plot(f"{name} as a graded junction", axis, Axis(name, "F"), curves))

    if np.isnan(value):
        warnings = [f"{name} does not fall with reverse bias, so it gives no built-in potential."]
    elif value > laws.MOST_BUILT_IN:
        warnings = [_too_high(side, name, value, error, law)]
    else:
        warnings = [*line.warnings(f"1/{name}²", f"The {side}'s built-in potential is doubtful.")]
    keys = (side, f"{side}_stderr")
    return Junction(
        dict(zip(keys, abrupt, strict=True)), graded, row, tuple(plots), tuple(warnings)
    )


def _too_high(
    side: str, name: str, value: float, error: float, law: laws.GradedJunction | None
) -> str:
    """The junction is blamed only where the errors of its capacitance cannot be."""
    text = f"The {side}'s built-in potential of {value:.3g} V is not physical: "
    if value - 2 * error < laws.MOST_BUILT_IN:
        text += f"the data gives {name} too loosely, and the potential only to ±{error:.2g} V."
    else:
        text += f"{name} is not an abrupt junction alone, as eq. 9 takes it to be."
    if law and law.exponent < _ABRUPT and law.potential <= laws.MOST_BUILT_IN:
        text += (
            f" A graded one follows it, with an exponent of {law.exponent:.2f} and a potential of "
            f"{law.potential:.2f} V."
        )
    return text
