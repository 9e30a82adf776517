"""Touchstone files, versions 1 and 2, through the parser of scikit-rf."""

import io
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..runtime.threads import importing
from .reading import cached_until_changed, read_text

LARGEST_TOUCHSTONE = 128 * 2**20  # bytes
_DECIMAL_COMMA = re.compile(r"(?<!\S)([+-]?\d+),(\d+(?:[eE][+-]?\d+)?)(?!\S)")


class Scattering(NamedTuple):
    """The S-parameters of a network. The arrays are read-only.

    Attributes:
        frequencies: (frequencies,) in Hz, in the file's order.
        s: (frequencies, ports, ports); s[f, i, j] is the wave out of port i for a wave into port j.
        impedances: (frequencies, ports), each port's complex reference impedance in ohms.
    """

    frequencies: NDArray[np.float64]
    s: NDArray[np.complex128]
    impedances: NDArray[np.complex128]


def is_touchstone(path: Path) -> bool:
    """The suffix decides, since in version 1 nothing else gives the number of ports."""
    return bool(re.fullmatch(r"\.([syzgh][1-9]\d*p|ts)", path.suffix, re.IGNORECASE))


@cached_until_changed(size=8)
def read_touchstone(path: Path) -> Scattering:
    """Read any number of ports. Z-parameters become S-parameters, and so do Y, G and H in version 2."""
    if not is_touchstone(path):
        raise InputError(f"cannot read {path}: a Touchstone file's name ends in .s1p, .s2p and so on, or .ts")
    parsed = _parsed(path, read_text(path, LARGEST_TOUCHSTONE))
    found = Scattering(parsed.f, parsed.s, parsed.z0.astype(complex))
    if not all(np.isfinite(values).all() for values in found):
        raise InputError(f"cannot read {path}: it holds NaN or infinite values")
    for values in found:
        values.flags.writeable = False
    return found


def _parsed(path: Path, text: str) -> Any:
    with importing:
        from skrf.io.touchstone import Touchstone  # never skrf.Network, which tries to unpickle a file

    lines = [line.partition("!")[0].strip() for line in text.split("\n")]
    data = [line for line in lines if line and line[0] not in "#["]
    if not data:
        raise InputError(f"cannot read {path}: it holds no rows of numbers")
    if not any(line.startswith("#") for line in lines):
        raise InputError(f"cannot read {path}: it lacks a line that gives its units, such as # GHz S RI R 50")
    stream = io.StringIO(text if any("." in line for line in data) else _DECIMAL_COMMA.sub(r"\1.\2", text))
    stream.name = path.name
    try:
        with np.errstate(all="ignore"):  # what overflows is refused as infinite
            parsed = Touchstone(stream)
    except Exception as error:  # the parser checks little, and fails wherever the numbers run out
        cause = str(error).removeprefix("ERROR: ").strip()
        if not re.match("illegal|could not convert", cause):
            cause = "it is cut short, or its rows do not fit its number of ports"
        raise InputError(f"cannot read {path} as a Touchstone file: {cause}") from None
    if parsed.version == "1.0":
        # The parser only counts numbers. A row that starts with a frequency has an odd count of them.
        noise = [] if parsed.noise is None else parsed.noise
        starts = sum(len(line.split()) % 2 for line in data)
        if starts != len(parsed.f) + len(noise) or any(len(row) != 5 for row in noise):
            raise InputError(
                f"cannot read {path}: its rows do not fit the {parsed.rank} ports that its name states, "
                "or its frequencies do not rise"
            )
        if parsed.parameter in "ygh":  # scikit-rf scales these as if they were impedances
            raise InputError(f"cannot read {path}: it holds {parsed.parameter.upper()}-parameters; export S")
    if parsed.frequency_nb not in (None, len(parsed.f)):
        raise InputError(
            f"cannot read {path}: it states {parsed.frequency_nb} frequencies, and holds {len(parsed.f)}"
        )
    return parsed
