"""Files that hold a set of arrays for each of many draws, in a layout that the user states."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field, field_validator

from ..errors import InputError, Mistake, suggest
from ..parameters import Name, Settings, Whole, show
from .arrays import OWN_MARK, stored_arrays
from .nested import contents, find_array
from .reading import InputFile, cached_until_changed

DRAW, SPARE = "draw", "one"
SUBCARRIER, TAP = "subcarrier", "tap"  # axes that an array has only if its layout names them
OWN_PRESET = "irs_netsim"
PIECE = 2**19  # values read at once: 8 MiB if complex


class Layout(Settings):
    """Where one array is in a file, and how it is laid out."""

    variable: Name = Field(description="its name in the file, such as Hd, Chan.Hd, H{2}, H{:} or train/Hd")
    axes: tuple[str, ...] = Field(
        description='its axes in order, as MATLAB or NumPy shows them, such as ["antenna", "user", "draw"]'
    )
    conjugate: bool = Field(default=False, description="take the complex conjugate of what is stored")

    @field_validator("axes", mode="before")
    @classmethod
    def _words(cls, value: object) -> object:
        words = value.replace(",", " ").split() if isinstance(value, str) else value
        if not isinstance(words, list | tuple) or not all(isinstance(word, str) for word in words):
            raise ValueError('expected a list of names, such as ["antenna", "user", "draw"]')
        singular = [word.strip().lower().removesuffix("s") for word in words]
        return [DRAW if word == "block" else word for word in singular]


# A bare name is refused for what it lacks, the axes.
Stated = Annotated[
    Layout, BeforeValidator(lambda value: {"variable": value} if isinstance(value, str) else value)
]


class Stack:
    """One array for each draw, with the axes `wanted`. An axis that the layout leaves out has length 1.

    `draws` is `None` for an array that is the same in every draw.
    """

    def __init__(self, path: Path, layout: Layout, wanted: tuple[str, ...]) -> None:
        name, axes = layout.variable, layout.axes
        self.layout = layout
        self._wanted = tuple(axis for axis in wanted if axis in axes or axis not in (SUBCARRIER, TAP))
        if SUBCARRIER in axes and TAP in axes:
            raise InputError("an array has subcarriers or taps, not both")
        for axis in axes:
            if axis not in (DRAW, SPARE, *wanted):
                raise InputError(
                    f"{axis!r} is no axis of this array; {suggest(axis, (DRAW, *wanted, SPARE))}"
                )
            if axis != SPARE and axes.count(axis) > 1:
                raise InputError(f"the axis {axis!r} is named twice")
        self._array = array = find_array(path, name)
        assert array.shape is not None
        self._shape = _matlab_shape(array.shape, len(axes)) if array.from_matlab else array.shape
        lengths = list(zip(axes, self._shape, strict=False))
        if len(self._shape) != len(axes) or any(axis == SPARE and length != 1 for axis, length in lengths):
            raise InputError(
                f"{name} has shape {array.shape}, which does not fit the axes {show(axes)}; "
                f"name each one, and call a spare one of length 1 {SPARE!r}"
            )
        self.draws = dict(lengths).get(DRAW)
        self.sizes = {axis: dict(lengths).get(axis, 1) for axis in self._wanted}
        # A single draw, or a vector of them, may have lost its axis in the file.
        self._axis = axes.index(DRAW) if DRAW in axes and self.draws != 1 else None
        if len(axes) == 1 and self._axis is not None:
            self._axis = array.shape.index(self._shape[0])
        array.check(self._axis)
        self._per_piece = max(PIECE // max(math.prod(self.sizes.values()), 1), 1)
        self._piece: tuple[int, NDArray[Any]] = (-1, np.empty(0))

    def __getitem__(self, draw: int) -> NDArray[Any]:
        number, place = divmod(draw, self._per_piece) if self._axis is not None else (0, 0)
        piece = self._piece
        if piece[0] != number:
            self._piece = piece = number, self._read(number * self._per_piece)
        return piece[1][place]  # type: ignore[no-any-return]

    def _read(self, start: int) -> NDArray[Any]:
        """(draws, *wanted), from draw `start` on."""
        axes, count = self.layout.axes, min(self._per_piece, (self.draws or 1) - start)
        values = self._array.read(self._axis, start, start + count)
        values = values.reshape(
            [count if axis == DRAW else n for axis, n in zip(axes, self._shape, strict=True)]
        )
        order = sorted(range(len(axes)), key=lambda at: (DRAW, *self._wanted, SPARE).index(axes[at]))
        values = values.transpose(order).reshape(count, *self.sizes.values())
        return values.conj() if self.layout.conjugate and np.iscomplexobj(values) else values


def _matlab_shape(shape: tuple[int, ...], axes: int) -> tuple[int, ...]:
    if axes <= 1 and len(shape) == 2 and 1 in shape:  # a row is as good as a column
        shape = (math.prod(shape),)
    while len(shape) > axes and shape[-1] == 1:
        shape = shape[:-1]
    return shape + (1,) * (axes - len(shape))


@dataclass(frozen=True, eq=False)
class Opened:
    """A file's stacks by role, their common sizes, and the number of draws; `None` if nothing changes."""

    stacks: Mapping[str, Stack]
    sizes: Mapping[str, int]
    draws: int | None


