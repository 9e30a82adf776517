"""The user's modules that some code needs, and their source files."""

import ast
import sys
from collections.abc import Iterator
from importlib.machinery import ModuleSpec
from importlib.util import find_spec, resolve_name
from pathlib import Path

_NEVER_THE_USERS = {"__main__", "None", "irs_netsim", "pydantic", *sys.stdlib_module_names}


class UserModules:
    """The modules that are not installed, among those that were added and all that they import.

    Attributes:
        sources: each module's file; `None` for a package with no ``__init__.py``.
    """

    def __init__(self) -> None:
        self.sources: dict[str, Path | None] = {}
        self._imports: dict[str, set[str]] = {}
        self._imported_in_functions: set[str] = set()

    def add(self, name: str, even_if_installed: bool = False, in_function: bool = False) -> None:
        """Keep the module if it is the user's. `in_function` says that a function imports it when called."""
        if in_function:
            self._imported_in_functions.add(name)
        if name in self.sources or name.partition(".")[0] in _NEVER_THE_USERS:
            return
        spec = _spec_of(name)
        if spec is None or (_is_installed(spec) and not (even_if_installed and spec.origin)):
            return
        file = self.sources[name] = Path(spec.origin) if spec.origin else None
        self._imports[name] = set()
        if file is None:
            return
        for imported, is_in_function in _imports_in(ast.parse(file.read_bytes()), spec.parent):
            self._imports[name].add(imported)
            self.add(imported, in_function=is_in_function)

    def imported_during_runs(self) -> list[str]:
        """Those that an import inside a function can reach."""
        reached, waiting = set[str](), list(self._imported_in_functions)
        while waiting:
            name = waiting.pop()
            if name in self.sources and name not in reached:
                reached.add(name)
                waiting += self._imports[name]
        return sorted(reached)


def with_packages(name: str) -> Iterator[str]:
    """a, a.b and a.b.c for a.b.c, since Python imports them all."""
    parts = name.split(".")
    return (".".join(parts[:length]) for length in range(1, len(parts) + 1))


def _imports_in(node: ast.AST, package: str | None, in_function: bool = False) -> Iterator[tuple[str, bool]]:
    """Each name that may be an imported module, and whether its statement is inside a function."""
    names = []
    if isinstance(node, ast.Import):
        names = [alias.name for alias in node.names]
    elif isinstance(node, ast.ImportFrom) and (package or not node.level):
        origin = resolve_name("." * node.level + (node.module or ""), package)
        names = [f"{origin}.{alias.name}" for alias in node.names]
    for name in names:
        yield from ((module, in_function) for module in with_packages(name))
    for child in ast.iter_child_nodes(node):
        yield from _imports_in(child, package, in_function or isinstance(node, ast.FunctionDef))


def _spec_of(name: str) -> ModuleSpec | None:
    """The spec of a module in Python source, or of a bare folder. No package is imported to find it."""
    package = name.rpartition(".")[0]
    if package and package not in sys.modules:
        return None
    try:
        spec = find_spec(name)
    except (ImportError, ValueError):
        return None
    if spec is None or spec.origin is None:
        return spec if spec and spec.submodule_search_locations else None
    return spec if spec.origin.endswith(".py") and Path(spec.origin).is_file() else None


def _is_installed(spec: ModuleSpec) -> bool:
    places = [spec.origin] if spec.origin else spec.submodule_search_locations or []
    return any({"site-packages", "dist-packages"} & set(Path(place).parts) for place in places)
