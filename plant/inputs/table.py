"""Finds the table in a file, below any title, and reads its headers and cells."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from operator import itemgetter
from pathlib import Path

from plant.errors import InputError
from plant.inputs.conversion import understand
from plant.inputs.numerals import LONGEST_TEXT, evident_decimal_mark, split_number
from plant.inputs.sheets import Cell, Row, UnsavedFormula, column_letters, read_sheets
from plant.inputs.wording import log, shown

MOST_ROWS = 100_000
MOST_TITLE_ROWS = 50
NO_UNIT = ("", "-", "–", "1", "#", "fraction", "share", "count", "number", "dimensionless")


@dataclass(frozen=True)
class Table:
    place: str
    separator: str | None
    header_row: int
    header: list[str]
    rows: list[Row]  # each at least as long as the header

    def cell_place(self, row: int, column: int) -> str:
        title = shown(self.header[column])[1:-1]
        return f"{self.place}, row {row}, cell {column_letters(column)}{row} ({title})"

    def surplus(self, row: int, cells: list[Cell]) -> str | None:
        """In a text file, cells beyond the header mean that the others may have shifted."""
        if self.separator is None or not any(cells[len(self.header) :]):
            return None
        return (
            f"{self.place}, row {row}: has more cells than the header's {len(self.header)}. "
            f"Put quotes around any cell that holds {self.separator!r}."
        )

    def take_unit_row(self, units: dict[int, str]) -> dict[int, str]:
        """Removes and returns the first row, if it holds only units for these columns."""
        first = [cell_text(cell).strip("[]") for cell in self.rows[0][1]]
        is_data = any(re.match(r"[+-]?[.,]?\d(?!/)", cell) for cell in first)
        has_units = any(is_unit_for(first[index], unit) for index, unit in units.items())
        if len(self.rows) == 1 or is_data or not has_units:
            return {}
        del self.rows[0]
        return {index: text for index, text in enumerate(first) if text.lower() not in NO_UNIT}

    def decimal_mark(self, columns: Iterable[int]) -> str | None:
        """The mark with which 1.234 or 1,234 is a decimal: the only one that the table shows."""
        cells = (cells[column] for column in columns for _, cells in self.rows)
        marks = {evident_decimal_mark(cell) for cell in cells if isinstance(cell, str)} - {None}
        if not marks:
            return None if self.separator == ";" else "."
        return marks.pop() if len(marks) == 1 else None


def read_table(path: str | Path, is_header: Callable[[str], bool], wanted: str) -> Table:
    """The header is the row, on any sheet and with any separator, with most known titles."""
    found, failure = [], None
    for sheet in read_sheets(path):
        best = (0, 0)
        try:
            for number, cells in islice(sheet.rows(), MOST_TITLE_ROWS + 1):
                best = max(best, (_known_titles(cells, is_header), number), key=itemgetter(0))
        except InputError as error:  # a wrong separator can make sound text unreadable
            failure = error
        if best[0]:
            found.append((*best, sheet))
    if not found:
        raise failure or InputError(f"{path}: no header found. A row near the top needs {wanted}.")
    # Spaces also part the words of a title, so they are the last resort.
    _, header_row, sheet = max(found, key=lambda f: (f[2].separator != " ", f[0]))
    if sheet.separator is None and len(found) > 1:
        log.warning(f"{sheet.place}: only this sheet is read.")
    rows = (row for row in sheet.rows() if row[0] >= header_row)
    _, titles = next(rows)
    body = list(islice((row for row in rows if row[1] != titles), MOST_ROWS + 1))
    if not body:
        raise InputError(f"{sheet.place}: no rows below the header in row {header_row}. Add some.")
    if len(body) > MOST_ROWS:
        raise InputError(f"{sheet.place}: more than the limit of {MOST_ROWS} rows. Split it.")
    width = len(titles) if sheet.separator else max(len(titles), *(len(c) for _, c in body))
    for _, cells in [(header_row, titles), *body]:
        cells += [""] * (width - len(cells))
    header = [" ".join(cell_text(title).split()) for title in titles]
    return Table(sheet.place, sheet.separator, header_row, header, body)


def _known_titles(cells: list[Cell], is_header: Callable[[str], bool]) -> int:
    titles = {" ".join(cell.split()) for cell in cells if isinstance(cell, str)}
    return sum(is_header(title) for title in titles if 0 < len(title) <= LONGEST_TEXT)


def title_readings(title: str) -> Iterator[tuple[str, str, bool]]:
    """Each way to part a title into a name and a unit, and whether brackets mark that unit."""
    if bracketed := re.fullmatch(r"(.+?)\s*\[([^\[\]]*)\]\W*", title):
        yield bracketed[1], bracketed[2].strip(), True
    for opening in re.finditer(r"\(", title if title.endswith(")") else ""):
        yield title[: opening.start()], title[opening.end() : -1].strip(), True
    if title.endswith("%"):
        yield title[:-1].removesuffix(" in ").strip(), "%", True
    yield title, "", True
    for gap in reversed(list(re.finditer(r" in (?=.)|[ ,/_]+", title))[:8]):
        yield (
            title[: gap.start()],
            title[gap.end() :].replace("_per_", "/").replace("_", "/"),
            False,
        )


def is_unit_for(spelling: str, unit: str) -> bool:
    try:
        return bool(understand(spelling[:LONGEST_TEXT], unit, any_case=True))
    except InputError:
        return False


def cell_text(cell: Cell) -> str:
    return str(cell) if isinstance(cell, str) else f"{cell:.15g}"


def cell_number(cell: Cell, decimal_mark: str | None) -> tuple[float, str]:
    """The number, and any unit beside it."""
    if isinstance(cell, UnsavedFormula):
        raise InputError(
            f"the formula {shown(cell)} has no saved result. "
            "Open and save the workbook in a spreadsheet program, or type the value."
        )
    if isinstance(cell, str) and re.match(r"\d{4}-\d\d-\d\d|\d+:\d\d|\d+/\d+/\d+", cell):
        raise InputError(f"{shown(cell)} is a date or a time. Format the cell as a number.")
    return split_number(cell, decimal_mark)
