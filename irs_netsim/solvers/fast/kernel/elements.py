"""From angles to the effective channel and back, in O(K N M): the cascade is never multiplied out."""

import math

from ....physics.link import Reals
from ..curves import TURN
from ..tuning import Wiring
from .compiled import inlined, inner
from .matrices import add, multiply, products
from .model import Cascade
from .packs import LANES, inverse, load, minus, plus, root, store, total, zeros

REFLECTION, SLOPE, BY_ELEMENT = range(3)  # the rows of `Cascade.points`


@inlined
def nearest_state(wiring: Wiring, group: int, angle: float) -> int:
    """The index of the state nearest along the curve; -1 for an ideal element."""
    first, last = wiring.first_state[wiring.curve[group]], wiring.first_state[wiring.curve[group] + 1]
    if first == last:
        return -1
    angle -= TURN * math.floor(angle / TURN)
    low, high = first, last
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if wiring.knots[middle] <= angle else (low, middle)
    above = wiring.knots[high] if high < last else TURN
    return int(low if angle - wiring.knots[low] <= above - angle else high if high < last else first)


@inner
def on_curves(wiring: Wiring, points: Reals, angles: Reals) -> None:
    """Each element's coefficient and slope, anywhere on its curve."""
    cubics = wiring.cubics
    stretch = cubics.shape[1] / TURN
    for n in range(len(wiring.group)):
        group = wiring.group[n] & 0xFFFFFFFF  # the mask spares the check for a negative index
        position = angles[group] * stretch
        whole = math.floor(position)
        along = position - whole
        cubic = cubics[wiring.curve[group] & 0xFFFFFFFF, whole & (cubics.shape[1] - 1)]
        for part in range(2):
            linear, square, cube = cubic[4 * part + 1], cubic[4 * part + 2], cubic[4 * part + 3] * along
            points[REFLECTION, part, n] = cubic[4 * part] + along * (linear + along * (square + cube))
            points[SLOPE, part, n] = stretch * (linear + along * (2 * square + 3 * cube))


@inner
def on_states(wiring: Wiring, points: Reals, angles: Reals, real_too: bool) -> None:
    """Exact coefficients: of ideal elements, and with `real_too` the nearest states of the others."""
    for n in range(len(wiring.group)):
        angle = angles[wiring.group[n]]
        state = nearest_state(wiring, wiring.group[n], angle)
        if state < 0 or real_too:
            value = complex(math.cos(angle), math.sin(angle)) if state < 0 else wiring.states[state]
            points[REFLECTION, 0, n], points[REFLECTION, 1, n] = value.real, value.imag


@inner
def reflect(cascade: Cascade, channel: Reals) -> None:
    """The effective channel, at the reflection in `cascade.points`."""
    points, irs_user, paths = cascade.points, cascade.irs_user, cascade.paths
    for k in range(len(channel)):
        for at in range(0, points.shape[2], LANES):
            a, b = load(points, (REFLECTION, 0, at)), load(points, (REFLECTION, 1, at))
            c, d = load(irs_user, (k, 0, at)), load(irs_user, (k, 1, at))
            store(paths, (k, 0, at), minus(plus(0.0, a, c), b, d))
            store(paths, (k, 1, at), plus(plus(0.0, a, d), b, c))
    products(channel, paths, cascade.bs_irs)
    for k in range(len(channel)):
        for part in range(2):
            add(channel[k, part], channel[k, part], 1.0, cascade.direct[k, part])


@inner
def reflect_gradient(
    wiring: Wiring, cascade: Cascade, on_channel: Reals, gradient: Reals, preconditioner: Reals
) -> None:
    """From the gradient of the effective channel to that of the angles, and their inverse curvature.

    At an optimum a coefficient's gradient is radial, and the curvature along its circle is its length.
    """
    points, irs_user, on_paths = cascade.points, cascade.irs_user, cascade.paths
    multiply(on_paths, on_channel, cascade.bs_irs, False)
    lengths = zeros()
    for at in range(0, points.shape[2], LANES):
        real = imaginary = zeros()
        for k in range(len(on_channel)):
            a, b = load(on_paths, (k, 0, at)), load(on_paths, (k, 1, at))
            c, d = load(irs_user, (k, 0, at)), load(irs_user, (k, 1, at))
            real, imaginary = plus(plus(real, a, c), b, d), minus(plus(imaginary, b, c), a, d)
        slope = plus(plus(0.0, real, load(points, (SLOPE, 0, at))), imaginary, load(points, (SLOPE, 1, at)))
        length = root(plus(plus(0.0, real, real), imaginary, imaginary))
        store(points, (BY_ELEMENT, 0, at), slope)
        store(points, (BY_ELEMENT, 1, at), length)
        lengths = plus(lengths, 1.0, length)
    groups, slopes, stiffness = len(wiring.curve), points[BY_ELEMENT, 0], points[BY_ELEMENT, 1]
    if groups < len(wiring.group):
        for n in range(len(wiring.group)):  # in place, since no element comes before its group's number
            slope_of_element, length_of_element = slopes[n], stiffness[n]
            slopes[n] = stiffness[n] = 0.0
            slopes[wiring.group[n]] += slope_of_element
            stiffness[wiring.group[n]] += length_of_element
    least = 0.25 * total(lengths) / groups + 1e-12  # for elements that have no gradient yet
    for at in range(0, groups, LANES):
        store(gradient, at, load(slopes, at))
        store(preconditioner, at, inverse(plus(least, 1.0, load(stiffness, at))))


@inner
def shift(wiring: Wiring, cascade: Cascade, channel: Reals, first: int, value: complex) -> None:
    """Set the group that begins at element `first` to `value`, and update the channel in O(K M)."""
    points, irs_user, bs_irs = cascade.points, cascade.irs_user, cascade.bs_irs
    for n in range(first, len(wiring.group)):
        if wiring.group[n] != wiring.group[first]:
            break
        change = value - complex(points[REFLECTION, 0, n], points[REFLECTION, 1, n])
        points[REFLECTION, 0, n], points[REFLECTION, 1, n] = value.real, value.imag
        for k in range(len(channel)):
            path = change * complex(irs_user[k, 0, n], irs_user[k, 1, n])
            for m in range(len(bs_irs)):
                channel[k, 0, m] += path.real * bs_irs[m, 0, n] + path.imag * bs_irs[m, 1, n]
                channel[k, 1, m] += path.imag * bs_irs[m, 0, n] - path.real * bs_irs[m, 1, n]
