"""A study's folder: what it is a study of, its runs' files, and the journal that vouches for them."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import chain
from pathlib import Path
from typing import Any

from ...choices import CUSTOM
from ...errors import InputError, Mistake, SimulationError
from ...files.digests import file_hash
from ...files.writing import (
    UNFINISHED,
    PathLike,
    check_not_inputs,
    check_writable,
    expanded,
    replacing,
    writing,
)
from ...parameters import show
from ...results.formats import check_not_newer, netcdf_mark
from ...runtime.threads import importing
from .parcels import package_code, table_hash
from .plan import Plan
from .points import Run

FORMAT, FORMAT_KEY = 1, "irs_netsim_study_format"
MANIFEST, JOURNAL, RUNS, LOCK = "study.json", "journal.jsonl", "runs", ".lock"
DATA, SUMMARY, DIFFERENCES, FIGURE = "study.nc", "summary.csv", "differences.csv", "figure"
FIGURES = [FIGURE + suffix for suffix in (".png", ".pdf", ".svg", ".csv")]
OUTPUTS = [DATA, SUMMARY, DIFFERENCES, *FIGURES]
OUTDATED = "outdated"  # in an entry: the parts that were found to give other numbers now
ELSEWHERE = "give this sweep another folder"

Entry = dict[str, Any]


def check_format(version: object, path: Path) -> None:
    if not isinstance(version, int):
        raise InputError(f"cannot read {path}: it is damaged, or not from an irs_netsim study")
    check_not_newer(version, FORMAT, path)


def format_of_data(file: Path) -> int | None:
    """The format that a study.nc states; `None` for any other file."""
    with suppress(OSError):
        return netcdf_mark(file, FORMAT_KEY)
    return None


def refuse_newer(path: Path) -> None:
    """A folder of a newer format need not have the files that we look for, so its manifest comes first."""
    with suppress(OSError, json.JSONDecodeError, UnicodeError, KeyError, TypeError):
        check_not_newer(json.loads((path / MANIFEST).read_bytes())["format"], FORMAT, path / MANIFEST)


# What runs had before these parameters came.
_BEFORE: dict[str, Any] = dict.fromkeys(("limits", "max_eirp", "max_antenna_power", f"objective.{CUSTOM}"))
_BEFORE |= {"objective.name": "efficiency", "weight": 1.0, "antenna_gain": "0 dB"}


class Folder:
    """A run is finished if the journal's last entry for it has its metrics, and the hash of any log."""

    def __init__(self, path: PathLike) -> None:
        self.path = expanded(path)

    @contextmanager
    def claimed(self, plan: Plan) -> Iterator[None]:
        """Create or check the folder, and keep other sweeps out."""
        self.manifest_for(plan)  # so that a folder that is refused is left as it was
        with self.locked("sweep"):
            manifest = self.manifest_for(plan)
            with self.writing():
                with replacing(self.path / MANIFEST) as temporary:
                    temporary.write_text(json.dumps(manifest, indent=1), encoding="utf-8")
                (self.path / RUNS).mkdir(exist_ok=True)
                for pattern in (UNFINISHED, f"{RUNS}/{UNFINISHED}", f"{RUNS}/.*.nc"):  # what a kill left
                    for unfinished in self.path.glob(pattern):
                        unfinished.unlink()
            yield

    @contextmanager
    def locked(self, work: str) -> Iterator[None]:
        """Create the folder, and keep other such `work` out. The lock ends with the process."""
        with importing:
            from filelock import FileLock, Timeout

        try:
            self.path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot create the folder {self.path}: {error.strerror}") from None
        check_writable(self.path / MANIFEST)
        lock = FileLock(self.path / LOCK)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            raise InputError(
                f"{self.path} is in use by another {work}; wait for it, or give this {work} another folder"
            ) from None
        try:
            yield
        finally:
            lock.release()

    @contextmanager
    def writing(self) -> Iterator[None]:
        try:
            with writing(self.path):
                yield
        except (OSError, InputError) as error:
            raise SimulationError(f"{error}. Finished runs are kept, and the same sweep resumes.") from None

    def check_keeps(self, inputs: Iterable[Path], runs: Iterable[Run] = ()) -> None:
        """Refuse to write over one of `inputs`, with the folder's own files or with those of `runs`."""
        names = chain((MANIFEST, JOURNAL, LOCK, *OUTPUTS), (file_of(run.name) for run in runs))
        check_not_inputs((self.path / name for name in names), inputs)

    def manifest_for(self, plan: Plan) -> dict[str, Any]:
        """The folder's description once `plan` has joined it; an error if it holds something else."""
        self.check_keeps(input_files(plan))
        keys, settings = sorted(axis.key for axis in plan.axes[:-1]), plan.fixed_settings()
        manifest = {"format": FORMAT, "irs_netsim": package_code(), "varied": keys, "settings": settings}
        stored = self._stored_manifest()
        if stored is None:
            return manifest
        if stored["varied"] != keys:
            was, now = (", ".join(varied) or "only the allocator" for varied in (stored["varied"], keys))
            raise InputError(f"{self.path} holds a study that varies {was}, not {now}; {ELSEWHERE}")
        old = stored["settings"]
        both = _allocators(old) & _allocators(settings)  # one that joins or leaves brings its own options
        upgraded = stored["irs_netsim"] != package_code()
        differences = [
            Mistake(key, f"was {show(old.get(key, 'not set'))}, is now {show(settings.get(key, 'not set'))}")
            for key in old | settings
            if old.get(key) != settings.get(key)
            and _allocators({key: None}) <= both
            and not (upgraded and key not in old and _means_as_before(key, settings[key]))
        ]
        if differences:
            raise InputError(f"{self.path} holds a study of another scenario; {ELSEWHERE}", differences[:10])
        return manifest | {"settings": old | settings}

    def entries(self) -> dict[str, Entry]:
        """Each run's last entry. A line that a kill or a full disk cut short is passed over."""
        entries = {}
        with suppress(FileNotFoundError), (self.path / JOURNAL).open("rb") as journal:
            for line in journal:
                with suppress(ValueError, KeyError, TypeError):
                    digest, entry = json.loads(line)
                    if digest == table_hash(entry):
                        entries[entry["run"]] = entry
        return entries

    def is_whole(self, entry: Entry) -> bool:
        """Whether the run's file is there, and is the one that the entry describes."""
        try:
            return file_hash(self.path / file_of(entry["run"])) == entry.get("file")
        except OSError:
            return False

    def add(self, entry: Entry, file: bytes) -> Entry:
        """Returns the entry as stored. It goes in before the file is named, so every file is finished."""
        with self.writing():
            if not file:
                self._append(entry)
                (self.path / file_of(entry["run"])).unlink(missing_ok=True)
                return entry
            entry = entry | {"file": hashlib.sha256(file).hexdigest()}
            with replacing(self.path / file_of(entry["run"])) as temporary:
                temporary.write_bytes(file)
                self._append(entry)
        return entry

    def mark_outdated(self, changes: Mapping[str, list[str]]) -> None:
        """Note in the journal what has changed since each of these runs. The runs themselves stay."""
        entries = self.entries() if changes else {}
        with self.writing():
            for run, parts in changes.items():
                self._append(entries[run] | {OUTDATED: parts})

    def remove_outputs(self) -> None:
        for name in OUTPUTS:
            (self.path / name).unlink(missing_ok=True)

    def _append(self, entry: Entry) -> None:
        with writing(self.path / JOURNAL), (self.path / JOURNAL).open("a+b") as journal:
            journal.seek(max(journal.tell() - 1, 0))
            start = b"" if journal.read(1) in (b"", b"\n") else b"\n"
            journal.write(start + json.dumps([table_hash(entry), entry]).encode() + b"\n")

    def stored_settings(self) -> dict[str, Any]:
        """Those that the folder's runs share, by dotted key; none if it is new."""
        return dict((self._stored_manifest() or {}).get("settings", {}))

    def _stored_manifest(self) -> dict[str, Any] | None:
        file = self.path / MANIFEST
        try:
            if self.path.exists() and not self.path.is_dir():
                raise InputError(f"{self.path} is a file; a study needs a folder")
            if not file.exists():
                for name in (JOURNAL, RUNS, *OUTPUTS):
                    if (self.path / name).exists():
                        raise InputError(f"{self.path} has {name}, but no {MANIFEST} of a study; {ELSEWHERE}")
                return None
            text = file.read_bytes()
        except OSError as error:
            raise InputError(f"cannot read {file}: {error.strerror}") from None
        stored: dict[str, Any] = {}
        with suppress(ValueError, TypeError):
            stored = dict(json.loads(text))
        check_format(stored.get("format"), file)
        kinds = {"irs_netsim": str, "varied": list, "settings": dict}
        if not all(isinstance(stored.get(key), kind) for key, kind in kinds.items()):
            check_format(None, file)
        return stored


def input_files(plan: Plan) -> set[Path]:
    return {path for point in plan.points for path, _ in point.files.values()}


def file_of(run: str) -> str:
    return f"{RUNS}/{run}.nc"


def _means_as_before(key: str, value: Any) -> bool:
    """For a parameter that the package has gained: whether runs from before it had this value."""
    name = key if key.startswith("objective.") else key.rpartition(".")[2]
    values = value if isinstance(value, list) and name == "weight" else [value]
    return name not in _BEFORE or all(one == _BEFORE[name] for one in values)


def _allocators(settings: dict[str, Any]) -> set[str]:
    """The built-in allocators whose options are among these keys."""
    return {key.split(".")[1] for key in settings if key.startswith("allocator.")}
