"""Noticing that a table's rows are of several tags, angles or temperatures.

Only a column that the reader passes over tells such rows apart. Each test here looks at the column's
header and at the numbers. Where both agree the table is refused, and if only one does there is a warning.
"""

import re
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, ModelWarning
from .numerals import numeral
from .selection import example, some_of
from .tables import Table

RUNNING = 5.0  # m/s, a running person; faster jumps are not one user's
SAME_CURVE, SAME_TRIAL = 0.05, 0.25  # curves within this share of their top are one; trials may scatter more
SAME_TEMPERATURE = 3.0  # degrees that a room drifts
MOST_CURVES = 1000

_WHO = (
    "tag|user|ue|device|dev|node|agent|person|ped|pedestrian|vehicle|car|robot|agv|uav|drone|track|trajectory"
    "|object|obj|target|sensor|mobile|subject|participant|mac|epc|uuid|uid|imei|serial|addr|address"
)
_MOVER = re.compile(rf"(({_WHO}) ?)+(id|name|no|nr|num|number|index|idx)?|id")
_TEMPERATURE = re.compile(r"\b(temp|deg ?[cfk]\b|celsius|kelvin|t(amb)? [ck]$)")
_CONDITION = re.compile(
    r"\b(angle|deg|theta|phi\b|[\u03b8\u03c6]|incid|aoi|azim|elev|pol\b|polari|load|r ?l\b|resistance|k?ohm"
    r"|distance|humidity|tag\b|device|dut\b|board)"
)
_INCIDENCE = re.compile(r"\b(angle|theta|incid|aoi)")
_RESULT = re.compile(r"\b(phase|s|voltage|current)\b")  # as in S21 (deg), or load voltage
_TRIAL = re.compile(r"\b(run|trial|rep|repeat|repetition|sweep|pass|attempt|direction|date|day|time)\b")
_SWITCH = re.compile(r"\b(bit|diode|pin|switch|sw|d|b)\b")

Places = NDArray[np.intp]


@dataclass(frozen=True)
class Split:
    """A column that is passed over, and the groups that it makes: each row's is its place in `values`."""

    table: Table
    header: str
    values: list[str]
    groups: Places

    @property
    def words(self) -> str:
        return " ".join(re.findall(r"[^\W\d_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", self.header).lower()))

    @property
    def names_mover(self) -> bool:
        return bool(_MOVER.fullmatch(self.words))

    @property
    def names_condition(self) -> bool:
        if not _TEMPERATURE.search(self.words):
            return bool(_CONDITION.search(self.words)) and not _RESULT.search(self.words)
        degrees = [float(found.text) for found in map(numeral, self.values) if found]
        return len(degrees) < len(self.values) or max(degrees) - min(degrees) > SAME_TEMPERATURE

    @property
    def makes_groups(self) -> bool:
        """Not if most rows have a value of their own, or a few have a note."""
        sizes = np.bincount(self.groups)
        return bool(sizes.mean() >= 2 and (sizes > 1).sum() > 1)

    @property
    def in_blocks(self) -> bool:
        return bool(np.count_nonzero(np.diff(self.groups)) == len(self.values) - 1)

    @property
    def in_turns(self) -> bool:
        return np.array_equal(self.groups, np.arange(len(self.groups)) % len(self.values))

    def members(self) -> list[Places]:
        return np.split(np.argsort(self.groups, kind="stable"), np.cumsum(np.bincount(self.groups))[:-1])

    def advice(self) -> str:
        return (
            f"the column {self.header!r} has {some_of(self.values)}; "
            f"choose one, as in {example(self.header, self.values[0])}"
        )

    def report(self, what: str, sure: bool) -> None:
        if sure:
            raise InputError(f"{self.table.path} holds several {what}: {self.advice()}")
        message = f"{self.table.path.name} may hold several {what}, which are read as one: {self.advice()}"
        warnings.warn(message, ModelWarning, stacklevel=2)


def splits(table: Table, rows: Places) -> list[Split]:
    """Each such column that is not the same in all these rows. The likelier causes come first."""
    found = []
    for header, cells in table.others:
        numbers: dict[str, int] = {}
        groups = np.array([numbers.setdefault(cells[row], len(numbers)) for row in rows.tolist()])
        if len(numbers) > 1:
            found.append(Split(table, header, list(numbers), groups))
    return sorted(
        found, key=lambda split: (not (split.names_mover or split.names_condition), len(split.values))
    )


def telling_apart(table: Table, rows: Places, one: int, other: int) -> str:
    """The end of a message about two of these rows that clash: the column in which they differ, if any."""
    differing = (split for split in splits(table, rows) if split.groups[one] != split.groups[other])
    return next((f"; {split.advice()}" for split in differing), "")


