"""The public interface of the installed fitkit, as plain data.

Run under each release, this printed release_0_1_0.json and a5a2442/interface.json. Never regenerate
those files.
"""

import inspect
import json

import typer

import fitkit
from fitkit.cli import app


def arguments(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def interface():
    members = {n: m for n, m in vars(fitkit.Result).items() if not n.startswith("_")}
    functions = {n: getattr(fitkit, n) for n in fitkit.__all__ if n.islower()}
    functions |= {f"Result.{n}": m for n, m in members.items() if callable(m)}
    commands = {
        name: {
            "arguments": [
                [p.nargs, p.required] for p in command.params if p.param_type_name == "argument"
            ],
            "flags": {
                flag: {"switch": p.is_flag, "repeats": p.multiple, "required": p.required}
                for p in command.params
                if p.param_type_name == "option"
                for flag in (*p.opts, *p.secondary_opts)
            },
        }
        for name, command in typer.main.get_command(app).commands.items()
    }
    return {
        "names": [*fitkit.__all__, *(f"Result.{name}" for name in members)],
        "functions": {name: arguments(function) for name, function in functions.items()},
        "commands": commands,
        "models": {
            model.name: [
                *(f"parameter {p.name} {p.unit}" for p in model.parameters),
                *(f"option {option.name}" for option in model.options),
                *(f"band {band}" for band in model.bands),
                *(f"ports {count}" for count in model.ports),
            ]
            for model in fitkit.models()
        },
    }


if __name__ == "__main__":
    print(json.dumps(interface()))
