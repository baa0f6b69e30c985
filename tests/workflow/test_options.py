"""A verb's signature, command, help and job file all follow from its declared options."""

import inspect
import pickle
import pydoc
import re
from dataclasses import KW_ONLY, dataclass
from typing import Annotated

import pytest
import typer

import fitkit
from fitkit.cli import app
from fitkit.cli.verbs import command_for
from fitkit.workflow.options import VERBS
from fitkit.workflow.options.declaration import Option, VerbOptions, declared, takes
from fitkit.workflow.options.groups import CurveLimits, Measurements


@dataclass
class CountOptions(CurveLimits, VerbOptions):
    """Count the files."""

    command = "count"

    data: Measurements
    _: KW_ONLY
    start_at: Annotated[int, Option("The first number.", "N")] = 0


@takes(CountOptions)
def count(options: CountOptions) -> int:
    """The number after the last file."""
    return options.start_at + len(options.data)


def test_one_declaration_gives_a_function_and_a_command():
    assert (count(["a", "b"]), count(data=["a"], start_at=4)) == (2, 5)
    assert str(inspect.signature(count).parameters["start_at"]) == "start_at: int = 0"
    assert "start_at: The first number." in pydoc.render_doc(count)
    with pytest.raises(TypeError, match=r"^count\(\) too many positional"):
        count(["a"], 4)
    with pytest.raises(fitkit.FitkitError, match="--max-cv-error is a percentage"):
        count(["a"], max_cv_error=-1)
    made = typer.Typer(add_completion=False)
    made.command()(command_for(CountOptions))
    flags = {flag for each in typer.main.get_command(made).params for flag in each.opts}
    assert {"--start-at", "--max-dc-error", "--max-error", "-o", "--figures"} <= flags


@pytest.mark.parametrize("name", VERBS)
def test_python_and_the_command_take_the_same_options(name):
    function, options = getattr(fitkit, name.replace("-", "_")), declared(VERBS[name])
    assert list(inspect.signature(function).parameters) == list(options)
    assert pickle.loads(pickle.dumps(function)) is function
    taken = {each.name for each in typer.main.get_command(app).commands[name].params}
    assert set(options) - taken <= {"checkpoint"}


def test_a_misspelt_argument_is_named_with_its_function():
    with pytest.raises(TypeError, match=r"^fit\(\) got an unexpected keyword argument 'fmx'"):
        fitkit.fit("a.s2p", fmx="6GHz")


def test_the_help_shows_the_common_options_first(command):
    sections = re.split(r"\n\n(?=[A-Z][\w -]+:\n)", command("fit", "--help").out)
    headings = [section.partition(":")[0] for section in sections[1:]]
    assert headings[:2] == ["Arguments", "Common options"]
    common = re.findall(r"^  (?:-\w, )?(--[\w-]+)", sections[2], re.MULTILINE)
    assert {"--output", "--model", "--open", "--short"} <= set(common)
    assert len(common) < 10
    assert "--thru" in sections[1 + headings.index("De-embedding")]


def test_a_name_in_a_job_is_not_taken_for_a_path(tmp_path):
    (tmp_path / "job.toml").write_text('command = "demo"\nmodel = "nope"\n')
    with pytest.raises(fitkit.FitkitError, match="no demo named 'nope'"):
        fitkit.run(tmp_path / "job.toml")
