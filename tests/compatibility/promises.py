"""The names that the manual shows, one fact on each line. Users may rely on these."""

import dataclasses
import inspect
import re
import runpy
from pathlib import Path

import typer
from pydantic import BaseModel

import irs_netsim as ns
import irs_netsim.gym
from irs_netsim.cli.app import app
from irs_netsim.simulation.log.variables import COORDINATES, VARIABLES

DOCS = Path(__file__).resolve().parents[2] / "docs"
RETURNED_ONLY = runpy.run_path(str(DOCS / "conf.py"))["RETURNED_ONLY"]


def arguments(name, function):
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    for place, each in enumerate(parameters):
        if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY):
            yield f"{name}({each.name}=)"
        if each.kind in (each.POSITIONAL_OR_KEYWORD, each.POSITIONAL_ONLY):
            yield f"{name}({each.name}) at {place}"


def members(name, kind):
    """Those that the API page shows, here or for a public base class."""
    public = [getattr(ns, each) for each in ns.__all__]
    for base in (base for base in kind.__mro__ if base is kind or base in public):
        for member in (each for each in vars(base) if not each.startswith(("_", "model_"))):
            value = inspect.getattr_static(kind, member)
            is_method = inspect.isroutine(value) and callable(getattr(kind, member))
            text = inspect.getdoc(getattr(kind, member)) if is_method or hasattr(value, "__get__") else None
            if text:
                yield f"{name}.{member}"
                if is_method:
                    yield from arguments(f"{name}.{member}", getattr(kind, member))


def described_fields(name, kind):
    """The fields of a record that its docstring names."""
    is_dataclass = dataclasses.is_dataclass(kind)
    fields = (
        [field.name for field in dataclasses.fields(kind)] if is_dataclass else getattr(kind, "_fields", ())
    )
    words = re.findall(r"\w+", inspect.getdoc(kind))
    return [f"{name}.{field}" for field in fields if field in words]


def python_names():
    public = {name: getattr(ns, name) for name in ns.__all__} | {"gym.SwiptEnv": irs_netsim.gym.SwiptEnv}
    for name, value in public.items():
        yield name
        if inspect.isclass(value):
            yield from members(name, value)
            if value in RETURNED_ONLY:
                yield from described_fields(name, value)
            elif issubclass(value, BaseModel):
                yield from (f"{name}({field}=)" for field in value.model_fields)
            elif not issubclass(value, Exception):
                yield from arguments(name, value)
        elif callable(value):
            yield from arguments(name, value)


def command_names():
    for name, command in typer.main.get_command(app).commands.items():
        yield name
        flags = (flag for each in command.params for flag in (*each.opts, *each.secondary_opts))
        yield from (f"{name} {flag}" for flag in flags if flag.startswith("-"))


def scenario_keys():
    for table, _, kind in runpy.run_path(str(DOCS / "make_reference.py"))["SECTIONS"]:
        yield table
        yield from (f"{table}.{key}" for key in kind.model_fields)


def variables():
    for name, variable in (COORDINATES | VARIABLES).items():
        yield f"{name} ({', '.join(variable.dimensions)}) [{variable.units}]"


def promises():
    kinds = {"python": python_names, "command": command_names, "key": scenario_keys, "variable": variables}
    return {f"{kind} {fact}" for kind, facts in kinds.items() for fact in facts()}
