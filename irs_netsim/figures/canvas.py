"""The names of figures' files."""

from pathlib import Path

from ..errors import InputError
from ..files.writing import PathLike, check_writable, expanded

FIGURE_SUFFIXES = (".png", ".pdf", ".svg")


def check_figure_path(path: PathLike) -> None:
    if Path(path).suffix.lower() not in FIGURE_SUFFIXES:
        raise InputError(f"cannot write {path}: expected a name that ends in .png, .pdf or .svg")
    check_writable(expanded(path))
