"""Reads a case."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from plant.case import Case


def load_case(source: str | Path | Mapping[str, Any] | Case, overrides: Mapping[str, Any] | None = None) -> Case:
    if isinstance(source, Case):
        source = case_document(source)
    data = dict(source) if isinstance(source, Mapping) else yaml.safe_load(Path(source).read_text())
    for key, value in (overrides or {}).items():
        *parents, last = key.split(".")
        node = data
        for parent in parents:
            node = node.setdefault(parent, {})
        node[last] = value
    return Case.model_validate(data)


def case_document(case: Case) -> dict[str, Any]:
    return case.model_dump(mode="json", by_alias=True)
