"""What a caller may ask of any figure: a style, a size, a unit, and words of their own."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypedDict

import numpy as np
from pydantic import BeforeValidator

from .. import units
from ..errors import InputError, suggest
from ..parameters import Settings
from ..physics.link import Reals
from ..runtime.threads import importing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

COLUMN_WIDTHS = {1: 3.5, 2: 7.16}  # inches, in IEEE's journals
TALLEST = 8.5  # inches: a page, less a caption
NARROW = 5.0  # inches; a figure under this width stacks its panels
PAPER_FONT, PAPER_FAMILY = 8, "STIXGeneral"  # it is like Times, and comes with Matplotlib
_INCH = 0.0254  # metres
_WORDS = {
    "fast": "Joint optimisation",
    "no_irs": "No surface",
    "penalty": "Penalty method",
    "replay": "Stored decisions",
    "efficiency": "Least EE",
    "irs": "surface",
    "bs": "BS",
} | {short.lower(): short for short in ("EE", "EIRP", "RF", "SDR", "SINR", "STAR")}


class Keywords(TypedDict, total=False):
    """Of every `plot` and `save_figure`; see docs/publishing.md."""

    style: Literal["ieee"] | None
    columns: Literal[1, 2] | None
    size: tuple[float | str, float | str] | None
    unit: str | None
    labels: Mapping[Any, str] | None


def _inches(size: Any) -> tuple[float, ...]:
    with suppress(TypeError, ValueError):
        sides = [units.to_si(side, units.LENGTH) / (_INCH if _has_unit(side) else 1) for side in size]
        if len(sides) == 2 and 1 <= min(sides) <= max(sides) <= 40 and not isinstance(size, str):
            return tuple(sides)
    raise ValueError('expected a width and a height from 1 to 40 inches, as (3.5, 2.5) or ("9 cm", "6 cm")')


def _has_unit(side: object) -> bool:
    return isinstance(side, str) and side.strip()[-1:].isalpha()


class _Figure(Settings):
    style: Literal["ieee"] | None = None
    columns: Literal[1, 2] | None = None
    size: Annotated[tuple[float, float], BeforeValidator(_inches)] | None = None
    unit: str | None = None
    labels: dict[Any, str] | None = None


@dataclass(frozen=True)
class Scale:
    """Shows SI values in `unit`: over a `factor`, or in decibels if the `level` of 1 SI unit is given."""

    unit: str
    factor: float = 1.0
    level: float | None = None

    def __call__(self, values: Any) -> Reals:
        if self.level is None:
            return np.asarray(np.divide(values, self.factor))
        with np.errstate(divide="ignore"):
            return np.asarray(10 * np.log10(np.maximum(values, 0.0)) + self.level)


class Look:
    """Serves one figure. It notes which of the caller's wishes were used, so that none is ignored."""

    def __init__(self, **keywords: Any) -> None:
        try:
            self._given = given = _Figure(**keywords)
        except InputError as error:
            raise InputError("cannot draw the figure", error.mistakes) from None
        if given.columns and (given.size or not given.style):
            raise InputError('columns sets the width for style="ieee"; it needs that style, and no size')
        self.for_paper, self.unit = given.style is not None, given.unit
        self._labels = {str(key): label for key, label in (given.labels or {}).items()}
        self._names: dict[str, None] = {}
        self._units: dict[str, bool] = {}  # those of the figure, and whether `unit` fits

    def width(self, default: float) -> float:
        """In inches."""
        if self._given.size:
            return self._given.size[0]
        return COLUMN_WIDTHS[self._given.columns or 1] if self.for_paper else default

    def set_size(self, figure: Figure, width: float, height: float) -> None:
        """To the caller's size, or else to this one."""
        figure.set_size_inches(
            self._given.size or (width, min(height, TALLEST) if self.for_paper else height)
        )

    def scale(self, unit: str, default: Scale) -> Scale:
        """For values in this SI `unit`: the caller's, if that is of the same kind."""
        found = scale_to(self.unit, unit) if self.unit is not None else None
        self._units[unit] = found is not None
        return found or default

    def name(self, name: str, *keys: str, usual: str | None = None) -> str:
        """The caller's label for `name` or one of its other `keys`; else the `usual` words, or `name`."""
        self._names |= dict.fromkeys((*keys, name))
        for key in (*keys, name):
            if key in self._labels:
                return self._labels[key]
        return usual or (in_words(name) if self.for_paper else name)

    def title(self, name: str, unit: str, *keys: str) -> str:
        """Of an axis. A label that ends in a bracket has its unit already."""
        words = self.name(name, *keys)
        has_unit = words.endswith((")", "]")) and words in self._labels.values()
        return words if has_unit or not unit else f"{words} ({micro(f' {unit}').strip()})"

    def check_unit(self) -> None:
        if self.unit is not None and not any(self._units.values()):
            shown = ", ".join(sorted({unit if unit != "1" else "ratios" for unit in self._units} - {""}))
            raise InputError(
                f"unit = {self.unit!r} fits nothing here" + (f"; the values are in {shown}" if shown else "")
            )

    def check(self) -> None:
        self.check_unit()
        for key in self._labels:
            if key not in self._names:
                raise InputError(f"labels: nothing here is called {key!r}; {suggest(key, self._names)}")

    def check_fits_axes(self) -> None:
        if self._given.size or self._given.columns:
            raise InputError("size and columns are for a new figure, and do not work with axes")

    def finish(self, drawings: Sequence[Figure | Axes]) -> None:
        """Give the remaining labels to the texts that they name, and set a paper's font."""
        with importing:
            from matplotlib import rcParams
            from matplotlib.axes import Axes
            from matplotlib.text import Text

        family, named = [PAPER_FAMILY, *rcParams["font.family"]], set(self._names)
        texts = [text for drawing in drawings for text in drawing.findobj(Text)] if self._labels else []
        for text in texts:
            words = " ".join(text.get_text().split())
            if words[:1].isalpha() and words not in named:
                label = self.name(words, usual=words)
                if label != words:
                    text.set(text=label, parse_math=False)
        for drawing in drawings if self.for_paper else ():
            for axes in drawing.findobj(Axes):
                axes.tick_params(which="both", labelfontfamily=family, labelsize=PAPER_FONT, length=2.5)
            for text in drawing.findobj(Text):
                text.set(fontfamily=family, fontsize=PAPER_FONT, math_fontfamily="stix")
        self.check()


