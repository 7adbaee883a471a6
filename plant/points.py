"""Reads a table of a stack's working points."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from plant.errors import InputError
from plant.inputs.consistency import SATURATION_MOL_L, past_saturation
from plant.inputs.conversion import convert, understand
from plant.inputs.sheets import Cell
from plant.inputs.spelling import spelled
from plant.inputs.table import Table, cell_number, read_table, title_readings
from plant.inputs.wording import nearest, refusal, shown, squashed

# Each column's title, with its name and unit.
COLUMNS = {
    "high_flow_m3_h": ("high flow", "m3/h"),
    "low_flow_m3_h": ("low flow", "m3/h"),
    "high_inlet_mol_l": ("high inlet", "mol/L"),
    "low_inlet_mol_l": ("low inlet", "mol/L"),
    "current_a": ("current", "A"),
}
_BY_TITLE = {squashed(title): title for title in COLUMNS}
_BY_NAME = {squashed(name): title for title, (name, _) in COLUMNS.items()}


def read_points(path: str | Path) -> NDArray[np.float64]:
    """A row for each point, with the columns in the order of COLUMNS."""
    table = read_table(path, lambda title: bool(_meaning(title)), ", ".join(COLUMNS))
    columns = _columns(table)
    decimal_mark = table.decimal_mark(index for index, _ in columns.values())
    points = np.full((len(table.rows), len(COLUMNS)), np.nan)
    problems = []
    for point, (row, cells) in zip(points, table.rows, strict=True):
        if surplus := table.surplus(row, cells):
            problems.append(surplus)
            continue
        for position, (title, (index, spelling)) in enumerate(columns.items()):
            try:
                point[position] = _value(cells[index], spelling, COLUMNS[title][1], decimal_mark)
            except InputError as error:
                problems.append(f"{table.cell_place(row, index)}: {error}")
        high_mol_l, low_mol_l = point[2:4]
        if high_mol_l <= low_mol_l:
            problems.append(
                f"{table.cell_place(row, columns['high_inlet_mol_l'][0])}: {high_mol_l:g} mol/L "
                f"is not above the low inlet, {low_mol_l:g} mol/L. Are they swapped?"
            )
    if problems:
        raise refusal(problems)
    return points


def _meaning(written: str) -> tuple[str, str] | None:
    """The column that a title stands for, and the unit that it gives."""
    if title := _BY_TITLE.get(squashed(written)):
        return title, COLUMNS[title][1]
    for name, spelling, is_marked in title_readings(written):
        title = _BY_NAME.get(squashed(name)) or _BY_TITLE.get(squashed(name))
        if title and is_marked:
            return title, spelling
    return None


def _columns(table: Table) -> dict[str, tuple[int, str]]:
    found: dict[str, tuple[int, str]] = {}
    problems, others = [], []
    meanings = [_meaning(written) for written in table.header]
    unit_row = table.take_unit_row({i: COLUMNS[m[0]][1] for i, m in enumerate(meanings) if m})
    for index, meaning in enumerate(meanings):
        if not meaning:
            others.append(table.header[index])
            continue
        title, spelling = meaning[0], meaning[1] or unit_row.get(index)
        try:
            if title in found:
                raise InputError(f"a second column for {title}. Keep one.")
            found[title] = (index, "")
            if spelling:
                found[title] = (index, spelled(understand(spelling, COLUMNS[title][1], True)))
        except InputError as error:
            problems.append(f"{table.cell_place(table.header_row, index)}: {error}")
    for title in COLUMNS:
        if title not in found:
            guess = nearest(title, others, cutoff=0.85)
            fix = f"Is {shown(guess)} meant to be it?" if guess else "Add it."
            problems.append(f"{table.place}, row {table.header_row}: no column {title}. {fix}")
    if problems:
        raise refusal(problems)
    return {title: found[title] for title in COLUMNS}


def _value(cell: Cell, header_spelling: str, unit: str, decimal_mark: str | None) -> float:
    if cell == "":
        raise InputError("is empty. Give a number, or delete the row.")
    number, spelling = cell_number(cell, decimal_mark)
    if not (spelling := spelling or header_spelling):
        raise InputError(f"{number:g} has no unit. Add one to the header, such as [{unit}].")
    value = convert(number, spelling, unit)
    if value < 0 or (value == 0 and unit != "A"):
        least = "0 or more" if unit == "A" else "above 0"
        raise InputError(f"{value:g} {unit} is out of range. It must be {least}.")
    if unit == "mol/L" and value > SATURATION_MOL_L:
        raise InputError(past_saturation(value))
    return value
