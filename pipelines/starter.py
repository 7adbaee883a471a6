"""The case that `redplant init` writes."""

from collections.abc import Sequence
from pathlib import Path

import yaml

from plant.casefile import case_document, load_case, template_text
from plant.errors import InputError
from plant.storage import ensure_writable, write_file


def write_starter_case(path: Path, overrides: Sequence[str]) -> None:
    if path.exists():
        raise InputError(
            f"{path} exists, and is left as it is. Give another name, or delete it first."
        )
    text = template_text()
    if overrides:
        case = load_case(yaml.safe_load(text), overrides)
        header = "# A redplant case, with every key. docs/case-file.md explains them.\n"
        text = header + yaml.safe_dump(case_document(case), sort_keys=False, allow_unicode=True)
    ensure_writable(path.parent)
    write_file(path, text)