def scale_to(wanted: str, unit: str) -> Scale | None:
    """From the SI `unit`, if `wanted` is of its kind. A user's own metric has none, and takes any."""
    if wanted == unit:
        return Scale(unit)
    same = (units.RATIO, units.SHARE) if unit == "1" else units.DIMENSIONS
    for kind in (kind for kind in same if unit in ("", "1", kind.unit)):
        with suppress(ValueError, IndexError):
            found = units.find_unit(units.tidied(wanted), kind)
            return Scale(found, float(kind.factors.get(found, 1)), kind.decibels.get(found))
    return None


def in_words(name: str) -> str:
    """A name from code, as a reader would write it: `users.tags.store.leakage` is "Store leakage"."""
    if re.fullmatch(r"(?:[A-Z][a-z]{2,}){2,}", name):  # a class
        return re.sub(r"\B[A-Z]", lambda letter: f" {letter[0].lower()}", name)
    if name not in _WORDS and not re.fullmatch(r"[A-Za-z]\w*(?:[._+]\w+)+", name):
        return name
    first_key = name.partition("+")[0]
    if re.search(r"\.\d", name) or ("+" in name and "." not in first_key):  # as in v1.5 and IRS+relay
        return name
    last_two = first_key.removesuffix(".name").split(".")[-2:]
    parts = "_".join(last_two).split("_")
    short = {key: word for key, word in _WORDS.items() if " " not in word}
    words = _WORDS.get(name) or " ".join(short.get(part, part) for part in parts)
    return words[0].upper() + words[1:]


def micro(text: str) -> str:
    """With the micro sign in a unit at its end."""
    return re.sub(r"(?<= )u(?=[WJsF]$)", "\N{MICRO SIGN}", text)
