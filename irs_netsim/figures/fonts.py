"""One warning for names that the font cannot show. Matplotlib gives one for each character and drawing."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING

from ..runtime.threads import holding, ignoring, importing

if TYPE_CHECKING:
    from matplotlib.artist import Artist

_NO_SCRIPT = r"Matplotlib currently does not support \w+ natively"  # up to 3.10, after a missing character
_lacking = ContextVar[set[str] | None]("lacking", default=None)


@contextmanager
def one_font_warning() -> Iterator[set[str]]:
    """Yields a set for the characters that are lacking. The outermost of these warns if there are any."""
    if (outer := _lacking.get()) is not None:
        yield outer
        return
    lacking: set[str] = set()
    with holding(_lacking, lacking), ignoring(UserWarning, rf"Glyph \d+ .* missing from|{_NO_SCRIPT}"):
        yield lacking
    if lacking:
        warnings.warn(
            "the font lacks some characters of the names, so the figure shows boxes in their place; "
            "name a font that has them in Matplotlib's setting font.family",
            stacklevel=4,
        )


def lacking_in(drawing: Artist) -> set[str]:
    """The characters of its texts that none of their fonts has."""
    with importing:
        from matplotlib.font_manager import findfont, get_font
        from matplotlib.text import Text

    lacking = set()
    for text in drawing.findobj(Text):
        unusual = {one for one in text.get_text() if not one.isascii()}
        font = text.get_fontproperties().copy()
        for family in text.get_fontfamily() if unusual else ():
            font.set_family(family)
            unusual = {one for one in unusual if not get_font(findfont(font)).get_char_index(ord(one))}
        lacking |= unusual
    return lacking


def keep_quiet_about(characters: set[str]) -> None:
    """For a figure that its owner draws later, when the one warning has been given."""
    if characters:
        codes = "|".join(str(ord(one)) for one in sorted(characters))
        warnings.filterwarnings("ignore", rf"Glyph ({codes}) .* missing from|{_NO_SCRIPT}", UserWarning)
