"""The drift-diffusion equations of a structure, stated to DEVSIM.

Poisson's equation holds in the oxide and the silicon, and the continuity of electrons and holes in
the silicon. Currents along the mesh's edges are Scharfetter and Gummel's, with Boltzmann
statistics, Shockley-Read-Hall recombination, and electrons whose velocity along the channel
saturates. Each contact is a node of DEVSIM's circuit, with a voltage source on it.
"""

from __future__ import annotations

from itertools import product
from typing import Any

import numpy as np

from fitkit.core.arrays import Real
from fitkit.device_simulation import structure as s
from fitkit.measurement.sweep import TERMINALS

DEVICE = "mosfet"
SILICON, OXIDE = ({"device": DEVICE, "region": name} for name in ("silicon", "oxide"))
THERMAL, INTRINSIC = 0.025852, 1e10  # V at 300 K; per cubic centimetre
_VACUUM = 8.8541878e-14  # F/cm
_CONSTANTS = {"q": s.CHARGE, "vt": THERMAL, "ni": INTRINSIC, "lifetime": 1e-7, "vsat": 1e7}
_GATE_POTENTIAL = 0.56  # V: n+ polysilicon, against the intrinsic level

_DROP = "((psi@n1 - psi@n0) / vt)"
_SATURATION = f"(1 + (mun * vt * {_DROP} * EdgeInverseLength * unitx / vsat)^2)^(-0.5)"
_SCALE = "q * vt * EdgeInverseLength"
_CURRENTS = {  # from node 0 to node 1
    "n": f"{_SCALE} * mun * {_SATURATION} * (n@n1 * B({_DROP}) - n@n0 * B(-{_DROP}))",
    "p": f"{_SCALE} * hole_speed * mup * (p@n0 * B({_DROP}) - p@n1 * B(-{_DROP}))",
}
_RECOMBINATION = "q * (n * p - ni^2) / (lifetime * (n + p + 2 * ni))"
_SIGNS = {"n": "-", "p": ""}  # of each carrier's charge


def build(devsim: Any, structure: s.Structure) -> None:
    """Set up the device, with every node neutral as the first guess."""
    _mesh(devsim, structure)
    for name, value in (_CONSTANTS | {"hole_speed": 1.0}).items():
        devsim.set_parameter(name=name, value=value)
    _materials(devsim, structure)
    _poisson(devsim)
    _continuity(devsim)
    _contacts(devsim)


def values(devsim: Any, name: str, region: dict[str, str] = SILICON) -> Real:
    return np.array(devsim.get_node_model_values(**region, name=name))


def _mesh(devsim: Any, structure: s.Structure) -> None:
    """Right triangles on a rectangular grid. Row 0 is the gate, and row 1 the surface."""
    x, y = structure.columns(), s.rows()
    names = ["silicon", "oxide", "surface", *TERMINALS]
    numbers: dict[tuple[int, int], int] = {}
    elements: list[int] = []

    def add(name: str, *corners: tuple[int, int]) -> None:
        nodes = [numbers.setdefault(corner, len(numbers)) for corner in corners]
        elements.extend([len(nodes) - 1, names.index(name), *nodes])

    for i, j in product(range(len(x) - 1), range(len(y) - 1)):
        middle = (x[i] + x[i + 1]) / 2
        gated = abs(middle) < structure.length / 2
        if j or gated:
            for corner in ((i + 1, j), (i, j + 1)):
                add("silicon" if j else "oxide", (i, j), corner, (i + 1, j + 1))
        if gated and j < 2:
            add("surface" if j else "g", (i, j), (i + 1, j))
        if j == 1 and abs(middle) > structure.contact_edge:
            add("d" if middle > 0 else "s", (i, j), (i + 1, j))
        if j == len(y) - 2:
            add("b", (i, j + 1), (i + 1, j + 1))
    points = [float(each) for i, j in numbers for each in (x[i], y[j], 0)]
    mesh = {"mesh": DEVICE}
    devsim.create_gmsh_mesh(**mesh, coordinates=points, elements=elements, physical_names=names)
    for name in names[:2]:
        devsim.add_gmsh_region(**mesh, gmsh_name=name, region=name, material=name)
    for name in TERMINALS:
        region = "oxide" if name == "g" else "silicon"
        devsim.add_gmsh_contact(**mesh, gmsh_name=name, name=name, region=region, material="metal")
    devsim.add_gmsh_interface(
        **mesh, gmsh_name="surface", name="surface", region0="silicon", region1="oxide"
    )
    devsim.finalize_mesh(**mesh)
    devsim.create_device(**mesh, device=DEVICE)


