"""What this ngspice can run beyond its built-in devices, and how to get the rest."""

from __future__ import annotations

from fitkit.engines.ngspice.session import SESSION, SimulationError

OSDI_HINT = (
    "Install a library that has OSDI, such as ngspice 46. On Debian, `make ngspice-46` in a "
    "checkout unpacks one from the backports, for NGSPICE_LIBRARY_PATH to name."
)
CODE_MODEL_HINT = (
    "They come with the ngspice program. Debian, Ubuntu: 'sudo apt-get install ngspice'; "
    "conda: 'conda install -c conda-forge ngspice'; or `make ngspice` in a checkout."
)
_POLYNOMIAL = "* code models\nV1 a 0 1\nE1 b 0 poly(1) a 0 0 1 1\nR1 b 0 1\n.end"


def has_code_models() -> bool:
    """ngspice runs POLY and TABLE sources as XSPICE code models, which are files of their own."""
    try:
        return bool(SESSION.version()) and SESSION.run(_POLYNOMIAL, ["op"], ["b"], 30).size > 0
    except SimulationError:
        return False
