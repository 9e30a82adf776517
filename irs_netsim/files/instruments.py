"""The tables that field solvers and network analysers export: HFSS, CST, ADS, Keysight, Rohde & Schwarz."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError
from .grids import Row, check_size
from .numerals import numeral

_PORT = r"(?:\d+|z(?:max|min))(?:\(\d+\))?"
_PARAMETER = re.compile(
    rf"(?<![a-z])s(?:t? ?[(\[]([\w:.]+), ?([\w:.]+)[)\]]|({_PORT}),({_PORT})|[_ ]?(\d)_?(\d)(?!\d))"
)
_VARIATION = re.compile(r"(.*\]) - ((?:\S+='[^']*' ?)+)")  # HFSS: dB(S(1,1)) [] - C='1pF' Theta='0deg'
_RUN = re.compile(r" \((\d+|[^()]*=[^()]*)\)")  # CST: S1,1 (3) [Re]
_QUANTITIES = {  # the first that a header names counts
    "phase": {"phase", "pha", "ang", "cang", "angle", "arg", "deg", "degree", "degrees", "rad", "radians"},
    "magnitude (dB)": {"db", "db20", "log", "logmag", "mlog"},
    "real": {"re", "real"},
    "imaginary": {"im", "imag", "imaginary"},
    "magnitude": {"mag", "magnitude", "abs", "amp", "amplitude", "lin", "linear", "linmag", "mlin"},
}
_KNOWN_WORDS = {"in", "of", "part", "u", "unwrapped", "reflection", "coefficient"}.union(
    *_QUANTITIES.values()
)
_DEGREES_UNSAID = re.compile(r"^ang:|^phase\(s\(|\[phase\]")  # Rohde & Schwarz, ADS and CST


@dataclass(frozen=True)
class Reflection:
    """Renames the columns of the reflection at one `port`, or else at the first, to plain words."""

    port: int | None = None

    def __call__(self, header: Sequence[str]) -> list[str]:
        """Other S-parameters get an empty name, and so does a quantity that comes again in another unit."""
        ports = reflecting_ports(header)
        wanted = self.port if self.port in ports else min(ports, default=1)
        plain, said = list(header), dict[str, str]()
        for index, cell in enumerate(header):
            if parameter := _parameter(cell):
                name = _quantity(parameter[1]) if parameter[0] == (ports.get(wanted),) * 2 else ""
                plain[index] = cell if name is None else name
                if name and said.setdefault(name.split()[0], name) != name:
                    plain[index] = ""
        return plain


def reflecting_ports(header: Sequence[str]) -> dict[int, str]:
    """Each port that has a reflection, by number. Ports with names are numbered in the columns' order."""
    pairs = [parameter[0] for cell in header if (parameter := _parameter(cell))]
    names = list(dict.fromkeys(out for out, into in pairs if out == into))
    numbers = map(int, names) if all(map(str.isdecimal, names)) else range(1, len(names) + 1)
    return dict(zip(numbers, names, strict=True))


def _parameter(cell: str) -> tuple[tuple[str, ...], str] | None:
    """The two ports of the S-parameter that a header names, and its other words."""
    text = _RUN.sub("", cell[:200].partition("] - ")[0].lower())
    match = _PARAMETER.search(text)
    return match and (
        tuple(filter(None, match.groups())),
        text.replace(match[0], "s( " if "(s(" in text else " "),
    )


def _quantity(text: str) -> str | None:
    words = [word for word in re.findall(r"[a-z]+\d*", text) if not re.fullmatch(r"s|(trc?|ch)\d+", word)]
    if not _KNOWN_WORDS.issuperset(words):
        return None
    name = next((name for name, own in _QUANTITIES.items() if own.intersection(words)), "magnitude")
    if name != "phase":
        return name
    units = [word[:3] for word in words if word.startswith(("deg", "rad"))]  # in ang_rad(..) [deg], the last
    return f"phase ({units[-1]})" if units else "phase (deg)" if _DEGREES_UNSAID.search(text) else name


def with_variables(path: Path, header: Row, rows: list[Row]) -> tuple[list[str], list[Row]]:
    """The header and the `rows` below it, with a column for each variable of a parameter sweep."""
    start, names = header
    if re.match(r"(# ?)?[kmg]?hz s (ri|ma|db)\b", " ".join(names).lower()):
        raise InputError(
            f"{path} seems to be a Touchstone file, so its name must end in .s1p, .s2p and so on"
        )
    below = [row for row in rows if row[0] > start]
    if any(map(_VARIATION.fullmatch, names)):
        return _from_columns(path, names, below)
    if names[0].startswith("#") and any(map(_parameter, names)):
        return _from_blocks(path, header, rows)
    return names, below


def _from_columns(path: Path, header: list[str], rows: list[Row]) -> tuple[list[str], list[Row]]:
    """HFSS gives each variation columns of its own."""
    shared, variations = [], dict[str, dict[str, int]]()
    for index, cell in enumerate(header):
        if match := _VARIATION.fullmatch(cell):
            variations.setdefault(match[2], {})[match[1]] = index
        else:
            shared.append(index)
    check_size(path, len(rows) * len(variations), len(rows) * len(header))
    settings = {text: dict(re.findall(r"(\S+)='([^']*)'", text)) for text in variations}
    variables = list(dict.fromkeys(name for own in settings.values() for name in own))
    curves = list(dict.fromkeys(curve for own in variations.values() for curve in own))
    stacked = []
    for text, own in variations.items():
        for number, cells in rows:
            at = dict(enumerate(cells))
            if any(values := [at.get(own.get(curve, -1), "") for curve in curves]):
                stated = [settings[text].get(name, "") for name in variables]
                stacked.append((number, [at.get(index, "") for index in shared] + stated + values))
    return [header[index] for index in shared] + variables + curves, stacked


def _from_blocks(path: Path, header: Row, rows: list[Row]) -> tuple[list[str], list[Row]]:
    """CST writes one block for each run, under a line `#Parameters = {a=1; b=2}` and the header again."""
    start, names = header
    settings, found = dict[str, str](), []
    for number, cells in rows:
        if cells[0].startswith("#Parameters"):
            settings = dict(re.findall(r"(\w+)=([^;}]*)", ";".join(cells)))
        elif number > start and cells[0] == names[0]:
            if [_RUN.sub("", cell) for cell in cells] != [_RUN.sub("", cell) for cell in names]:
                raise InputError(f"{path}, row {number}: another quantity begins here; export one alone")
        elif number > start and any(map(numeral, cells)):
            found.append((number, cells, settings))
    varied = [name for name in settings if len({own.get(name) for _, _, own in found}) > 1]
    return [*varied, *names], [
        (number, [own.get(name, "") for name in varied] + cells) for number, cells, own in found
    ]
