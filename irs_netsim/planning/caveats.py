"""What a plan's answer rests on, and what should make a reader doubt it."""

from collections.abc import Iterator, Sequence

from ..channels.models.propagation import Propagation
from ..channels.rays.model import RayTracing
from ..results.wording import level
from ..simulation.simulation import Simulation
from ..units import decibels, readable
from .comparison import Option
from .metrics import Metric, Summary
from .site import Site

_LINKS = {"direct": "Direct path", "bs_irs": "Base station to surface", "irs_user": "Surface to user"}
_PATH_LOSSES = {
    "indoor_los": "3GPP's office in sight",
    "indoor_nlos": "3GPP's office out of sight",
    None: "traced",
}


def assumptions(site: Site, simulation: Simulation) -> dict[str, str]:
    """What the site and its channels are taken to be, in words, by their titles."""
    network = simulation.network
    surface, model = site.surface, network.channel
    width, height = network[surface.name]._panel(network.wavelength).size
    stations = (
        f"{one.antennas} antennas, {level(one.max_power)}, "
        + (f"an EIRP of at most {level(one.max_eirp)}" if one.max_eirp else "no limit on the EIRP")
        for one in network.base_stations
    )
    found = {
        "Panel": "{} of {} by {} elements, ".format(site.settings.count, *surface.shape)
        + f"{width:.3g} by {height:.3g} m, {surface._kind}, with the {surface.element_gain} element gain",
        "Base station": "; ".join(dict.fromkeys(stations)),
        "Carrier": readable(network.carrier, "Hz"),
        "Objective": simulation._objective_name,
        **{title: _link(getattr(model, kind)) for kind, title in _LINKS.items()},
    }
    if isinstance(model, RayTracing):
        found["Rays"] = (
            f"up to {model.bounces} reflections and crossings, vertically polarised, with no diffraction"
            + (f", in {model.file.name}" if model.file else "")
        )
    found["Price"] = (
        f"an antenna and its radio cost as much as {site.settings.elements_per_antenna:g} elements"
    )
    return found


def _link(link: Propagation) -> str:
    words = [_PATH_LOSSES.get(link.path_loss) or f"a power law with the exponent {link.exponent:g}"]
    if link.reference_loss:
        words.append(f"{decibels(link.reference_loss):.3g} dB of loss at 1 m")
    if link.rician_factor:
        words.append(f"a Rician factor of {decibels(link.rician_factor):.3g} dB")
    elif link.rician_factor is not None:
        words.append("Rayleigh")
    if link.shadowing:
        words.append(f"{decibels(link.shadowing):.3g} dB of shadowing")
    if link.extra_loss != 1:
        words.append(f"{decibels(link.extra_loss):.3g} dB of extra loss")
    return ", ".join(words)


def notes(
    metric: Metric, simulation: Simulation, options: Sequence[Option], runs: Sequence[Sequence[Summary]]
) -> Iterator[str]:
    """`options` are best first, each with its `runs`."""
    network = simulation.network
    for option in (option for option in options if option.tied and not option.positions):
        yield f'these seeds do not show that the best place beats "{option.title}"'
    for option, row in zip(options, runs, strict=True) if metric.is_time else ():
        names = [user.name for user in metric.users(network)]
        silent = [run for run in row if any(_is_silent(run["users"][name]) for name in names)]
        if silent:
            yield (
                f'with "{option.title}", a sensor never reported in {len(silent)} of {len(row)} runs; it '
                f"counts with the run's {row[0]['duration']:g} s, so the true figure is longer"
            )
    if metric.unit in ("s", "W") and "harvest" not in simulation._objective_name:
        yield (
            f"the objective {simulation._objective_name} may give users no more than they demand, wherever "
            'the surface is; objective = "max_harvest" shows what a place can deliver'
        )
    if any(irs.element_gain != "aperture" and irs._ports is None for irs in network.surfaces):
        yield 'isotropic elements gain as much from the side as from the front; set element_gain = "aperture"'
    if network.building:
        yield (
            "traced rays form standing waves, so each figure holds for these very positions; a node or a "
            f"wall that is {readable(network.wavelength / 4, 'm')} off can change it"
        )
    if not network._has_fading:
        yield (
            "the traced channels do not fade, so the intervals leave out people, furniture and errors of the "
            "drawing; give the links a rician_factor"
        )
    yield from dict.fromkeys(text for run in runs[0] for text in run["warnings"])


def _is_silent(user: Summary) -> bool:
    return user["uptime"] is not None and not user["reports_delivered"]
