"""The allocators that a sweep compares, each with its label."""

import itertools
from collections.abc import Iterable, Mapping

from ...choices import choice_name
from ...errors import InputError
from ...solvers.allocator import ResourceAllocator
from ...solvers.registry import ALLOCATORS

Method = str | ResourceAllocator
Methods = Method | Iterable[Method] | Mapping[str, Method]


def _labelled(allocators: Methods) -> list[tuple[str, Method]]:
    """Each allocator with its label: its key in a dictionary, or else its own name."""
    if isinstance(allocators, Mapping):
        pairs = [(str(label), method) for label, method in allocators.items()]
    else:
        several = isinstance(allocators, Iterable) and not isinstance(allocators, str)
        pairs = [("", method) for method in (allocators if several else [allocators])]  # type: ignore[union-attr]
    for label, method in pairs:
        if not isinstance(method, Method) or method == "":
            hint = f"; write {method.__name__}()" if isinstance(method, type) else ""
            raise InputError(f"expected an allocator's name or a ResourceAllocator, found {method!r}{hint}")
        if isinstance(method, str) and ":" in method:
            raise InputError(f"{method}: only --allocator names Python code; from Python, pass the object")
        if not label.isprintable():
            raise InputError(f"{label!r}: expected a label of printable characters")
    return [
        (label or (method.lower() if isinstance(method, str) else choice_name(method, ALLOCATORS)), method)
        for label, method in pairs
    ]


def by_label(*sources: Methods) -> dict[str, Method]:
    methods: dict[str, Method] = {}
    for label, method in itertools.chain(*map(_labelled, sources)):
        if label in methods:
            raise InputError(
                f"two allocators are called {label}; from Python, a dictionary gives each its own label"
            )
        methods[label] = method
    return methods
