"""How objects show themselves: in `repr`, in `help`, and in a notebook."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from inspect import Parameter, Signature, signature
from typing import Any

import numpy as np
from pydantic.fields import FieldInfo

MOST_NUMBERS = 8  # of an array; a larger one shows its shape
MOST_ROWS = 40


def brief(value: Any) -> str:
    """A `repr` that fits on a line or two."""
    if isinstance(value, float):
        return f"{value:.4g}"
    if isinstance(value, np.ndarray):
        if value.ndim < 2 and value.size <= MOST_NUMBERS and not np.iscomplexobj(value):
            return brief(value.tolist())
        return f"<{' x '.join(map(str, value.shape))} {'complex' if np.iscomplexobj(value) else 'real'}>"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(brief, value))}]" if len(value) <= MOST_NUMBERS else f"<{len(value)} items>"
    return repr(value)


def call_of(kind: type, values: Iterable[tuple[str, Any]]) -> str:
    return f"{kind.__name__}({', '.join(f'{name}={brief(value)}' for name, value in values)})"


def fields_repr(self: Any) -> str:
    """The `__repr__` of a dataclass that holds arrays."""
    values = ((field.name, getattr(self, field.name)) for field in dataclasses.fields(self) if field.repr)
    return call_of(type(self), ((name, value) for name, value in values if value is not None))


def attributes_repr(self: Any) -> str:
    """The `__repr__` of a class that users subclass."""
    return call_of(type(self), ((name, value) for name, value in vars(self).items() if name[0] != "_"))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


class _ShortSignature(Signature):
    """As text, it has only the required arguments. Python 3.13 would give each of the others a line."""

    def format(self, **_: object) -> str:
        shown = [name for name, argument in self.parameters.items() if argument.default is Parameter.empty]
        if len(shown) < len(self.parameters):
            shown.append("...")
        return f"({', '.join(shown)})"

    def __str__(self) -> str:
        return self.format()


class SignatureWithoutTypes:
    """A class's `__signature__`. With its types, thousands of characters would come before `help`'s text.

    It is a descriptor, so that a subclass shows its own arguments.
    """

    def __get__(self, instance: object, kind: Any) -> Signature:
        if instance is not None:  # an object that can be called has the signature of its call
            raise AttributeError("__signature__")
        if hasattr(kind, "model_fields"):
            return _ShortSignature([_keyword(name, field) for name, field in kind.model_fields.items()])
        _, *arguments = signature(kind.__init__).parameters.values()
        public = [argument for argument in arguments if not argument.name.startswith("_")]
        return _ShortSignature([argument.replace(annotation=Parameter.empty) for argument in public])


def _keyword(name: str, field: FieldInfo) -> Parameter:
    default = Parameter.empty if field.is_required() else field.default
    return Parameter(name, Parameter.KEYWORD_ONLY, default=default)


def card(title: str, *parts: str) -> str:
    """HTML for a notebook, of parts from the functions below. MathJax would read users' dollar signs."""
    return f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(title)}</b></p>{"".join(parts)}</div>'


def paragraph(text: str) -> str:
    return "".join(f"<p>{escape(line)}</p>" for line in text.splitlines())


def facts(entries: Mapping[str, str]) -> str:
    return table([], list(entries.items()))


def table(headers: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        inside = "".join(f'<{tag} style="text-align:left">{escape(cell)}</{tag}>' for cell in cells)
        return f"<tr>{inside}</tr>"

    body = "".join(line("td", row) for row in rows[:MOST_ROWS])
    hidden = len(rows) - MOST_ROWS
    rest = paragraph(f"and {counted(hidden, 'more row')}") if hidden > 0 else ""
    return f"<table><thead>{line('th', headers)}</thead><tbody>{body}</tbody></table>{rest}"


def folded(title: str, text: str) -> str:
    return f"<details><summary>{escape(title)}</summary><pre>{escape(text)}</pre></details>"
