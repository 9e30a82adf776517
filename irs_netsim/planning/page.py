"""The page of a plan."""

from ..figures.picture import Picture
from ..report.parts import Code, Facts, Fold, Image, Page, Part, Text, table_of
from . import wording
from .comparison import Comparison


def site_page(plan: Comparison, figure: Picture) -> Page:
    seeds = len(plan.sensitivities[0].samples)
    sections: dict[str, list[Part]] = {
        "Answer": [
            *map(Text, wording.headline(plan).splitlines()),
            Image.of("The floor plan with the best places, their ranking, and each user's figure", figure),
        ],
        "Ranking": [
            Text(
                "All options ran on the same seeds, and are compared seed by seed. So two can differ for "
                "certain, although their intervals overlap."
            ),
            *table_of(wording.ranking(plan), ["Position (m)", "Against place 1"]),
        ],
        "Each user": [Text(f"{plan.metric.user_title}, the worst first."), *table_of(wording.users(plan))],
        "If the channels differ": [
            Text(f"{plan.metric.title} at place 1, on the first {seeds} seeds."),
            *table_of(wording.sensitivities(plan), ["The screen's best place"]),
        ],
        "Assumptions": [
            Facts(plan.assumptions),
            Fold("The scenario at place 1, with every default", [Code(plan.scenario.to_toml())]),
        ],
    }
    notes = [f"{note[0].upper()}{note[1:]}." for note in plan.notes]
    return Page(f"Site plan: {plan.scenario.name}", plan.scenario.description, sections, notes)