def _materials(devsim: Any, structure: s.Structure) -> None:
    x, y = values(devsim, "x"), values(devsim, "y")
    donors, acceptors = structure.donors(x, y), s.acceptors(y)
    neutral = np.arcsinh((donors - acceptors) / (2 * INTRINSIC))
    fields = {
        "doping": donors - acceptors,
        "node_mun": s.electron_mobility(donors + acceptors),
        "node_mup": s.hole_mobility(donors + acceptors),
    }
    start = {
        "psi": THERMAL * neutral,
        "n": INTRINSIC * np.exp(neutral),
        "p": INTRINSIC * np.exp(-neutral),
    }
    for name, field in (fields | start | {f"{k}_neutral": v for k, v in start.items()}).items():
        devsim.node_solution(**SILICON, name=name)
        devsim.set_node_values(**SILICON, name=name, values=field.tolist())
    for name in start:
        devsim.edge_from_node_model(**SILICON, node_model=name)
    for name in ("mun", "mup"):
        devsim.edge_average_model(**SILICON, node_model=f"node_{name}", edge_model=name)
    devsim.node_solution(**OXIDE, name="psi")
    devsim.edge_from_node_model(**OXIDE, node_model="psi")


def _define(define: Any, where: dict[str, str], name: str, formula: str, *unknowns: str) -> None:
    """A model and its derivatives, which DEVSIM finds by their names."""
    define(**where, name=name, equation=formula)
    for unknown in unknowns:
        define(**where, name=f"{name}:{unknown}", equation=f"diff({formula}, {unknown})")


def _poisson(devsim: Any) -> None:
    _define(devsim.node_model, SILICON, "space", "q * (n - p - doping)", "n", "p")
    for region, permittivity, charge in ((SILICON, 11.7, "space"), (OXIDE, 3.9, "")):
        flux = f"{permittivity * _VACUUM} * (psi@n0 - psi@n1) * EdgeInverseLength"
        _define(devsim.edge_model, region, "flux", flux, "psi@n0", "psi@n1")
        devsim.equation(
            **region, name="poisson", variable_name="psi", edge_model="flux", node_model=charge
        )
    surface = {"device": DEVICE, "interface": "surface"}
    _define(devsim.interface_model, surface, "step", "psi@r0 - psi@r1", "psi@r0", "psi@r1")
    devsim.interface_equation(**surface, name="poisson", interface_model="step", type="continuous")


def _continuity(devsim: Any) -> None:
    """For each carrier: its charge's rate of change, its outflow and its loss sum to zero."""
    for c, sign in _SIGNS.items():
        ends = (f"{name}@n{end}" for name in ("psi", c) for end in "01")
        _define(devsim.edge_model, SILICON, f"current_{c}", _CURRENTS[c], *ends)
        _define(devsim.node_model, SILICON, f"loss_{c}", sign + _RECOMBINATION, "n", "p")
        _define(devsim.node_model, SILICON, f"charge_{c}", f"{sign}q * {c}", c)
        devsim.equation(
            **SILICON,
            name=f"continuity_{c}",
            variable_name=c,
            edge_model=f"current_{c}",
            node_model=f"loss_{c}",
            time_node_model=f"charge_{c}",
            variable_update="positive",
        )


def _contacts(devsim: Any) -> None:
    """The gate fixes the potential. The others are ohmic: neutral, and in equilibrium."""
    for t in TERMINALS:
        node, contact = f"v{t}", {"device": DEVICE, "contact": t}
        devsim.circuit_element(name=f"V{t}", n1=node, n2="0", value=0.0)
        offset = _GATE_POTENTIAL if t == "g" else "psi_neutral"
        held = f"psi - {node} - {offset}"
        _define(devsim.contact_node_model, contact, f"{t}_psi", held, "psi", node)
        wired = {**contact, "circuit_node": node}
        devsim.contact_equation(
            **wired, name="poisson", node_model=f"{t}_psi", edge_charge_model="flux"
        )
        for c in _SIGNS if t != "g" else ():
            _define(devsim.contact_node_model, contact, f"{t}_{c}", f"{c} - {c}_neutral", c)
            devsim.contact_equation(
                **wired,
                name=f"continuity_{c}",
                node_model=f"{t}_{c}",
                edge_current_model=f"current_{c}",
            )
