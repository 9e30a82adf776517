"""Make the pictures of reproduction.md and classics.md, from the folders that their commands write here."""

from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image

import irs_netsim as ns
from irs_netsim.studies.classics import CLASSICS

DOCS, SCENARIOS = Path(__file__).parent, ("paper", "paper_near_bs")
STUDIES = ("power", "sinr", "elements", "harvest", "harvest_default", "methods")


def figure_of(folder, **look):
    with TemporaryDirectory() as temporary:
        ns.Study.load(folder).save_figure(path := Path(temporary, "figure.png"), **look)
        return Image.open(BytesIO(path.read_bytes())).convert("RGB")


def save_joined(figures, path, columns=2):
    width, height = (max(figure.size[side] for figure in figures) for side in (0, 1))
    sheet = Image.new("RGB", (width * columns, height * -(-len(figures) // columns)), "white")
    for place, figure in enumerate(figures):
        sheet.paste(figure, (place % columns * width, place // columns * height))
    sheet.quantize(64, Image.Quantize.FASTOCTREE).save(path, optimize=True)


if __name__ == "__main__":
    if Path("classics-quick").exists():
        figures = [figure_of(f"classics-quick/{name}", style="ieee").reduce(3) for name in CLASSICS]
        save_joined(figures, DOCS / "classics.png")
    for name in STUDIES if Path("paper-quick").exists() else ():
        folder = "small" if name == "methods" else "quick"
        figures = [figure_of(f"{scenario}-{folder}/{name}") for scenario in SCENARIOS]
        save_joined(figures, DOCS / "reproduction" / f"{name}.png")
