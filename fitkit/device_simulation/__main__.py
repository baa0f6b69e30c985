"""``python -m fitkit.device_simulation -o FOLDER``."""

from __future__ import annotations

import argparse
import json
import logging
import sys
from pathlib import Path

from fitkit.core.errors import FitkitError
from fitkit.device_simulation import bench, solver
from fitkit.device_simulation.comparison import compare
from fitkit.device_simulation.structure import STRUCTURES, Structure
from fitkit.device_simulation.tables import markdown
from fitkit.workflow.results.output import OutputFolder, write_file


def run(folder: Path, structures: list[Structure]) -> str:
    OutputFolder(folder).check(())
    solver.library()
    devices = {}
    for structure in structures:
        print(f"working: simulating the {structure.name} device", file=sys.stderr, flush=True)
        simulation, home = bench.simulate(structure), folder / structure.name
        for name, text in bench.files(simulation).items():
            write_file(home / "data" / name, text.encode())
        print(f"working: running each method on {home / 'data'}", file=sys.stderr, flush=True)
        devices[structure.name] = compare(simulation, home)
    text = markdown(devices)
    write_file(folder / "comparison.json", json.dumps(devices, indent=1).encode())
    write_file(folder / "comparison.md", text.encode())
    return text


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="python -m fitkit.device_simulation",
        description="Simulate a 2-D MOSFET in DEVSIM, and run every method on its files.",
    )
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR")
    names = [structure.name for structure in STRUCTURES]
    parser.add_argument("--only", choices=names, help="one gate length, not both")
    given = parser.parse_args(arguments)
    try:
        text = run(given.output, [each for each in STRUCTURES if given.only in (None, each.name)])
    except FitkitError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    print(f"{text}\nEach method's report, with its warnings: {given.output}/*/*/report.html")
    return 0


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    sys.exit(main())
