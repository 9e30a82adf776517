"""A plan's answer in words and tables, for the terminal and the page."""

from collections.abc import Sequence
from statistics import fmean

from ..network.placement import Place
from ..results.wording import percent, quantity
from .comparison import Comparison, Interval, Option, Sensitivity

Row = dict[str, str]


def headline(plan: Comparison) -> str:
    best, metric = plan.best, plan.metric
    places = "; ".join(
        f"at {point(position)} on {mount}, facing {direction(facing)}"
        for position, facing, mount in zip(best.positions, best.facings, best.mounts, strict=True)
    ).replace(" on point", ", point")
    tied = [place.title for place in plan.places[1:] if place.tied]
    lines = [
        f"Hang the {'surfaces' if len(best.positions) > 1 else 'surface'} {places}.",
        f"{metric.title}: {span(best, metric.unit)}. With no surface: {span(plan.no_surface, metric.unit)}.",
    ]
    if tied:
        lines.append(f"These seeds cannot tell it apart from {' or '.join(tied)}.")
    lines.append(f"Each figure is a mean over {len(plan.seeds)} seeds, with its 95 % interval.")
    return "\n".join(lines)


def ranking(plan: Comparison) -> list[Row]:
    def verdict(option: Option) -> str:
        return "" if option is plan.best else "not shown to be worse" if option.tied else "worse"

    worst = max if plan.metric.is_time else min
    return [
        {
            "Option": option.title,
            "Position (m)": points(option.positions),
            plan.metric.title: span(option, plan.metric.unit),
            "Worst seed": figure(worst(option.samples), plan.metric.unit),
            "Against place 1": verdict(option),
        }
        for option in plan.options
    ]


def users(plan: Comparison) -> list[Row]:
    """The worst first."""
    figures = plan.best.users
    names = sorted(figures, key=lambda name: figures[name].value, reverse=plan.metric.is_time)
    options = plan.best, plan.no_surface, plan.more_antennas
    return [
        {"User": name}
        | {one.title.capitalize(): span(one.users[name], plan.metric.user_unit) for one in options}
        for name in names
    ]


def sensitivities(plan: Comparison) -> list[Row]:
    return [
        {
            "Change": one.title,
            "Before": figure(fmean(one.before), plan.metric.unit),
            "After": figure(one.value, plan.metric.unit),
            "Factor, seed by seed": _factors(one),
            "The screen's best place": f"moves to {one.near or points(one.moves_to)}"
            if one.moves_to
            else "stays",
        }
        for one in plan.sensitivities
    ]


def _factors(change: Sensitivity) -> str:
    factors = sorted(
        after / before for after, before in zip(change.samples, change.before, strict=True) if before
    )
    return " to ".join(dict.fromkeys(f"{factor:.3g}" for factor in factors[:1] + factors[-1:])) or "-"


def figure(value: float, unit: str) -> str:
    return percent(value) if unit == "1" else quantity(value, unit)


def span(interval: Interval, unit: str) -> str:
    value, low, high = (figure(one, unit) for one in (interval.value, interval.low, interval.high))
    return value if low == high else f"{value} ({low} to {high})"


def point(position: Place) -> str:
    return "[{:g}, {:g}, {:g}]".format(*(round(value, 2) + 0.0 for value in position))


def points(positions: Sequence[Place]) -> str:
    return " and ".join(map(point, positions))


def direction(facing: Place) -> str:
    for axis, part in zip("xyz", facing, strict=True):
        if abs(part) == 1:
            return f"{'+' if part > 0 else '-'}{axis}"
    return point(facing)