class DrawFile(Settings):
    """What traces and replays share. A subclass has a `Layout` field for each of its `roles`."""

    file: InputFile = Field(description="a MAT (v5 or v7.3), HDF5 or npz file, or a result")
    first_draw: Whole = Field(default=0, ge=0, description="the draw of block 0, counted from 0")
    after_end: Literal["error", "repeat", "hold"] = Field(
        default="error", description="past the last draw: error, repeat from the first, or hold the last"
    )

    roles: ClassVar[Mapping[str, tuple[str, ...]]]  # the axes of each array, without the draw
    # The (role, axis) pairs whose length may differ from that in the other arrays.
    unshared: ClassVar[tuple[tuple[str, str], ...]] = ()

    def model_post_init(self, _: Any, /) -> None:
        draws = self.draws
        if draws is not None and self.first_draw >= draws:
            problem = f"{self.file.name} has {draws} draws, counted from 0"
            raise InputError("invalid draw", [Mistake("first_draw", problem, str(self.first_draw))])

    @property
    def draws(self) -> int | None:
        """How many the file holds; `None` if no array has a draw axis."""
        return self.opened().draws

    def opened(self) -> Opened:
        return _open(self.file, self)

    def _layouts(self) -> dict[str, Layout]:
        """The layout of each array that is read."""
        return {role: given for role in self.roles if isinstance(given := getattr(self, role), Layout)}

    def covers(self, blocks: int) -> bool:
        """Whether there is a draw for each block of a run of this length."""
        return self.after_end != "error" or (draws := self.draws) is None or self.first_draw + blocks <= draws

    def check_length(self, blocks: int) -> None:
        """Raise an `InputError` unless it `covers` this many blocks."""
        if not self.covers(blocks):
            usable = (self.draws or 0) - self.first_draw
            raise InputError(
                f"{self.file.name} has draws for {usable} blocks, and the run needs at least {blocks}; "
                'shorten the run, or set after_end to "repeat" or "hold"'
            )

    def draw_of(self, block: int) -> int:
        """The number in the file of this block's draw."""
        self.check_length(block + 1)
        draws = self.draws
        if draws is None:
            return 0
        usable = draws - self.first_draw
        return self.first_draw + (block % usable if self.after_end == "repeat" else min(block, usable - 1))

    def is_own_export(self) -> bool:
        return OWN_MARK in stored_arrays(self.file)

    def own_layouts(self, variables: Mapping[str, str]) -> dict[str, Layout]:
        """Of a result, whose variable for each role is given."""
        left_out = (TAP,) if SUBCARRIER in stored_arrays(self.file) else (TAP, SUBCARRIER)
        return {
            role: Layout(
                variable=name, axes=(DRAW, *(axis for axis in self.roles[role] if axis not in left_out))
            )
            for role, name in variables.items()
        }

    def check_recorded(self, **needed: str) -> None:
        """A result must have one cell, every block, and these extras, each known by a variable."""
        if not self.is_own_export():
            return
        arrays, source = stored_arrays(self.file), f"{self.file.name} must come from a run with"
        if not set(needed.values()) <= set(arrays):
            raise InputError(f"{source} {show(list(needed))} in simulation.record")
        if "block_count" in arrays and (arrays["block_count"].read() > 1).any():
            raise InputError(f"{source} simulation.record_every = 1")
        if "transmit_power" in arrays and (arrays["transmit_power"].shape or (1,))[-1] > 1:
            raise InputError(f"{source} one cell")

    def unstated(self, example: str) -> InputError:
        """The refusal of a file whose layout is not given."""
        return InputError(
            f"state a preset, or each array's variable and axis order, as in {example}; shapes cannot "
            f"show the order, so it is never guessed. {self.file.name} holds {contents(self.file)}"
        )

    def check_sizes(self, *, may_cut: bool | None = None, **expected: int) -> None:
        """Raise an `InputError` unless each of these axes has this length, in the arrays that have it.

        With `may_cut` it may be longer; if that is false, the error says how to allow it.
        """
        opened = self.opened()
        for axis, length in expected.items():
            stored = opened.sizes.get(axis, length)
            if stored < length or (stored > length and not may_cut):
                layout = next(stack.layout for stack in opened.stacks.values() if axis in stack.sizes)
                could_cut = stored > length and may_cut is not None
                advice = "; to use the first ones, set take_first = true" if could_cut else ""
                raise InputError(
                    f"{self.file.name} has {stored} along the {axis} axis of {layout.variable} "
                    f"{show(layout.axes)}, but the network has {length}{advice}"
                )


@cached_until_changed(size=4)
def _open(path: Path, source: DrawFile) -> Opened:
    stored_arrays(path)  # an unreadable file is one mistake, not one for each array
    stacks, mistakes = {}, []
    for role, layout in source._layouts().items():
        try:
            stacks[role] = Stack(path, layout, source.roles[role])
        except InputError as error:
            mistakes += error._under(role)
    first: dict[str, tuple[int, str]] = {}
    for role, stack in stacks.items():
        for axis, length in (stack.sizes | ({} if stack.draws is None else {DRAW: stack.draws})).items():
            if axis == TAP or (role, axis) in source.unshared:
                continue
            expected, other = first.setdefault(axis, (length, stack.layout.variable))
            if length != expected:
                problem = (
                    f"{stack.layout.variable} has {length} along its {axis} axis, but {other} has {expected}"
                )
                mistakes.append(Mistake(role, f"{problem}; check the order of the axes"))
    if mistakes:
        raise InputError(f"invalid layout of {path.name}", mistakes)
    sizes = {axis: length for axis, (length, _) in first.items()}
    return Opened(stacks, sizes, sizes.pop(DRAW, None))
