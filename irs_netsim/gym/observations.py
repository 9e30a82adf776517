"""What the agent sees: the allocators' problems, in arrays of fixed shape and moderate size."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from ..network.network import Network
from ..physics.link import Reals
from ..problem.problem import Problem
from .places import Sizes, places

Observation = dict[str, NDArray[np.float32]]
DECADES = 30.0  # a logarithm is cut off at plus and minus this, which also stands for infinity and 0
_LOGARITHMS = ("min_sinr", "min_rf_power", "interference", "queued_bits")


def _channel_shapes(sizes: Sizes) -> dict[str, tuple[int, int]]:
    return {
        "direct": (sizes.users, sizes.antennas),
        "bs_irs": (sizes.elements, sizes.antennas),
        "irs_user": (sizes.users, sizes.elements),
    }


def observation_space(network: Network, sizes: Sizes) -> spaces.Space[Any]:
    users = (sizes.users,)
    boxes = {name: spaces.Box(-1.0, 1.0, (*shape, 2)) for name, shape in _channel_shapes(sizes).items()}
    boxes["log_scale"] = spaces.Box(-DECADES, DECADES, (3,))
    boxes |= {f"log_{name}": spaces.Box(-DECADES, DECADES, users) for name in _LOGARITHMS}
    boxes |= {name: spaces.Box(0.0, 1.0, users) for name in ("charge", "powered", "decoding")}
    boxes["serving_cell"] = spaces.Box(0.0, 1.0, (sizes.users, sizes.cells))
    if _has_reports(network):
        boxes["log_age"] = spaces.Box(-DECADES, DECADES, users)
    return spaces.Dict(list(boxes.items()))


def observe(network: Network, sizes: Sizes, problems: Sequence[Problem]) -> Observation:
    """What no cell knows, such as the channel of an absent user, is 0."""
    channels = {name: np.zeros(shape, complex) for name, shape in _channel_shapes(sizes).items()}
    per_user = {name: np.zeros(sizes.users) for name in (*_LOGARITHMS, "decoding")}
    serving = np.zeros((sizes.users, sizes.cells))
    for problem, place in zip(problems, places(network, problems), strict=True):
        channels["direct"][place.users, place.antennas] = problem.channels.direct
        channels["bs_irs"][place.elements, place.antennas] = problem.channels.bs_irs
        channels["irs_user"][place.users, place.elements] = problem.channels.irs_user
        serving[place.users, place.cell] = 1.0
        for name, values in per_user.items():
            values[place.users] = getattr(problem, name)
    scales = [np.abs(values).max(initial=0.0) for values in channels.values()]
    seen: dict[str, ArrayLike] = {
        name: np.stack([values.real, values.imag], axis=-1) / (scale or 1.0)
        for (name, values), scale in zip(channels.items(), scales, strict=True)
    }
    seen["log_scale"] = _logarithm(scales)
    seen |= {f"log_{name}": _logarithm(per_user[name]) for name in _LOGARITHMS}
    seen["charge"] = charges(network)
    seen["powered"] = [user.powered for user in network.users]
    seen |= {"decoding": per_user["decoding"], "serving_cell": serving}
    if _has_reports(network):
        seen["log_age"] = _logarithm(np.nan_to_num([user.age_of_information for user in network.users]))
    return {name: np.array(values, dtype=np.float32) for name, values in seen.items()}


def charges(network: Network) -> Reals:
    """Each user's stored energy, as a share of its capacity."""
    return np.array(
        [user.stored_energy / (user.store._in_joules().capacity or 1.0) for user in network.users]
    )


def _has_reports(network: Network) -> bool:
    return any(user.reports for user in network.users)


def _logarithm(values: ArrayLike) -> Reals:
    return np.asarray(np.log10(np.clip(values, 10**-DECADES, 10**DECADES)))
