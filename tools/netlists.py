"""Write netlists/ from the built-in circuits: python tools/netlists.py"""

from pathlib import Path

from fitkit.circuit.writing import runnable
from fitkit.methods import METHODS

FOLDER = Path(__file__).resolve().parents[1] / "netlists"
_ORIGIN = "Written by tools/netlists.py. A copy is a starting point for fitkit fit --model FILE."


def texts() -> dict[str, str]:
    found = {}
    for method in METHODS.values():
        circuit = method.circuit.with_options(method.circuit.default_options)
        circuit = circuit.with_ports(circuit.ports[: method.usual_ports])
        heading = [f"{method.name}: {method.summary}", method.reference, _ORIGIN]
        found[f"{method.name}.cir"] = runnable(circuit, heading)
    return found


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for name, text in texts().items():
        (FOLDER / name).write_text(text, encoding="utf-8")