def check_one_route(table: Table, rows: Places, times: NDArray[Any], places: NDArray[Any]) -> None:
    """`times` (rows,) rise, and `places` is (rows, 3). Between two tags, a route jumps."""

    def legs(starts: Places, ends: Places) -> tuple[float, float]:
        """The mean length and speed."""
        metres = np.linalg.norm(places[ends] - places[starts], axis=1)
        return metres.mean(), metres.sum() / (times[ends] - times[starts]).sum()

    doubtful = []
    for split in splits(table, rows):
        if len(split.values) == len(rows):
            continue
        changes, order = np.flatnonzero(np.diff(split.groups)), np.argsort(split.groups, kind="stable")
        within = np.flatnonzero(np.diff(split.groups[order]) == 0)
        jump, jump_speed = legs(changes, changes + 1)
        step, speed = legs(order[within], order[within + 1])
        # A column that names the stops of one slow route has no steps within a group.
        alternates = step > 0 and not split.in_blocks and len(changes) >= max(len(rows) / 2, 3)
        margin = 2 if split.names_mover or len(changes) >= 10 else 5  # one leg in a few may be noise
        jumps = jump > margin * step and jump_speed > margin * speed and (jump_speed > RUNNING or alternates)
        if split.names_mover and jumps:
            split.report("routes", sure=not split.in_blocks or jump_speed > RUNNING)
        if split.names_mover or (jumps and split.makes_groups):
            doubtful.append(split)
    if doubtful:
        doubtful[0].report("routes", sure=False)


def check_one_curve(table: Table, rows: Places, x: NDArray[Any], y: NDArray[Any]) -> bool:
    """Whether it warned that the points (x, y) are several curves over one range of x. `y` may be complex."""
    for split in _in_groups(table, rows):
        if np.iscomplexobj(y) and _SWITCH.search(split.words):  # one bit of an element's state
            continue
        curves = [_curve(x[own], y[own]) for own in split.members()]
        widest = max(curves, key=lambda curve: np.ptp(curve[0]))
        gaps = np.concatenate([_gaps(curve, widest) for curve in curves if curve is not widest])
        if not gaps.size or gaps.max() <= 1e-9 * np.abs(y).max():
            continue
        repeats = sum(len(own) for own, _ in curves) >= 1.5 * len(np.unique(x))
        zigzags = _total_variation(_curve(x, y)[1]) > 2 * max(_total_variation(own) for _, own in curves)
        differs = gaps.max() > (SAME_TRIAL if _TRIAL.search(split.words) else SAME_CURVE) * np.abs(y).max()
        is_regular = repeats or split.in_blocks or split.in_turns
        if (split.names_condition and is_regular) or (differs and (is_regular or zigzags)):
            split.report("curves", sure=split.names_condition and differs and (repeats or split.in_blocks))
            return True
    return False


def check_one_set(table: Table, rows: Places, states: NDArray[Any]) -> None:
    """For rows that are each a state of their own: whether groups of them give the same states again."""
    candidates = _in_groups(table, rows)
    for split in candidates:
        members, again = split.members(), False
        if len(set(map(len, members))) == 1:
            sets = states[np.array(members)]  # (groups, states)
            again = np.abs(sets[1:] - sets[0]).mean() < 0.5 * np.abs(sets[0] - sets[0].mean()).mean()
        if split.names_condition:
            # Each value of another column, which is then the control, comes once in each group.
            crossed = any(
                len(split.values) * len(other.values) == len(rows)
                and len(set(zip(split.groups, other.groups, strict=True))) == len(rows)
                for other in candidates
                if not other.names_condition
            )
            if again or crossed or split.in_blocks or split.in_turns:
                return split.report("sets of states", sure=bool(again or crossed))
        elif again and not (_SWITCH.search(split.words) or _TRIAL.search(split.words)):
            return split.report("sets of states", sure=False)
    for split in splits(table, rows) if "control" not in table.columns else ():
        if _INCIDENCE.search(split.words) and split.names_condition:  # each row is at an angle of its own
            return split.report("sets of states", sure=False)
    return None


def _in_groups(table: Table, rows: Places) -> list[Split]:
    return [split for split in splits(table, rows) if split.makes_groups and len(split.values) <= MOST_CURVES]


def _curve(x: NDArray[Any], y: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """By rising x, with the mean y at each."""
    levels, which = np.unique(x, return_inverse=True)
    sums = np.zeros(len(levels), y.dtype)
    np.add.at(sums, which, y)
    return levels, sums / np.bincount(which)


def _gaps(curve: tuple[NDArray[Any], NDArray[Any]], other: tuple[NDArray[Any], NDArray[Any]]) -> NDArray[Any]:
    """How far the points of `curve` are from `other`. Sharing an end is no overlap."""
    x, y = curve
    inside = (x >= other[0][0]) & (x <= other[0][-1]) & (x[0] < other[0][-1]) & (x[-1] > other[0][0])
    return np.asarray(np.abs(y[inside] - np.interp(x[inside], *other)))


def _total_variation(y: NDArray[Any]) -> float:
    return float(np.abs(np.diff(y)).sum())
