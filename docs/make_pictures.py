"""Draw system.png and frame.png, the manual's two diagrams."""

from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

BLUE, ORANGE, GREEN, GREY = "#cfe3f3", "#fbe0c3", "#cdebdc", "#e6e6e6"


def canvas(width, height):
    figure = Figure(figsize=(0.8 * width, 0.8 * height))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(0, height))
    axes.set_axis_off()
    return figure, axes


def box(axes, x, y, width, height, text="", colour=GREY):
    axes.add_patch(Rectangle((x, y), width, height, facecolor=colour, edgecolor="#333333", linewidth=0.8))
    words(axes, x + width / 2, y + height / 2, text)


def words(axes, x, y, text, side="center"):
    axes.text(x, y, text, ha=side, va="center", fontsize=9)


def arrow(axes, start, end, style="-|>"):
    axes.annotate(
        "", end, start, arrowprops={"arrowstyle": style, "color": "#333333", "shrinkA": 0, "shrinkB": 0}
    )


def system():
    figure, axes = canvas(12, 4.2)
    box(axes, 0.2, 0.9, 1.9, 1.2, "Base station\n$M$ antennas\n\nsets the beams", BLUE)
    for column in range(8):
        for row in range(2):
            box(axes, 2.9 + 0.25 * column, 3.1 + 0.25 * row, 0.25, 0.25, colour=ORANGE)
    words(axes, 3.9, 3.85, "Surface: $N$ elements, each with a reflection")
    arrow(axes, (1.6, 2.1), (3.4, 3.1))
    arrow(axes, (4.4, 3.1), (5.9, 1.7))
    arrow(axes, (2.1, 1.5), (5.9, 1.5))
    words(axes, 2.2, 2.8, "bs_irs, $G$", "right")
    words(axes, 5.05, 2.7, "irs_user, $r$", "left")
    words(axes, 3.9, 1.28, "direct, $d$")
    axes.add_patch(Rectangle((5.9, 0.15), 5.95, 2.3, fill=False, linestyle="--", edgecolor="#777777"))
    words(axes, 11.8, 2.65, "One of $K$ users", "right")
    arrow(axes, (5.9, 1.5), (6.2, 1.5))
    box(axes, 6.2, 0.4, 1.0, 1.8, "Splitter")
    for y, share, name, colour in (
        (1.85, r"$\rho$", "Decoder", BLUE),
        (0.75, r"$1-\rho$", "Harvester", GREEN),
    ):
        arrow(axes, (7.2, y), (8.0, y))
        words(axes, 7.6, y + 0.2, share)
        box(axes, 8.0, y - 0.35, 1.2, 0.7, name, colour)
        arrow(axes, (9.2, y), (9.6, y))
    words(axes, 9.7, 1.85, "throughput", "left")
    box(axes, 9.6, 0.4, 0.9, 0.7, "Store", GREEN)
    arrow(axes, (10.5, 0.75), (10.9, 0.75))
    box(axes, 10.9, 0.4, 0.8, 0.7, "Load")
    return figure


def frame():
    figure, axes = canvas(12, 4.0)
    pilots = ("Pilots", 1, GREY)
    frames = {
        "power_splitting": [pilots, ("Data and energy at once", 8, BLUE)],
        "time_switching": [pilots, ("Energy", 3, GREEN), ("Data", 5, BLUE)],
        "harvest_then_transmit": [
            pilots,
            ("Energy", 4, GREEN),
            ("User 0 sends", 2.4, ORANGE),
            ("User 1 sends", 1.6, ORANGE),
        ],
    }
    for row, (name, phases) in enumerate(frames.items()):
        x, y = 2.7, 2.7 - 0.8 * row
        words(axes, 2.5, y + 0.3, name, "right")
        for text, length, colour in phases:
            box(axes, x, y, length, 0.6, text, colour)
            x += length
    arrow(axes, (2.7, 3.5), (11.7, 3.5), "<|-|>")
    words(axes, 7.2, 3.75, "One coherence block: one draw of the fading, and one allocation")
    words(axes, 2.5, 0.5, "the stores' clock", "right")
    for slot in range(10):
        box(axes, 2.7 + 0.9 * slot, 0.3, 0.9, 0.4, f"slot {slot}", "white")
    return figure


if __name__ == "__main__":
    for draw in (system, frame):
        draw().savefig(Path(__file__).with_name(f"{draw.__name__}.png"), dpi=110)
