"""The ``fitkit`` command: parse arguments, call the API, print.

Nothing here imports a numerical library before a command runs, so that help is instant.
"""

from __future__ import annotations

import os
import sys
from typing import Annotated

import typer

from fitkit.cli import fitting, large_signal, three_port, tools
from fitkit.cli.console import complain, show_warnings
from fitkit.core.errors import FitkitError
from fitkit.core.importing import UNUSED
from fitkit.core.memory import reclaim_rarely
from fitkit.core.version import __version__

app = typer.Typer(
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for _command in (
    fitting.demo,
    fitting.fit,
    fitting.validate,
    tools.simulate,
    tools.convert,
    three_port.three_port,
    large_signal.large_signal,
    tools.info,
    tools.models,
    fitting.run,
    fitting.report,
    tools.doctor,
):
    app.command()(_command)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"fitkit {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Equivalent circuits of RF MOSFETs from measured S-parameters, verified in ngspice.

    Exit status: 0 done; 1 --max-error exceeded or a bias point failed; 2 bad input or usage.

    \b
    Example:
      fitkit demo
      fitkit fit device.s2p --open open.s2p --short short.s2p -o out
    """


def main(arguments: list[str] | None = None) -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # small matrices; workers use the cores
    if arguments is None:  # the process is this command's own
        reclaim_rarely()
        UNUSED.update(lmfit="pandas", schemdraw="schemdraw.backends.mpl")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        with show_warnings():
            app(arguments, prog_name="fitkit")
    except FitkitError as error:
        complain(f"error: {error}")
        sys.exit(2)
    except MemoryError:
        complain("error: out of memory; narrow the band or the biases, or use fewer --jobs")
        sys.exit(2)
