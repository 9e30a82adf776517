"""Channels from a file, one draw for each block."""

import warnings
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from ...errors import InputError, ModelWarning
from ...files.draws import DRAW, OWN_PRESET, SUBCARRIER, TAP, DrawFile, Layout, Stated
from ...physics.channels import Channels
from ...physics.link import Complexes
from ...units import decibels
from . import taps

_AXES = {"direct": ("user", "antenna"), "bs_irs": ("element", "antenna"), "irs_user": ("user", "element")}
# SimRIS 2.0 has one receiver. Its antennas become users, or the antennas of one.
SIMRIS = {
    role: Layout(variable=name, axes=(*axes, DRAW))
    for name, (role, axes) in zip("DHG", _AXES.items(), strict=True)
}


class ChannelTrace(DrawFile):
    """Stored channels, which after any conjugation are rows that multiply the signal:

        h = direct + (irs_user * reflection) @ bs_irs

    A preset gives the three layouts, and any that is stated replaces the preset's. Without `direct`
    that path is blocked. The elements of several surfaces follow one another, and so do a user's
    antennas along the axis user. An array may also have an axis subcarrier, or tap, 1 / bandwidth apart.
    """

    preset: Literal["irs_netsim", "simris"] | None = Field(
        default=None, description="irs_netsim or simris; a file that this package wrote needs none"
    )
    direct: Stated | None = Field(default=None, description="base station to user; axes user, antenna, draw")
    bs_irs: Stated | None = Field(default=None, description="base station to surface; element, antenna, draw")
    irs_user: Stated | None = Field(default=None, description="surface to user; user, element, draw")
    holds: Literal["channels", "fading"] = Field(
        default="channels",
        description="channels, or unit-variance fading that gets the network's path loss and line of sight",
    )
    take_first: bool | None = Field(
        default=None, description="if true, it may have more users, antennas or elements than the network"
    )

    roles: ClassVar = {role: (SUBCARRIER, TAP, *axes) for role, axes in _AXES.items()}

    def _layouts(self) -> dict[str, Layout]:
        """The layout of each array, the preset's included."""
        stated = super()._layouts()
        if not stated and self.preset is None and not self.is_own_export():
            raise self.unstated('direct = { variable = "Hd", axes = ["user", "antenna", "draw"] }')
        preset = self.preset or (None if stated else OWN_PRESET)
        layouts = SIMRIS | stated if preset == "simris" else stated
        if preset == OWN_PRESET:
            self.check_recorded(channels="direct")
            layouts = self.own_layouts({role: role for role in _AXES}) | stated
        if ("bs_irs" in layouts) != ("irs_user" in layouts):
            raise InputError("a reflected path needs both bs_irs and irs_user")
        return layouts

    def _check(self, users: int, antennas: int, elements: int, subcarriers: int = 1) -> None:
        """Refuse a cell whose size it does not suit. Warn if its level belies `holds`."""
        if elements and "bs_irs" not in self.opened().stacks:
            raise InputError(f"the network has {elements} elements, so the trace needs bs_irs and irs_user")
        self.check_sizes(may_cut=bool(self.take_first), user=users, antenna=antennas, element=elements)
        self.check_sizes(subcarrier=subcarriers)
        first = self.draw(0, antennas=antennas, subcarriers=subcarriers)
        gains = [
            float(np.mean(np.abs(part) ** 2))
            for part in (first.direct, first.bs_irs, first.irs_user)
            if part.any()
        ]
        if gains and (min(gains) > 0.1 if self.holds == "channels" else max(gains) < 1e-3):
            other = "fading" if self.holds == "channels" else "channels"
            warnings.warn(
                f"{self.file.name} has a mean gain near {decibels(np.median(gains)):.0f} dB, which is "
                f'unusual for holds = "{self.holds}"; did you mean "{other}"?',
                ModelWarning,
                stacklevel=2,
            )

    def draw(self, block: int, *, antennas: int | None = None, subcarriers: int = 1) -> Channels:
        """What the file holds for this block: whole channels, or the fading alone.

        With `antennas`, only that many of the first ones. Taps are turned into so many `subcarriers`.
        """
        opened, number = self.opened(), self.draw_of(block)
        parts: dict[str, Any] = {}
        for role, stack in opened.stacks.items():
            values = stack[number][..., : antennas if "antenna" in _AXES[role] else None]
            if not np.isfinite(values).all():
                values = self._without_absent(values, stack.layout.variable, number)
            if TAP in stack.sizes:
                values = np.tensordot(taps.response(subcarriers, np.arange(float(len(values)))), values, 1)
            parts[role] = values[0] if values.ndim == 3 and len(values) == 1 else values
        if "direct" not in parts:
            parts["direct"] = np.zeros((opened.sizes["user"], antennas or opened.sizes["antenna"]))
        return Channels(**parts)

    def _without_absent(self, values: Complexes, variable: str, number: int) -> Complexes:
        """Our own files give an absent user a row of NaN. It has no channel."""
        present = np.where(np.isnan(values).all(axis=-1, keepdims=True), 0.0, values)
        if not (self.is_own_export() and np.isfinite(present).all()):
            raise InputError(
                f"{self.file.name}: {variable} holds NaN or infinite values in draw {number} (from 0)"
            )
        return present
