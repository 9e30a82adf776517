"""Names that the font cannot show give one warning."""

import io

import pytest
from matplotlib import pyplot, rc_context
from support import MatchedBeams
from sweep_support import SMALL, sweep_here

import irs_netsim as ns

TEXT = """
format = 1
base_station = { position = [0, 0], antennas = 2 }
users."NAME".position = [[2, 1], [3, -1]]
events.one = { time = 0.05, target = "NAME_0", set = { min_sinr = "3 dB" } }
"""


def scenario(name):
    return ns.Scenario.from_toml(TEXT.replace("NAME", name))


def run(name):
    return scenario(name).build(allocator=MatchedBeams()).run(10)


def drawn_later(name, _):
    run(name).plot("throughput")[0].figure.savefig(io.BytesIO())
    pyplot.close("all")


def study(name, folder):
    return sweep_here(None, SMALL, allocators={name: MatchedBeams(), "b": MatchedBeams()}, out=folder)


WAYS = {
    "png": lambda name, folder: run(name).save_figure(folder / "a.png", "throughput"),
    "pdf": lambda name, folder: run(name).save_figure(folder / "a.pdf", "throughput"),
    "pyplot": drawn_later,
    "map": lambda name, folder: ns.coverage_map(scenario(name), resolution=2).save_figure(
        folder / "a.svg", "plan"
    ),
    "report": lambda name, folder: ns.write_report(run(name), folder / "a.html"),
    "sweep": study,
}


@pytest.mark.parametrize("way", WAYS)
def test_one_warning_for_all_characters_and_figures(way, tmp_path):
    with pytest.warns(UserWarning, match="the font lacks") as caught:
        WAYS[way]("传感器 सेंसर", tmp_path)
    assert len([one for one in caught if issubclass(one.category, UserWarning)]) == 1


@pytest.mark.filterwarnings("error::UserWarning")
def test_no_warning_if_any_of_the_fonts_has_them(tmp_path):
    run("датчик").save_figure(tmp_path / "a.png", "throughput")
    rare = run("\N{MATHEMATICAL SCRIPT CAPITAL A}")
    with pytest.warns(UserWarning, match="the font lacks"):
        rare.save_figure(tmp_path / "a.png", "throughput")
    with rc_context({"font.family": ["DejaVu Sans", "STIXGeneral"]}):
        rare.save_figure(tmp_path / "a.png", "throughput")
