"""What a page is made of. All text is plain: the template escapes it."""

from __future__ import annotations

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..figures.picture import Picture

MOST_ROWS, FIRST_ROWS = 24, 10  # a longer table shows its first rows, and folds the rest away
MOST_FOLDED = 2000


@dataclass(frozen=True)
class Text:
    text: str


@dataclass(frozen=True)
class Code:
    text: str


@dataclass(frozen=True)
class Facts:
    entries: Mapping[str, str]


@dataclass(frozen=True)
class PageTable:
    """`words` are the numbers of the columns that hold text; the others are set to the right."""

    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    words: Sequence[int] = (0,)


@dataclass(frozen=True)
class Image:
    """As the address of an image, an SVG file can run no script and load nothing."""

    description: str
    address: str

    @classmethod
    def of(cls, description: str, picture: Picture) -> Image:
        return cls(
            description, "data:image/svg+xml;base64," + base64.b64encode(picture.image("svg")).decode()
        )


@dataclass(frozen=True)
class Fold:
    """Closed until it is clicked."""

    title: str
    parts: Sequence[Part]


Part = Text | Code | Facts | PageTable | Image | Fold


@dataclass(frozen=True)
class Page:
    """`notes` stand out at the top. A section with no parts is left out."""

    title: str
    subtitle: str
    sections: Mapping[str, Sequence[Part]]
    notes: Sequence[str] = field(default_factory=list)


def table_of(rows: Sequence[Mapping[str, str]], words: Sequence[str] = ()) -> list[Part]:
    """A table with the rows' keys as headers; nothing if there are none. The first column holds text."""
    if not rows:
        return []
    headers, cells = list(rows[0]), [list(row.values()) for row in rows[:MOST_FOLDED]]
    left = [0, *(index for index, header in enumerate(headers) if header in words)]
    if len(rows) <= MOST_ROWS:
        return [PageTable(headers, cells, left)]
    title = (
        f"All {len(rows)} rows" if len(rows) == len(cells) else f"The first {len(cells)} of {len(rows)} rows"
    )
    return [PageTable(headers, cells[:FIRST_ROWS], left), Fold(title, [PageTable(headers, cells, left)])]


def seconds(time: float | None) -> str:
    """A moment or a span; from an hour on, as hours:minutes:seconds."""
    if time is None:
        return "-"
    if time < 3600:
        return f"{time:.6g} s"
    minutes, rest = divmod(round(time), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02} h"
