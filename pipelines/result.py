"""A checked design, with all that is known of it."""

import copy
import json
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

from pipelines.document import Document
from plant.errors import InputError
from plant.flowsheet import Flowsheet
from plant.storage import ensure_writable, write_files
from surrogate.accuracy import Accuracy

STUDY_MARKER = "study.json"


@dataclass(frozen=True)
class Result:
    """The figures are the simulator's. `to_dict` gives the rest, as design.json holds it."""

    stacks: int
    net_power_kw: float
    npv_usd: float
    lcoe_usd_per_mwh: float | None
    _document: Document = field(repr=False)
    _flowsheet: Flowsheet = field(repr=False, compare=False)
    _accuracy: Accuracy | None = field(repr=False, compare=False)

    def to_dict(self) -> Document:
        return copy.deepcopy(self._document)

    def write(self, folder: str | PathLike[str]) -> None:
        """Writes design.json, report.html, the tables and the figures: all of them or none."""
        _refuse_a_study(Path(folder))
        write_files(Path(folder), result_files(self))


def ensure_result_folder(folder: Path) -> None:
    """Fails now, before long work, if a result could not be written there."""
    ensure_writable(folder)
    _refuse_a_study(folder)


def _refuse_a_study(folder: Path) -> None:
    if (folder / STUDY_MARKER).exists():
        raise InputError(f"{folder} holds a study and its report. Choose another folder.")


def new_result(
    flowsheet: Flowsheet, document: Document, accuracy: Accuracy | None = None
) -> Result:
    document = json.loads(json.dumps(document, allow_nan=False, default=lambda x: x.item()))
    keys = ("stacks", "net_power_kw", "npv_usd", "lcoe_usd_per_mwh")
    stacks, power_kw, npv_usd, lcoe = (document[key] for key in keys)
    return Result(stacks, power_kw, npv_usd, lcoe, document, flowsheet, accuracy)


def json_text(document: Document) -> str:
    return json.dumps(document, indent=2, ensure_ascii=False) + "\n"


def result_files(result: Result) -> dict[str, str]:
    from pipelines.report.design_page import design_report

    report = design_report(result._flowsheet, result._document, result._accuracy)
    return {"design.json": json_text(result._document), **report}
