"""A study's chart as a LaTeX table, which needs no package."""

import math
import re

from ...errors import InputError
from ...figures.chart import Chart, Curve
from ...results.wording import percent

COLUMN_LETTERS = 62  # about, of a journal's column; a wider table spans the page
_ESCAPES = str.maketrans(
    {letter: rf"\{letter}" for letter in "&%$#_{}"}
    | {letter: f"{{{letter}}}" for letter in "[]*"}  # after \\ they would be read as its options
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        '"': r"\texttt{\char34}",
        "`": r"\textasciigrave{}",
        "\N{MICRO SIGN}": r"$\mu$",
        "\N{GREEK SMALL LETTER MU}": r"$\mu$",
    }
)


def escaped(text: str) -> str:
    return re.sub("-(?=-)", "-{}", " ".join(text.split()).translate(_ESCAPES))


def latex_of(chart: Chart, caption: str, label: str | None) -> str:
    """A row for each of the chart's x, and a column for each curve."""
    if label is not None and not re.fullmatch(r"[\w:.-]+", label, re.ASCII):
        raise InputError(f"label = {label!r}: expected letters, digits and : . - _, as in tab:rates")
    columns = [[chart.x_title, *(x if isinstance(x, str) else f"{x:.6g}" for x in chart.x)]]
    columns[0] = [re.sub(r"^-(?=\d)", "$-$", escaped(cell)) for cell in columns[0]]
    for curve in chart.curves:
        cells = [_cell(curve, point) for point in range(len(chart.x))]
        columns.append([escaped(curve.label or chart.y_title), *cells])
        if curve.reference is not None:
            columns.append(
                [escaped(chart.reference_title), *(f"${_number(one)}$" for one in curve.reference)]
            )
    if any((curve.feasible < 1).any() for curve in chart.curves):
        caption += " In brackets, the share of feasible blocks where that is not all."
    if any(((curve.limited > 0) | (curve.missing > 0)).any() for curve in chart.curves):
        caption += " A dagger marks a point at which a limit stopped the method, or some seeds have no value."
    letters = sum(
        2 + max(len(re.sub(r"_{[^}]*}|\\[a-z]*|[${}^]", "", cell)) for cell in column) for column in columns
    )
    environment = "table" if letters <= COLUMN_LETTERS else "table*"
    header, *rows = (" & ".join(row) + r" \\" for row in zip(*columns, strict=True))
    lines = [
        rf"\begin{{{environment}}}",
        r"\centering\footnotesize",
        rf"\caption{{{escaped(caption)}}}" + (rf"\label{{{label}}}" if label else ""),
        rf"\begin{{tabular}}{{l{'r' * (len(columns) - 1)}}}",
        *(r"\hline", header, r"\hline", *rows, r"\hline"),
        r"\end{tabular}",
        rf"\end{{{environment}}}",
    ]
    return "\n".join(lines) + "\n"


def _cell(curve: Curve, point: int) -> str:
    """The interval has two digits, and the mean ends at the same place."""
    mean, low, high = (float(values[point]) for values in (curve.mean, curve.low, curve.high))
    above, below = high - mean, mean - low
    if above > 1e-9 * abs(mean):
        place = 1 - math.floor(math.log10(above))
        middle, up, down = (_number(value, place) for value in (mean, above, below))
        text = rf"{middle} \pm {up}" if up == down else f"{middle}^{{+{up}}}_{{-{down}}}"
    else:
        text = _number(mean)
    dagger = r"\,\dagger" if curve.limited[point] > 0 or curve.missing[point] > 0 else ""
    share = float(curve.feasible[point])
    return f"${text}{dagger}$" + (f" ({escaped(percent(share))})" if share < 1 else "")


def _number(value: float, place: int | None = None) -> str:
    """With `place` decimals, or else four digits."""
    if math.isnan(value):
        return r"\mbox{--}"
    if math.isinf(value):
        return r"-\infty" if value < 0 else r"\infty"
    if place is None or abs(place) > 6:
        return re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", f"{value:.4g}")
    return f"{round(value, place) + 0.0:.{max(place, 0)}f}"
