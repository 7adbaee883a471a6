"""What every stage needs: its case, its parameters, its folder, and plain error messages."""

import json
import logging
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from plant.case import Case
from plant.casefile import load_case
from plant.errors import InputError, NoResultError
from plant.storage import write_file
from plant.textfile import read_json, read_text

CASES = Path("data/cases")
OUTPUTS = Path("data/out")


@dataclass(frozen=True)
class Stage:
    name: str  # of the case
    parameters: dict[str, Any]

    @property
    def folder(self) -> Path:
        return OUTPUTS / self.name

    def case(self, warn: bool = False) -> Case:
        return load_case(CASES / f"{self.name}.yaml", warn=warn)

    def read(self, file: str) -> Any:
        return read_json(self.folder / file)

    def write(self, file: str, document: Any) -> None:
        write_file(self.folder / file, json.dumps(document, indent=2) + "\n")


def run(work: Callable[[Stage], None]) -> None:
    logging.basicConfig(format="%(message)s")
    logging.getLogger("redplant").setLevel(logging.INFO)
    try:
        work(Stage(sys.argv[1], yaml.safe_load(read_text("params.yaml"))))
    except (InputError, NoResultError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)


def rounded(figures: Any) -> Any:
    """Six digits, so that `dvc metrics diff` shows changes and not noise."""
    if isinstance(figures, dict):
        return {name: rounded(value) for name, value in figures.items()}
    return float(f"{figures:.6g}") if isinstance(figures, float) else figures
