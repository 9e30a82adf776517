"""Choosing one of several classes by name, and writing the choice down again.

Each kind of model has one dictionary of `options`, from a name to a class. A class that is not in it
is a user's own: its objects are taken, and a table can describe them but never build them.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, TypeVar

import tomli_w
from pydantic import GetPydanticSchema
from pydantic_core import core_schema

from .errors import InputError, Mistake, suggest
from .parameters import Settings, as_table, show, stated

Option = TypeVar("Option")
CUSTOM = "custom_class"  # the key under which a table names a user's class


def one_of(base: type[Any], options: Mapping[str, Callable[..., Any]]) -> Any:
    """The annotation of a parameter that `choose` reads, and `choice_table` writes."""
    return _annotation(lambda value: choose(value, base, options), lambda made: choice_table(made, options))


def model_of(base: type[Settings], options: Mapping[str, type[Settings]]) -> Any:
    """Like `one_of`, for options that share most settings: they stand beside the key ``model``.

    From Python, ``model`` may also be a subclass of `base`.
    """

    def read(value: object) -> Settings:
        if isinstance(value, base):
            return value
        if not isinstance(value, Mapping):
            raise InputError(f"expected a table of settings, or an instance of {base.__name__}")
        settings = dict(value)
        model = settings.pop("model", next(iter(options)))
        kind = options.get(model.lower()) if isinstance(model, str) else model
        if not (isinstance(kind, type) and issubclass(kind, base)):
            hint = suggest(model, options) if kind is None else f"expected a subclass of {base.__name__}"
            raise InputError(f"invalid {base.__name__}", [Mistake("model", f"unknown; {hint}", show(model))])
        return kind(**settings)

    def write(made: Settings) -> dict[str, Any]:
        if type(made) not in options.values():
            return custom_table(made)
        return {"model": choice_name(made, options)} | as_table(made)

    return _annotation(read, write)


def _annotation(read: Callable[[object], object], write: Callable[[Any], object]) -> Any:
    return GetPydanticSchema(
        lambda _, __: core_schema.no_info_plain_validator_function(
            read, serialization=core_schema.plain_serializer_function_ser_schema(write)
        )
    )


def choose(value: object, base: type[Any], options: Mapping[str, Callable[..., Option]]) -> Option:
    """Build one of several `options` from its name or its table; an instance of `base` passes through.

    In a table, ``name`` selects (by default the first option), and each option's settings live
    under its own name. Those that are not selected are validated too.
    """
    if isinstance(value, base):
        return value  # type: ignore[no-any-return]
    if isinstance(value, str):
        if value.lower() not in options:
            raise InputError(f"unknown name {value!r}; {suggest(value, options)}")
        value = {"name": value}
    if not isinstance(value, Mapping):
        hint = f"; write {value.__name__}()" if isinstance(value, type) and issubclass(value, base) else ""
        raise InputError(f"expected one of {', '.join(options)}, or an instance of {base.__name__}{hint}")
    selected = value.get("name", next(iter(options)))
    selected = selected.lower() if isinstance(selected, str) else selected
    mistakes, built, tables = [], {}, dict[str, Any](value)
    if not isinstance(selected, str) or selected not in options:
        mistakes.append(Mistake("name", f"unknown name; {suggest(selected, options)}", show(selected)))
    else:
        tables = {selected: {}} | tables
    for key, settings in tables.items():
        if key == "name":
            continue
        if key not in options:
            where = f"settings go under their owner, as in {selected}.{key}"
            hint = suggest(key, ["name", *options]) if isinstance(settings, Mapping) else where
            mistakes.append(Mistake(key, f"unknown key; {hint}", show(settings)))
        elif not isinstance(settings, Mapping):
            mistakes.append(Mistake(key, "expected a table of settings", show(settings)))
        else:
            if "name" not in value and key != selected:
                mistakes.append(Mistake("name", f'missing; write name = "{key}" to use the {key} settings'))
            try:
                built[key] = options[key](**settings)
            except InputError as error:
                mistakes += error._under(key)
    if mistakes:
        raise InputError(f"invalid {base.__name__}", mistakes)
    return built[selected]


def choice_name(chosen: object, options: Mapping[str, object]) -> str:
    """The name that selects `chosen`; for a class that is no option, the name of the class."""
    return next((key for key, kind in options.items() if kind is type(chosen)), type(chosen).__name__)


def choice_table(chosen: object, options: Mapping[str, object]) -> dict[str, Any]:
    """The table from which `choose` builds `chosen` again. An allocator keeps its settings in `options`."""
    if type(chosen) not in options.values():
        return custom_table(chosen)
    name = choice_name(chosen, options)
    declared = chosen if isinstance(chosen, Settings) else getattr(chosen, "options", None)
    settings = {} if declared is None else as_table(declared)
    return {"name": name} | ({name: settings} if settings else {})


def custom_table(made: object) -> dict[str, Any]:
    """A record of a user's object: its class, and those of its declared parameters that TOML can hold."""
    table = {CUSTOM: type(made).__name__}
    if isinstance(made, Settings):
        for key in type(made).model_fields:
            with suppress(ValueError, TypeError):  # as for an array or a function
                entry = made.model_dump(mode="json", include={key}, exclude_none=True, warnings=False)
                tomli_w.dumps(entry)
                table |= entry
    return table


def overlaid(base: Any, changes: Any) -> Any:
    """Tables or objects with `changes` on top. Beside a table, a bare name is short for { name = ... }."""
    if isinstance(base, Settings) and isinstance(changes, Mapping) and "name" not in changes:
        return type(base)(**overlaid(stated(base), changes))
    if not isinstance(base, Mapping) and not isinstance(changes, Mapping):
        return changes
    under, over = ({"name": side} if isinstance(side, str) else side for side in (base, changes))
    if not isinstance(under, Mapping) or not isinstance(over, Mapping) or CUSTOM in under:
        return changes
    return {**under} | {key: overlaid(under.get(key), value) for key, value in over.items()}
