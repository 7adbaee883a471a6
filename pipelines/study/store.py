"""A study's folder: a subfolder for each finished run, which a later call can trust or redo."""

import hashlib
import json
import re
import shutil
import unicodedata
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from pipelines.result import STUDY_MARKER
from pipelines.study.results import Row, finished_run
from plant.errors import InputError
from plant.storage import ensure_writable, write_file, write_files

FORMAT = 1
_RECORD, _RUNS = "run.json", "runs"


def run_name(site_name: str, inputs_digest: str) -> str:
    """Safe on any file system. It follows from the inputs, so rows may move in their table."""
    letters = unicodedata.normalize("NFKD", site_name).encode("ascii", "ignore").decode()
    slug = re.sub("[^a-z0-9]+", "-", letters.lower())[:32].strip("-")
    return f"{slug or 'site'}-{inputs_digest[:12]}"


class Store:
    def __init__(self, folder: Path, code: str) -> None:
        self.folder, self.code = folder, code

    @contextmanager
    def opened(self) -> Iterator[None]:
        ensure_writable(self.folder)
        if (self.folder / "design.json").exists():
            raise InputError(f"{self.folder} holds a design and its report. Choose another folder.")
        self._refuse_later_format()
        self.folder.mkdir(parents=True, exist_ok=True)
        with ExitStack() as held:
            try:
                held.enter_context(FileLock(self.folder / ".lock", timeout=0))
            except Timeout:
                raise InputError(
                    f"Another study is running in {self.folder}. Wait, or choose another folder."
                ) from None
            except (OSError, NotImplementedError):
                pass  # not every network file system has locks
            for pattern in (".redplant-*.tmp", f"{_RUNS}/*/.redplant-*.tmp"):  # left by a kill
                for staging in self.folder.glob(pattern):
                    shutil.rmtree(staging, ignore_errors=True)
            write_file(self.folder / STUDY_MARKER, json.dumps({"format": FORMAT}) + "\n")
            yield

    def load(self, name: str) -> Row | None:
        """None if the run is missing, damaged, or was made by other code."""
        run = self.folder / _RUNS / name
        with suppress(OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
            record = json.loads((run / _RECORD).read_bytes())
            checksums = record["sha256"]
            if (
                (record["format"], record["code"], record["run"]) == (FORMAT, self.code, name)
                and "design.json" in checksums
                and all(_checksum((run / f).read_bytes()) == sha for f, sha in checksums.items())
            ):
                return _summary(name, (run / "design.json").read_bytes())
        return None

    def save(self, name: str, files: Mapping[str, str]) -> Row:
        contents = {file: text.encode(errors="replace") for file, text in files.items()}
        checksums = {file: _checksum(content) for file, content in contents.items()}
        record = {"format": FORMAT, "code": self.code, "run": name, "sha256": checksums}
        contents[_RECORD] = (json.dumps(record, indent=2) + "\n").encode()
        write_files(self.folder / _RUNS / name, contents)
        return _summary(name, contents["design.json"])

    def _refuse_later_format(self) -> None:
        try:
            number = int(json.loads((self.folder / STUDY_MARKER).read_bytes())["format"])
        except (OSError, ValueError, KeyError, TypeError):
            return  # each run's own record still says whether it can be used
        if number > FORMAT:
            raise InputError(
                f"{self.folder} holds a study of format {number}, and this redplant reads format "
                f"{FORMAT}. Upgrade redplant, or choose another folder."
            )


def _summary(name: str, design_json: bytes) -> Row:
    return finished_run(json.loads(design_json), f"{_RUNS}/{name}/report.html")


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
