"""One self-contained HTML page for a run or a study."""

from collections.abc import Callable

from ..errors import InputError
from ..figures.fonts import one_font_warning
from ..files.writing import PathLike, check_writable, expanded, replacing
from ..runtime.threads import importing
from ..simulation.result import Result
from ..studies.sweeps import folder
from ..studies.sweeps.findings import Findings
from ..studies.sweeps.study import Study
from ..version import __version__
from .parts import Page


def write_report(subject: Result | Study | PathLike, path: PathLike) -> None:
    """Write the page of a run or a study, or of its file or folder. The page needs no network."""
    with importing:
        from .run_page import run_page
        from .study_page import study_page

    def page() -> Page:
        found = subject if isinstance(subject, Result | Study) else load_subject(subject)
        return (
            run_page(found) if isinstance(found, Result) else study_page(Findings(found.data), found.folder)
        )

    write_page(page, path)


def write_page(make: Callable[[], Page], path: PathLike) -> None:
    """The name is checked before the page is made."""
    if expanded(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"cannot write {path}: expected a name that ends in .html")
    check_writable(expanded(path))
    with one_font_warning():
        text = _render(make())
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="backslashreplace")


def load_subject(source: PathLike) -> Result | Study:
    """A run from its file; a study from its folder, or from the file of its data under any name."""
    path = expanded(source)
    if path.is_dir():
        inside = sorted(file.parent for file in path.glob(f"*/{folder.DATA}"))
        if inside and not (path / folder.DATA).exists():
            raise InputError(f"{path} holds several studies; name one: {', '.join(map(str, inside))}")
        return Study.load(path)
    return Result.load(path) if folder.format_of_data(path) is None else Study.load(path)


def _render(page: Page) -> str:
    with importing:
        from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader(__package__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["kind"] = lambda part: type(part).__name__
    return environment.get_template("page.html").render(page=page, version=__version__)
